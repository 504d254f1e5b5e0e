package littlefs

import (
	"bytes"
	"errors"
	"iter"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
)

// smallestBlock is the first power of two that can be a block size.
const smallestBlock = 128

// usualBlockSizes yields the powers of two of which a flash holds two blocks or more.
func usualBlockSizes(flash edit.Flash) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for size := int64(smallestBlock); size <= min(flash.Size()/2, maxBlockSize) && yield(size); {
			size *= 2
		}
	}
}

// peek returns as many of size bytes as the flash has.
func peek(flash edit.Flash, offset, size int64) ([]byte, error) {
	data := make([]byte, min(size, flash.Size()-offset))
	return data, flash.Read(offset, data)
}

// marked looks at block 1 too, wherever it may be: a power loss can leave block 0 erased.
func marked(flash edit.Flash) (bool, error) {
	for _, offset := range slices.AppendSeq([]int64{0}, usualBlockSizes(flash)) {
		start, err := peek(flash, offset, firstRead)
		if err != nil {
			return false, err
		}
		_, isVersion1 := version1Superblock(start)
		hasMagic := len(start) > magicOffset && bytes.HasPrefix(start[magicOffset:], []byte(magic))
		if isVersion1 || hasMagic || parseLog(start, &effort.Meter{}).holdsOnlyLink() {
			return true, nil
		}
	}
	return false, nil
}

// locate returns the superblock that counts. Only a superblock tells the block size, and only the block
// size tells where the superblock is. So it tries the likely sizes first, and searches last.
func locate(flash edit.Flash) (superblock, error) {
	start, err := peek(flash, 0, firstRead)
	if err != nil {
		return superblock{}, err
	}
	sizes := slices.Collect(usualBlockSizes(flash))
	hint, hinted := firstSuperblock(start)
	if hinted {
		sizes = slices.Insert(sizes, 0, hint.blockSize)
	}
	super, err := firstThatLeadsToRoot(flash, sizes)
	if !errors.Is(err, edit.ErrUnsound) {
		return super, err
	}
	if _, isVersion1 := version1Superblock(start); isVersion1 {
		return super, unsound("it is of version 1, which flashfs does not write. Copy its files with 'flashfs get'. For firmware " +
			"that has littlefs 2, build a new volume with 'flashfs format --type littlefs --from'; for older firmware, use its own tools")
	}
	fault := err
	if sizes, err = searchBlockSizes(flash); err != nil {
		return super, err
	}
	if super, err = firstThatLeadsToRoot(flash, sizes); !errors.Is(err, edit.ErrUnsound) {
		return super, err
	}
	if !hinted {
		fault = unsound("no superblock is found from its first two blocks")
	}
	return super, fault
}

// firstThatLeadsToRoot returns the fault that the first size meets, if all meet one.
func firstThatLeadsToRoot(flash edit.Flash, blockSizes []int64) (superblock, error) {
	fault := unsound("it is too small to hold a volume")
	for i, size := range blockSizes {
		super, err := lastSuperblock(newDisk(flash, size))
		if !errors.Is(err, edit.ErrUnsound) {
			return super, err
		}
		if i == 0 {
			fault = err
		}
	}
	return superblock{}, fault
}

// lastSuperblock returns the last copy before the root's first file: only that one follows the volume's growth.
func lastSuperblock(d *disk) (super superblock, err error) {
	if !d.has(1) {
		return super, unsound("it is truncated within its first two blocks")
	}
	seen := map[pair]bool{}
	for p := rootPair; !seen[p]; {
		seen[p] = true
		l, _, err := d.fetch(p)
		if err != nil {
			return super, err
		}
		if found, ok := l.superblock(); ok {
			if super = found; super.blockSize != d.blockSize {
				return super, unsound("its superblocks disagree on the block size")
			}
		}
		if p = l.tail; !l.continues || l.hasFiles() {
			break
		}
	}
	if super.blockSize == 0 {
		return super, unsound("its root has no superblock")
	}
	return super, nil
}

// searchBlockSizes returns what the superblocks anywhere in the flash say.
func searchBlockSizes(flash edit.Flash) (sizes []int64, err error) {
	const step, overlap, enough = 256 * layout.KiB, 16 * layout.KiB, 16
	for offset := int64(0); offset < flash.Size(); offset += step {
		piece, err := peek(flash, offset, step+overlap)
		if err != nil {
			return nil, err
		}
		for at := 0; len(sizes) < enough; at += len(magic) {
			next := bytes.Index(piece[at:], []byte(magic))
			if next < 0 {
				break
			}
			at += next
			if l, ok := leadAt(piece, at); ok && !slices.Contains(sizes, l.blockSize) {
				sizes = append(sizes, l.blockSize)
			}
		}
	}
	return sizes, nil
}
