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
	files := volume.Pinned()
	needed := locksOf(files...)
	if foreign := g.stuck.Write.Without(needed.Write); g.freeze != NotFrozen && len(foreign) > 0 {
		return g.cannotUnlock(foreign)
	}
	// What someone else hid keeps the write lock that they gave it.
	hidden := g.stuck.Read.Without(needed.Read)
	if len(hidden) > 0 {
		g.asked.Write = g.scheme.Decode(g.found).Write.Intersect(hidden)
	}
	g.avoided = hidden.Union(g.permanent)
	return g.Keep(files)
}

// Keep locks the blocks of files, and from then on refuses to clear those locks. [Guard.Attach] does
// this by itself: Keep is for the files of volumes that are not in use.
func (g *Guard) Keep(files []PinnedFile) error {
	enforced := g.enforceable(files)
	if rest := locksOf(files...).without(enforced).either(); len(rest) > 0 {
		g.warnf("the locked files in %v are guarded by flashfs alone: this target cannot lock them there", rest)
	}
	g.files = g.files.union(enforced)
	if len(g.files.Write) == 0 && len(g.asked.Write) == 0 {
		return nil
	}
	now, err := g.Locks()
	wanted := now.union(g.files).union(g.asked)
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

// LockFile gives a file exactly lock: it has the volume move the file into blocks that hold only
// locked files, and the chip lock them. Zero unlocks it.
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
	if fixed := layout.Merge(file.Blocks...).Intersect(g.permanent); len(fixed) > 0 {
		return fmt.Errorf("%w: the file lies in %v, which is locked for ever", ErrDenied, fixed)
	}
	return g.pin(inode, lock)
}

// pin lifts the locks of all files while the volume moves one, for they share blocks.
func (g *Guard) pin(inode uint64, lock FileLock) error {
	now, err := g.Locks()
	if err != nil {
		return err
	}
	lifted := now.without(g.files).union(Locks{Write: g.permanent})
	if hidden := lifted.Read.Intersect(g.files.Write); len(hidden) > 0 {
		return fmt.Errorf("%w: someone else has read-locked %v, where locked files lie; lift that lock first", ErrDenied, hidden)
	}
	if err := g.change(now, lifted); err != nil {
		return err
	}
	err = g.volume.Pin(inode, lock, g.candidates(lock, lifted.either().Union(g.avoided)))
	// Whether or not it worked, any file may have moved, and the chip must lock what is stored now.
	g.files = g.enforceable(g.volume.Pinned())
	return errors.Join(err, g.change(lifted, lifted.union(g.files)))
}

// candidates returns the blocks of the window that could take a file under lock.
func (g *Guard) candidates(lock FileLock, unusable layout.Ranges) []layout.Range {
	var blocks []layout.Range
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

// enforceable returns the locks of those files that the chip can lock. It cannot, if their volume
// was moved to another part, or to another offset.
func (g *Guard) enforceable(files []PinnedFile) Locks {
	if !g.locksFiles() {
		return Locks{}
	}
	return locksOf(slices.DeleteFunc(slices.Clone(files), func(file PinnedFile) bool {
		_, err := g.scheme.Encode(locksOf(file))
		return err != nil
	})...)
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
	return Locks{layout.Merge(write...), layout.Merge(read...)}
}
