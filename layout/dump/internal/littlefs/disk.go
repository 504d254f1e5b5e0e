package littlefs

import (
	"fmt"
	"math"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// firstRead is how much of a log is read before its length is known.
const firstRead = 256

// A disk is a flash as numbered blocks.
type disk struct {
	flash     edit.Flash
	blockSize int64
	// The blocks from erasedFrom on were erased in formatting, and not written since.
	erasedFrom uint32
	unsynced   bool
}

func newDisk(flash edit.Flash, blockSize int64) *disk {
	return &disk{flash: flash, blockSize: blockSize, erasedFrom: math.MaxUint32}
}

func unsound(format string, args ...any) error {
	return fmt.Errorf("%w: %s", edit.ErrUnsound, fmt.Sprintf(format, args...))
}

func (d *disk) has(block uint32) bool { return int64(block) < d.flash.Size()/d.blockSize }

func (d *disk) read(block uint32, offset int64, p []byte) error {
	return d.flash.Read(int64(block)*d.blockSize+offset, p)
}

// firstWord returns the revision of a log, or the first link of a file's block.
func (d *disk) firstWord(block uint32) (uint32, error) {
	var word [4]byte
	err := d.read(block, 0, word[:])
	return le.Uint32(word[:]), err
}

// readLog reads a block as far as its tags go, in few and growing pieces.
func (d *disk) readLog(block uint32) (*log, error) {
	tags := newTagReader(nil)
	for more := true; more; _, _, more = tags.next() {
		have, want := len(tags.block), tags.offset+tagBytes
		if want > have && have < int(d.blockSize) {
			size := min(max(roundUp(want, firstRead), 2*have), int(d.blockSize))
			tags.block = slices.Grow(tags.block, size-have)[:size]
			if err := d.read(block, int64(have), tags.block[have:]); err != nil {
				return nil, err
			}
		}
	}
	return parseLog(tags.block, &effort.Meter{}), nil
}

// readWhole returns the blocks of a pair as blocks 0 and 1 of a volume, for a scan's verdict on them.
func (d *disk) readWhole(p pair) (*volume, error) {
	both := make([]byte, 2*d.blockSize)
	for i, block := range p {
		if err := d.read(block, 0, both[int64(i)*d.blockSize:][:d.blockSize]); err != nil {
			return nil, err
		}
	}
	return newVolume(both, 0, superblock{blockSize: d.blockSize, blockCount: 2}, &effort.Meter{}), nil
}

// fetch returns the log of a pair that counts, and the pair with that log's block first.
func (d *disk) fetch(p pair) (*log, pair, error) {
	if !d.has(p[0]) || !d.has(p[1]) || p[0] == p[1] {
		return nil, p, unsound("a link leads to blocks %d and %d, which cannot be a pair of it", p[0], p[1])
	}
	var revisions [2]uint32
	for i, block := range p {
		var err error
		if revisions[i], err = d.firstWord(block); err != nil {
			return nil, p, err
		}
	}
	if int32(revisions[1]-revisions[0]) > 0 {
		p = p.swapped()
	}
	if l, err := d.readLog(p[0]); err != nil || l.valid && !l.rotten {
		return l, p, err
	}
	both, err := d.readWhole(p)
	if err != nil {
		return nil, p, err
	}
	older, err := both.fetch(rootPair)
	if err != nil {
		return nil, p, unsound("the entries in blocks %d and %d are damaged", p[0], p[1])
	}
	return older, p.swapped(), nil
}

// isBlankFrom reports whether the end of a block reads as erased.
func (d *disk) isBlankFrom(block uint32, offset int64) (bool, error) {
	rest := make([]byte, d.blockSize-offset)
	err := d.read(block, offset, rest)
	return search.Run(rest, 0xFF) == len(rest), err
}

// erase also erases blocks that read as blank: an erase that was cut short can leave them so.
func (d *disk) erase(blocks ...uint32) error {
	var ranges []layout.Range
	for _, block := range blocks {
		if block < d.erasedFrom {
			ranges = append(ranges, layout.Span(int64(block)*d.blockSize, d.blockSize))
		}
	}
	for _, r := range layout.Merge(ranges...) {
		d.unsynced = true
		if err := d.flash.Erase(r); err != nil {
			return err
		}
	}
	return nil
}

func (d *disk) program(block uint32, offset int64, p []byte) error {
	d.erasedFrom, d.unsynced = max(d.erasedFrom, block+1), true
	return d.flash.Program(int64(block)*d.blockSize+offset, p)
}

// programCommit writes a commit after all that it points to, and before any block that it frees is erased.
func (d *disk) programCommit(block uint32, offset int64, commit []byte) error {
	if err := d.sync(); err != nil {
		return err
	}
	if err := d.program(block, offset, commit); err != nil {
		return err
	}
	return d.sync()
}

func (d *disk) sync() error {
	if !d.unsynced {
		return nil
	}
	d.unsynced = false
	return d.flash.Sync()
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
