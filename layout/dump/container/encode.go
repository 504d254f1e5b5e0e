package container

import (
	"bytes"
	"errors"
	"fmt"
	"sort"

	"github.com/flashfs/flashfs/layout"
)

// addressSpace is what all the formats can address.
var addressSpace = layout.Span(0, 1<<32)

// EncodeOptions adjust [Encode]. The zero value suits most programmers.
type EncodeOptions struct {
	// AddressBytes is the width of an address in S-records, from 2 to 4. With 0 it is the least that will do.
	AddressBytes int
}

// Encode returns f as a file of its Format, which must not be [Raw]. Blank bytes are written like any
// others, since a programmer leaves alone what a file leaves out. UF2 needs exactly one family, and
// adds the blank bytes of [File.Padding].
func Encode(f File, options EncodeOptions) (data []byte, err error) {
	switch {
	case len(f.Pieces) == 0:
		err = errors.New("there is no data")
	case !addressSpace.Contains(f.Range()) || f.Entry < 0 || f.Entry >= addressSpace.End:
		err = fmt.Errorf("its addresses have 32 bits, and the data is for %v", f.Range())
	case f.Format == IntelHex:
		data = encodeIntelHex(f)
	case f.Format == SRecords:
		data, err = encodeSRecords(f, options.AddressBytes)
	case f.Format == UF2:
		data, err = encodeUF2(f)
	default:
		err = errors.New("it is no container")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Format, err)
	}
	return data, nil
}

// Covered returns the addresses for which f has bytes.
func (f File) Covered() layout.Ranges {
	ranges := make([]layout.Range, len(f.Pieces))
	for i, piece := range f.Pieces {
		ranges[i] = piece.Range()
	}
	return layout.Merge(ranges...)
}

// Padding returns the addresses that f leaves out, and that [Encode] must fill with blank bytes.
func (f File) Padding() layout.Ranges {
	if f.Format != UF2 || len(f.Families) != 1 {
		return nil
	}
	var padding layout.Ranges
	covered := f.Covered()
	for _, pages := range f.uf2Pages(f.Families[0]) {
		count := sort.Search(len(covered), func(i int) bool { return covered[i].Start >= pages.End })
		padding, covered = append(padding, layout.Merge(pages).Without(covered[:count])...), covered[count:]
	}
	return padding
}

// Bytes returns a copy of what f has in r, with 0xFF in its gaps.
func (f File) Bytes(r layout.Range) []byte {
	data := bytes.Repeat([]byte{0xFF}, int(r.Size()))
	first := sort.Search(len(f.Pieces), func(i int) bool { return f.Pieces[i].Range().End > r.Start })
	for _, piece := range f.Pieces[first:] {
		if piece.Address >= r.End {
			break
		}
		start := max(piece.Address, r.Start)
		copy(data[start-r.Start:], piece.Data[start-piece.Address:])
	}
	return data
}

// widen returns the whole units that r touches.
func widen(r layout.Range, unit int64) layout.Range {
	return layout.Range{Start: r.Start / unit * unit, End: (r.End + unit - 1) / unit * unit}
}
