// Package layout describes how a NOR chip's array is divided into pages, sectors and blocks, and
// plans programs and erases that respect those divisions. It does no I/O, and its types are
// values that no method changes.
package layout

import (
	"errors"
	"fmt"
	"iter"
	"slices"
)

const (
	pageSize   = 256
	sectorSize = 4 * KiB
)

var (
	// ErrOutside is returned for a range that does not lie on the chip.
	ErrOutside = errors.New("outside the chip")
	// ErrUnaligned is returned for a range that cannot be erased without its neighbours.
	ErrUnaligned = errors.New("not aligned to sectors")
)

// Geometry is the shape of a chip's array.
type Geometry struct {
	Size     int64    // in bytes
	PageSize int64    // a program wraps at the end of its page
	Regions  []Region // in address order, covering the whole array
}

// A Region is a stretch of the array throughout which the same erases work.
type Region struct {
	Range
	// EraseSizes are powers of two, in ascending order. An erase starts at a multiple of its size.
	EraseSizes []int64
}

// Uniform returns a chip with 256-byte pages on which each of eraseSizes works everywhere.
func Uniform(size int64, eraseSizes ...int64) Geometry {
	return Geometry{size, pageSize, []Region{{Range{0, size}, slices.Sorted(slices.Values(eraseSizes))}}}
}

// Overlay returns the map of an SST26: 4 KiB sectors throughout, under four blocks of 8 KiB and one
// of 32 KiB at each end, and blocks of 64 KiB between.
func Overlay(size int64) Geometry {
	return Geometry{size, pageSize, []Region{
		{Range{0, 32 * KiB}, []int64{sectorSize, 8 * KiB}},
		{Range{32 * KiB, 64 * KiB}, []int64{sectorSize, 32 * KiB}},
		{Range{64 * KiB, size - 64*KiB}, []int64{sectorSize, 64 * KiB}},
		{Range{size - 64*KiB, size - 32*KiB}, []int64{sectorSize, 32 * KiB}},
		{Range{size - 32*KiB, size}, []int64{sectorSize, 8 * KiB}},
	}}
}

// Whole returns the range of the entire array.
func (g Geometry) Whole() Range { return Range{0, g.Size} }

// SectorSize returns the smallest size that can be erased everywhere.
func (g Geometry) SectorSize() int64 {
	var size int64
	for _, region := range g.Regions {
		size = max(size, region.EraseSizes[0])
	}
	return size
}

// BlockAt returns the largest erase unit around address, or the zero Range outside the chip.
func (g Geometry) BlockAt(address int64) Range {
	return g.largestUnit(address, g.Whole())
}

// Blocks returns the largest erase units that overlap r, in address order.
func (g Geometry) Blocks(r Range) []Range {
	var blocks []Range
	r = r.Intersect(g.Whole())
	for block := g.BlockAt(r.Start); block.Overlaps(r); block = g.BlockAt(block.End) {
		blocks = append(blocks, block)
	}
	return blocks
}

// Pages splits r at page ends, so that one program command can write each piece.
func (g Geometry) Pages(r Range) iter.Seq[Range] {
	return func(yield func(Range) bool) {
		for start := r.Start; start < r.End; {
			end := min(r.End, start-start%g.PageSize+g.PageSize)
			if !yield(Range{start, end}) {
				return
			}
			start = end
		}
	}
}

// PlanErase returns the fewest erase units that cover r and not a byte more.
func (g Geometry) PlanErase(r Range) ([]Range, error) {
	if r.End < r.Start || !g.Whole().Contains(r) {
		return nil, fmt.Errorf("%v is %w, which has %s", r, ErrOutside, FormatSize(g.Size))
	}
	// Units nest, so taking the largest that fits at each step is the best plan.
	var plan []Range
	for rest := r; !rest.Empty(); {
		unit := g.largestUnit(rest.Start, rest)
		if unit.Empty() {
			return nil, fmt.Errorf("%v is %w of %s", r, ErrUnaligned, FormatSize(g.SectorSize()))
		}
		plan = append(plan, unit)
		rest.Start = unit.End
	}
	return plan, nil
}

func (g Geometry) largestUnit(address int64, within Range) Range {
	for _, region := range g.Regions {
		if !region.Contains(Span(address, 1)) {
			continue
		}
		for _, size := range slices.Backward(region.EraseSizes) {
			if unit := Span(address-address%size, size); within.Contains(unit) && region.Contains(unit) {
				return unit
			}
		}
	}
	return Range{}
}
