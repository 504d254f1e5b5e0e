package littlefs

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

const (
	minBlockSize = 104 // room for the most links that a file's block can have
	maxBlockSize = 64 * layout.MiB

	usualNameMax = 255
	usualFileMax = math.MaxInt32
)

var le = binary.LittleEndian

type superblock struct {
	major, minor              uint16
	blockSize, blockCount     int64
	nameMax, fileMax, attrMax int64 // 0 leaves each to the firmware
	root                      pair  // where the root directory begins
	guessed                   bool  // no copy of it is left
}

func parseSuperblock(fields []byte) (superblock, bool) {
	if len(fields) < 12 {
		return superblock{}, false
	}
	super := superblock{
		minor: le.Uint16(fields), major: le.Uint16(fields[2:]),
		blockSize: int64(le.Uint32(fields[4:])), blockCount: int64(le.Uint32(fields[8:])), root: rootPair,
	}
	if len(fields) >= 24 {
		super.nameMax, super.fileMax, super.attrMax = int64(le.Uint32(fields[12:])), int64(le.Uint32(fields[16:])), int64(le.Uint32(fields[20:]))
	}
	return super, super.plausible() && !super.isVersion1()
}

func (s superblock) entry() *entry {
	fields := le.AppendUint16(le.AppendUint16(nil, s.minor), s.major)
	for _, field := range []int64{s.blockSize, s.blockCount, s.nameMax, s.fileMax, s.attrMax} {
		fields = le.AppendUint32(fields, uint32(field))
	}
	return &entry{kind: tagSuperblock, name: []byte(magic), storage: tagInline, data: fields}
}

func (s superblock) version() string { return fmt.Sprintf("%d.%d", s.major, s.minor) }

func (s superblock) hasForwardChecksums() bool { return s.minor > 0 }

func (s superblock) longestName() int64 { return min(cmp.Or(s.nameMax, usualNameMax), maxDataSize) }

func (s superblock) largestFile() int64 { return min(cmp.Or(s.fileMax, usualFileMax), usualFileMax) }

// largestInline is the most that any firmware keeps of a file in a log.
func (s superblock) largestInline() int64 {
	return min(cmp.Or(s.attrMax, maxDataSize), maxDataSize, s.blockSize/8)
}

func (s superblock) plausible() bool {
	return s.blockSize >= minBlockSize && s.blockSize <= maxBlockSize && s.blockCount >= 2
}

func (s superblock) isVersion1() bool { return s.major == 1 }

func (s superblock) isUnderstood() bool { return (s.major == 1 || s.major == 2) && s.minor <= 1 }

func (s superblock) size() int64 { return s.blockSize * s.blockCount }

func (s superblock) params() []region.Param {
	params := []region.Param{
		region.Text("version", "%s", s.version()),
		region.Size("block size", s.blockSize),
		region.Count("blocks", s.blockCount),
	}
	if s.isVersion1() {
		return params
	}
	return append(params, region.Count("name max", s.nameMax), region.Count("file max", s.fileMax), region.Count("attr max", s.attrMax))
}

// firstSuperblock returns the first superblock in a log, to learn the block size. No checksum has
// vouched for it yet, and a later commit may replace it.
func firstSuperblock(block []byte) (superblock, bool) {
	// The fields follow the magic at once, unless they were rewritten and the log then compacted.
	const reach = 4096
	tags := newTagReader(block)
	if t, _, ok := tags.next(); !ok || t.kind() != tagSuperblock || t.id() != 0 || t.size() != len(magic) {
		return superblock{}, false
	}
	for range reach {
		t, data, ok := tags.next()
		if !ok || t.endsCommit() {
			break
		}
		if t.kind() == tagInline && t.id() == 0 {
			return parseSuperblock(data)
		}
	}
	return superblock{}, false
}
