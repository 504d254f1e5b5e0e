package jffs2

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/codec"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	compressorNone  = 0
	compressorZero  = 1 // a hole, with no data
	compressorRtime = 2
	compressorZlib  = 6

	// A node holds at most one page of the machine that wrote it.
	maxExpandedSize = 256 * layout.KiB
)

var compressors = map[byte]struct {
	name   string
	decode codec.Decoder
}{
	compressorRtime: {"rtime", decodeRtime},
	compressorZlib:  {"zlib", codec.Zlib},
	7:               {"LZO", codec.LZO},
	8:               {"LZMA", decodeLZMA},
}

func compressorName(id byte) string {
	if known, ok := compressors[id]; ok {
		return known.name
	}
	return fmt.Sprintf("compressor %d", id)
}

func compressorNames(ids []byte) string {
	var names []string
	for _, id := range ids {
		names = append(names, compressorName(id))
	}
	slices.Sort(names)
	return strings.Join(names, " and ")
}

func checkCompressor(n node) error {
	if _, known := compressors[n.compressor()]; !known && n.compressor() > compressorZero {
		return fmt.Errorf("%s is %w", compressorName(n.compressor()), tree.ErrNotUnderstood)
	}
	return nil
}

// expand returns the data of an inode node, which is as long as its span.
func expand(n node) (data []byte, err error) {
	size := n.span().Size()
	compressor, known := compressors[n.compressor()]
	switch {
	case n.state != sound:
		return nil, errBadData
	case n.compressor() == compressorNone:
		data = n.data()
	case !known:
		return nil, cmp.Or(checkCompressor(n), errors.New("it is a hole"))
	case size > maxExpandedSize:
		return nil, fmt.Errorf("a node claims to expand to %d bytes", size)
	default:
		if data, err = compressor.decode(n.data(), int(size)); err != nil {
			// The data has passed its checksum, so it is as it was written. Vendors reuse these numbers.
			return nil, fmt.Errorf("its variant of %s is %w: %w", compressor.name, tree.ErrNotUnderstood, err)
		}
	}
	if int64(len(data)) != size {
		return nil, fmt.Errorf("a node holds %d bytes, and should hold %d", len(data), size)
	}
	return data, nil
}

// decodeLZMA reads OpenWrt's form: no header, and no context bits.
func decodeLZMA(stream []byte, size int) ([]byte, error) {
	return codec.RawLZMA(0, uint64(size), stream, size)
}

// decodeRtime reads pairs: a byte, and how many bytes to copy from behind its last appearance.
func decodeRtime(pairs []byte, size int) ([]byte, error) {
	var behind [256]int
	out := make([]byte, 0, size)
	for ; len(out) < size; pairs = pairs[2:] {
		if len(pairs) < 2 || int(pairs[1]) >= size-len(out) {
			return nil, errors.New("the data does not come to its stated size")
		}
		out = append(out, pairs[0])
		from := behind[pairs[0]]
		behind[pairs[0]] = len(out)
		for i := range int(pairs[1]) {
			out = append(out, out[from+i])
		}
	}
	return out, nil
}
