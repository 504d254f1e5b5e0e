package edit

import (
	"sort"

	"github.com/flashfs/flashfs/layout"
)

// A Change is the new state of one file or directory.
//
// Its contents are the first Keep bytes of the old ones, then zeros up to Size, with Pieces laid over
// both. A change of Meta alone keeps all, and has no pieces. The contents of a new symbolic link are
// its target.
type Change struct {
	File ID     // 0 for a new one
	Dir  ID     // where a new one goes
	Name string // what a new one is called
	Meta

	Keep, Size int64
	Pieces     []Piece // in order, apart, and within Size; a store keeps none of their data
}

// A Piece is new bytes of a file.
type Piece struct {
	Offset int64
	Data   []byte
}

// Range returns the offsets that p covers.
func (p Piece) Range() layout.Range { return layout.Span(p.Offset, int64(len(p.Data))) }

// Unchanged returns how many bytes at the start of the file stay as they are.
func (c Change) Unchanged() int64 {
	if len(c.Pieces) > 0 {
		return min(c.Keep, c.Pieces[0].Offset)
	}
	return c.Keep
}

// Changed returns the offsets below Size whose bytes are not simply the old ones.
func (c Change) Changed() layout.Ranges {
	ranges := []layout.Range{{Start: c.Keep, End: c.Size}}
	for _, piece := range c.Pieces {
		ranges = append(ranges, piece.Range())
	}
	return layout.Merge(ranges...)
}

// ReadAt fills p with the new contents from offset on. It calls old for those bytes that are kept.
func (c Change) ReadAt(p []byte, offset int64, old func(p []byte, offset int64) error) error {
	wanted := layout.Span(offset, int64(len(p)))
	fillGap := func(gap layout.Range) error {
		clear(p[gap.Start-offset : gap.End-offset])
		if kept := gap.Intersect(layout.Span(0, c.Keep)); !kept.Empty() {
			return old(p[kept.Start-offset:kept.End-offset], kept.Start)
		}
		return nil
	}
	done := offset
	first := sort.Search(len(c.Pieces), func(i int) bool { return c.Pieces[i].Range().End > offset })
	for _, piece := range c.Pieces[first:] {
		shared := piece.Range().Intersect(wanted)
		if shared.Empty() {
			break
		}
		if err := fillGap(layout.Range{Start: done, End: shared.Start}); err != nil {
			return err
		}
		copy(p[shared.Start-offset:], piece.Data[shared.Start-piece.Offset:])
		done = shared.End
	}
	return fillGap(layout.Range{Start: done, End: wanted.End})
}
