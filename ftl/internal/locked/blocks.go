// Package locked keeps the data of locked objects in blocks of their own, so that the chip can lock those.
//
// A chip locks by the block, and the log must stay writable. So segments are set aside, and the data
// records of locked objects are written there, outside the order of the log. Their entries stay in
// the log. This package knows which block holds what, chooses and fills blocks, and erases dead
// records. It stores nothing of its own: all follows from the index and the roles of the segments.
package locked

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// Blocks are the blocks of the segments that are set aside.
type Blocks struct {
	chip  *segments.Chip
	index *index.Index
}

// NewBlocks returns the blocks of a volume.
func NewBlocks(chip *segments.Chip, committed *index.Index) Blocks { return Blocks{chip, committed} }

// Of returns the blocks that the chip must lock for an object. Of a block that the log uses too, only a part is given.
func (b Blocks) Of(o *index.Object) []layout.Range {
	var blocks []layout.Range
	for p := range o.Pieces() {
		if p.Extent.DataHome() == index.NoSegment {
			continue
		}
		if home := b.chip.All()[p.Extent.DataHome()]; home.Role() == wire.Aside {
			for _, block := range b.chip.Geometry().Blocks(b.index.RecordOf(p.Extent)) {
				if !b.isAside(block) {
					block = block.Intersect(home.Span)
				}
				blocks = append(blocks, block)
			}
		}
	}
	slices.SortFunc(blocks, byStart)
	return slices.Compact(blocks)
}

// isAside reports whether the log has no part in block. Around a locked object that is false only
// if the volume has been copied to where the chip's blocks lie differently.
func (b Blocks) isAside(block layout.Range) bool {
	return b.chip.Window.Contains(block) && !slices.ContainsFunc(b.chip.In(block), func(s *segments.Segment) bool { return s.Role() != wire.Aside })
}

func byStart(a, b layout.Range) int { return cmp.Compare(a.Start, b.Start) }

// inUse returns the live extents of each block that has any.
func (b Blocks) inUse() map[layout.Range][]*index.Extent {
	blocks := map[layout.Range][]*index.Extent{}
	for _, s := range b.chip.Aside() {
		b.index.Prune(s.Index)
		for e := range b.index.Extents(s.Index) {
			for _, block := range b.chip.Geometry().Blocks(b.index.RecordOf(e)) {
				blocks[block] = append(blocks[block], e)
			}
		}
	}
	return blocks
}

// ObjectIn returns one of the objects that have data in a block, or nil.
func (b Blocks) ObjectIn(block layout.Range) *index.Object {
	if extents := b.inUse()[block]; len(extents) > 0 {
		return extents[0].Object()
	}
	return nil
}

// Unused returns the segments that are set aside, but that no locked object needs any more.
func (b Blocks) Unused() []*segments.Segment {
	used := slices.Collect(maps.Keys(b.inUse()))
	return b.chip.Where(func(s *segments.Segment) bool { return s.Role() == wire.Aside && !s.Overlaps(used) })
}

// Foreign returns the parts of ranges that lie in the window, block by block, without the blocks that
// hold a locked object. Those are locked on the log's own behalf.
func (b Blocks) Foreign(ranges []layout.Range) []layout.Range {
	if len(ranges) == 0 {
		return nil
	}
	var rest []layout.Range
	used := b.inUse()
	for _, r := range ranges {
		for _, block := range b.chip.Geometry().Blocks(r.Intersect(b.chip.Window)) {
			if len(used[block]) == 0 {
				rest = append(rest, block.Intersect(r))
			}
		}
	}
	return rest
}

// Fence makes the log keep out of ranges, as far as they are [Blocks.Foreign].
func (b Blocks) Fence(ranges []layout.Range) { b.chip.SetFences(b.Foreign(ranges)) }
