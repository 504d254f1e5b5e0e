package protect

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
)

// Attach gives the guard the volume that was opened in its window, and locks the blocks of the
// volume's locked files.
func (g *Guard) Attach(volume Volume) error {
	g.volume = volume
	needed := locksOf(volume.Pinned()...)
	if foreign := g.stuck.Write.Without(needed.Write); g.freeze != NotFrozen && len(foreign) > 0 {
		return g.cannotUnlock(foreign)
	}
	if g.scheme != nil {
		// What someone else hid keeps the write lock that they gave it.
		hidden := g.stuck.Read.Without(needed.Read)
		g.asked.Write = g.scheme.Decode(g.found).Write.Intersect(hidden)
	}
	if len(needed.Write) == 0 && len(g.asked.Write) == 0 {
		return nil
	}
	if !g.canLock(needed) {
		g.warnf("the locked files are guarded by flashfs alone: this target cannot lock %v", needed.Write)
		return nil
	}
	g.files = needed
	now, err := g.Locks()
	wanted := now.union(needed).union(g.asked)
	if err != nil || wanted.Equal(now) {
		return err
	}
	freeze, err := g.chip.Frozen()
	if err != nil {
		return err
	}
	if freeze != NotFrozen {
		g.warnf("the locked files are guarded by flashfs alone, because %v: %v", ErrFrozen, freeze)
		return nil
	}
	return g.change(now, wanted)
}

// FileLock returns the locks that the volume has stored for a file.
func (g *Guard) FileLock(inode uint64) FileLock { return g.pinned(inode).Lock }

// LockFile gives a file exactly lock: it has the volume move the file into blocks of its own, and
// the chip lock them. Zero unlocks it.
func (g *Guard) LockFile(inode uint64, lock FileLock) error {
	file := g.pinned(inode)
	if lock == file.Lock {
		return nil
	}
	if g.volume == nil || lock&^file.Lock != 0 && !g.locksFiles() {
		return fmt.Errorf("%w: only an SST26 that flashfs drives itself can lock the blocks of one file", ErrUnsupported)
	}
	if err := g.checkChangeable(); err != nil {
		return err
	}
	if !g.locksFiles() {
		return g.volume.Pin(inode, lock, file.Blocks) // it was locked on another target
	}
	own := locksOf(file).intersect(g.files)
	if fixed := own.Write.Intersect(g.permanent); len(fixed) > 0 {
		return fmt.Errorf("%w: the file lies in %v, which is locked for ever", ErrDenied, fixed)
	}

	now, err := g.Locks()
	if err != nil {
		return err
	}
	lifted := now.without(own)
	if err := g.change(now, lifted); err != nil {
		return err
	}
	g.stuck = g.stuck.without(own)
	err = g.volume.Pin(inode, lock, g.candidates(lock, lifted.union(g.stuck)))
	// Whether or not it worked, the chip must now lock what the volume has stored.
	if needed := locksOf(g.volume.Pinned()...); g.canLock(needed) {
		g.files = needed
	}
	return errors.Join(err, g.change(lifted, lifted.union(g.files)))
}

// candidates returns the blocks that could take a file under lock.
func (g *Guard) candidates(lock FileLock, taken Locks) []layout.Range {
	var blocks []layout.Range
	unusable := taken.either()
	for _, block := range g.scheme.Blocks() {
		if g.window.Contains(block.Range) && !unusable.Overlaps(block.Range) && (block.ReadLockable || lock&ReadLock == 0) {
			blocks = append(blocks, block.Range)
		}
	}
	return blocks
}

// locksFiles reports whether the chip has a lock for each block.
func (g *Guard) locksFiles() bool {
	_, perBlock := g.scheme.(*blockRegister)
	return perBlock
}

// canLock is false for the files of a volume that was moved to another part, or to another offset.
func (g *Guard) canLock(locks Locks) bool {
	if !g.locksFiles() {
		return false
	}
	_, err := g.scheme.Encode(locks)
	return err == nil
}

func (g *Guard) pinned(inode uint64) PinnedFile {
	if g.volume != nil {
		files := g.volume.Pinned()
		if i := slices.IndexFunc(files, func(file PinnedFile) bool { return file.Inode == inode }); i >= 0 {
			return files[i]
		}
	}
	return PinnedFile{Inode: inode}
}

// locksOf write-locks read-locked files too: what cannot be read must not be taken for free space
// by whoever else writes to the chip.
func locksOf(files ...PinnedFile) Locks {
	var write, read []layout.Range
	for _, file := range files {
		write = append(write, file.Blocks...)
		if file.Lock&ReadLock != 0 {
			read = append(read, file.Blocks...)
		}
	}
	return Locks{Merge(write...), Merge(read...)}
}
