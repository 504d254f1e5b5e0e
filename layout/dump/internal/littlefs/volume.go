package littlefs

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// firstRevision is the highest that the first log of a pair of blank blocks can have.
const firstRevision = 1

var rootPair = pair{0, 1}

// A volume is one reading of a dump, on a guess of where block 0 lies.
type volume struct {
	dump  []byte
	start int64
	super superblock
	work  *effort.Meter
	logs  map[uint32]*log // by block

	extent       layout.Range // what it is known to cover
	head         headState
	startUnknown bool            // block numbers cannot be followed
	rootBlocks   map[uint32]bool // of the pairs from the head to the last copy of the superblock
	remains      bool
	doubts       []region.Doubt

	chain    []pair // the list of all pairs, as far as it can be followed
	chainErr error  // why not to its end
	moving   pair   // where a rename that is half done has left the old name
	movingID int
	arrived  map[string]bool // in version 1, the data of the entries that are not moving

	// What a first pass over the files has shown, for a second.
	astray   bool // most block numbers are wrong
	cutShort bool // the dump lacks more than a blank tail

	listing
}

func newVolume(dump []byte, start int64, super superblock, work *effort.Meter) *volume {
	return &volume{dump: dump, start: start, super: super, work: work, logs: map[uint32]*log{}, rootBlocks: map[uint32]bool{}, moving: noPair}
}

func readVolume(dump []byte, start int64, hint superblock, work *effort.Meter) (*volume, bool) {
	v := newVolume(dump, start, hint, work)
	if !v.readSuperblock() {
		return nil, false
	}
	v.extent = layout.Span(start, v.super.size())
	v.followChain()
	v.readFiles()
	// A copy of the superblock, in the middle of a volume whose start is lost, leads astray.
	v.astray = v.contradicted > v.confirmed+1
	v.cutShort = slices.ContainsFunc(v.files.Damage(), func(d fsinfo.Damage) bool { return errors.Is(d.Err, tree.ErrCutShort) })
	if v.astray || v.cutShort {
		v.readFiles()
	}
	return v, true
}

// block returns as much of a block as the dump has.
func (v *volume) block(number uint32) []byte {
	start := min(v.start+int64(number)*v.super.blockSize, int64(len(v.dump)))
	return v.dump[start:min(start+v.super.blockSize, int64(len(v.dump)))]
}

// blocksPresent returns how many of the volume's blocks the dump reaches.
func (v *volume) blocksPresent() int64 {
	return min(v.super.blockCount, (int64(len(v.dump))-v.start)/v.super.blockSize+1)
}

func (v *volume) blockAt(offset int64) uint32 { return uint32((offset - v.start) / v.super.blockSize) }

func (v *volume) isCut(number uint32) bool { return int64(len(v.block(number))) < v.super.blockSize }

func (v *volume) log(number uint32) *log {
	if v.logs[number] == nil {
		block := v.block(number)
		if v.isCut(number) {
			// Cutting off a blank tail also takes the bytes of the last checksum that are 0xFF.
			block = slices.Concat(block, []byte{0xFF, 0xFF, 0xFF, 0xFF})
		}
		v.logs[number] = v.parse(block)
	}
	return v.logs[number]
}

// mayBeLog is a quick look, for searches.
func (v *volume) mayBeLog(block []byte) bool {
	if v.super.isVersion1() {
		return mayBeVersion1(block)
	}
	_, ok := openingTag(block)
	return ok
}

func (v *volume) parse(block []byte) *log {
	if v.super.isVersion1() {
		return parseVersion1(block, v.work)
	}
	return parseLog(block, v.work)
}

// fetch returns the log of a pair that counts. With an error it may still return an older state.
func (v *volume) fetch(p pair) (*log, error) {
	newer, older := v.log(p[0]), v.log(p[1])
	if older.isNewerThan(newer) {
		newer, older, p = older, newer, p.swapped()
	}
	if !newer.valid && !older.valid {
		if v.isCut(p[0]) || v.isCut(p[1]) {
			return nil, tree.ErrCutShort
		}
		return nil, fmt.Errorf("neither block %d nor block %d holds its entries", p[0], p[1])
	}
	if len(v.block(p[0])) == 0 || len(v.block(p[1])) == 0 {
		left := newer
		if !left.valid {
			left = older
		}
		// A block may be missing for being blank, but not once its pair has taken turns, as the root's
		// does in formatting.
		if v.cutShort || left.revision > firstRevision || p.same(rootPair) {
			return left, fmt.Errorf("%w, so this may be an older state of it", tree.ErrCutShort)
		}
	}
	if newer.valid {
		return newer, v.loss(p[0])
	}
	if v.isHalfErased(p[0], older) {
		return older, v.loss(p[1])
	}
	return older, cmp.Or(v.loss(p[0]), v.loss(p[1]))
}

// isHalfErased reports whether a block that fails its checksum seems newer than its sibling only
// because an erase had begun to set the bits of its revision.
func (v *volume) isHalfErased(number uint32, sibling *log) bool {
	l, before := v.log(number), sibling.revision-1
	if !l.rotten || l.revision == sibling.revision+1 || l.revision&before != before {
		return false
	}
	mended := slices.Clone(v.block(number))
	le.PutUint32(mended, sibling.revision+1)
	return !v.parse(mended).valid
}

// loss says why a block lacks commits that were once complete.
func (v *volume) loss(number uint32) error {
	switch l := v.log(number); {
	case l.rotten:
		return fmt.Errorf("a commit in block %d fails its checksum, so the latest changes are lost", number)
	case l.torn && v.isCut(number):
		return tree.ErrCutShort
	}
	return nil
}

// readSuperblock takes the last copy before the root's first file: only that one follows a volume's growth.
func (v *volume) readSuperblock() (found bool) {
	for p := rootPair; ; {
		l, err := v.fetch(p)
		if l == nil {
			// Where the way to the root is cut off or ruined, the copy that the search came by has to do.
			v.examineHead()
			return found || (len(v.rootBlocks) > 0 && (errors.Is(err, tree.ErrCutShort) || v.head == twins))
		}
		if !l.mayHeadRoot() {
			return found
		}
		if super, ok := l.superblock(); ok && super.blockSize != v.super.blockSize {
			return found
		} else if ok {
			v.super, found = super, true
		}
		v.rootBlocks[p[0]], v.rootBlocks[p[1]] = true, true
		if p = l.tail; !l.continues || l.hasFiles() || v.rootBlocks[p[0]] {
			return found
		}
	}
}

// followChain walks the list of all pairs, and adds up the state of a half-done rename that is spread
// over them. With one pair missing the sum would hide an innocent file, so then none is hidden.
func (v *volume) followChain() {
	var sum globalState
	seen := map[*log]bool{}
	v.arrived = map[string]bool{}
	for p := rootPair; p != noPair; {
		l, err := v.fetch(p)
		if err != nil || seen[l] {
			v.chainErr = err
			return
		}
		seen[l], v.chain = true, append(v.chain, p)
		sum = sum.xor(l.share)
		for _, e := range l.entries {
			if v.super.isVersion1() && !e.moving {
				v.arrived[string(e.data)] = true
			}
		}
		p = l.tail
	}
	v.moving, v.movingID = sum.move()
}

// isMoved reports whether e, the id-th entry of p, is the old name of a half-done rename.
func (v *volume) isMoved(p pair, id int, e *entry) bool {
	return (id == v.movingID && p.same(v.moving)) || (e.moving && v.arrived[string(e.data)])
}
