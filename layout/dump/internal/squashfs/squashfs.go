// Package squashfs reads SquashFS 4, with gzip, xz, LZMA, LZO, LZ4 or zstd.
//
// Compressor options are never read. No decoder needs them, and router firmware has forms of its
// own. Extended attributes are passed over.
package squashfs

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/codec"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	kind           = "SquashFS"
	superblockSize = 96
	maxVolumeSize  = 1 << 40
)

type superblock struct {
	Magic, Inodes, ModTime, BlockSize, Fragments             uint32
	Compressor, BlockLog, Flags, IDs, Major, Minor           uint16
	Root, Size                                               uint64
	IDTable, XattrTable, InodeTable, DirTable, FragmentTable uint64
}

type compressor struct {
	name   string
	decode codec.Decoder
}

// compressors is in the order of the superblock's numbers, which start at 1.
var compressors = []compressor{
	{"gzip", codec.Zlib}, {"LZMA", codec.LZMA}, {"LZO", codec.LZO}, {"xz", codec.XZ}, {"LZ4", codec.LZ4}, {"zstd", codec.Zstd},
}

// Find returns the SquashFS volumes in dump. It is a [region.Finder].
func Find(dump []byte) []region.Region {
	return append(search.All(dump, "hsqs", 0, parse), search.All(dump, "sqsh", 0, parseBigEndian)...)
}

func parse(data []byte, work *effort.Meter) (region.Region, bool) {
	if len(data) < superblockSize {
		return region.Region{}, false
	}
	if binary.LittleEndian.Uint16(data[28:]) != 4 {
		return parseOther(data, binary.LittleEndian)
	}
	work.Spend(64 * superblockSize)
	var super superblock
	if _, err := binary.Decode(data, binary.LittleEndian, &super); err != nil || !super.plausible() {
		return region.Region{}, false
	}
	found := region.Region{Range: layout.Span(0, int64(super.Size)), Kind: kind}
	v, err := open(data[:min(super.Size, uint64(len(data)))], super)
	found.Params = []region.Param{
		region.Text("version", "4.%d", super.Minor),
		{Name: "compression", Value: v.compressor.name},
		region.Size("block size", int64(super.BlockSize)),
		{Name: "made", Value: time.Unix(int64(super.ModTime), 0).UTC().Format(time.DateOnly)},
	}
	if err != nil {
		found.Err = fmt.Errorf("%w: the directories, which lie at the volume's end, are lost: %w", tree.ErrDamaged, err)
	} else {
		found.FS = v.files
	}
	return found, true
}

func (s superblock) plausible() bool {
	return s.BlockLog >= 12 && s.BlockLog <= 20 && s.BlockSize == 1<<s.BlockLog &&
		s.Compressor >= 1 && int(s.Compressor) <= len(compressors) &&
		s.InodeTable >= superblockSize && s.InodeTable < s.DirTable && s.DirTable <= s.Size && s.Size < maxVolumeSize
}

func parseBigEndian(data []byte, _ *effort.Meter) (region.Region, bool) {
	return parseOther(data, binary.BigEndian)
}

// parseOther names what is not read: versions 1 to 3, and big-endian variants of version 4.
func parseOther(data []byte, order binary.ByteOrder) (region.Region, bool) {
	if len(data) < superblockSize {
		return region.Region{}, false
	}
	major, minor := order.Uint16(data[28:]), order.Uint16(data[30:])
	var size uint64
	switch major {
	case 1, 2:
		size = uint64(order.Uint32(data[8:]))
	case 3:
		size = order.Uint64(data[63:])
	case 4:
		size = order.Uint64(data[40:])
	}
	if minor > 1 || size <= superblockSize || size >= maxVolumeSize {
		return region.Region{}, false
	}
	return region.Region{
		Range:  layout.Span(0, int64(size)),
		Kind:   kind,
		Params: []region.Param{region.Text("version", "%d.%d", major, minor)},
		Err:    errors.New("only little-endian SquashFS 4 can be read"),
	}, true
}

// open reads the tree. Some makers change the compressor and not its number, so if the named one
// cannot read the root, the others are tried. After an error it returns the volume as it is named.
func open(data []byte, super superblock) (*volume, error) {
	named := newVolume(data, super, compressors[super.Compressor-1])
	err := named.readTree()
	if err == nil {
		return named, nil
	}
	for _, other := range compressors {
		if v := newVolume(data, super, other); v.readTree() == nil {
			return v, nil
		}
	}
	return named, err
}
