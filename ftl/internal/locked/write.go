package locked

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/stream"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// smallBlock is the size of the blocks that a chip can read-lock. They are few, so objects that are
// only write-locked take them last.
const smallBlock = 8 * layout.KiB

// Write stores the spans of a locked object in some of the candidates, and adds their extents to entry,
// which the caller then commits. A block is shared only with objects that the chip can lock alike.
// Before it uses a block that holds none, Write calls setAside, which must leave that erased and out of the log.
func (b Blocks) Write(entry *wire.Entry, spans []stage.Span, candidates []layout.Range, setAside func(block layout.Range) error) error {
	w := writer{Blocks: b, used: b.inUse(), setAside: setAside}
	w.rank(candidates, entry.Stat.Flags&wire.ReadLocked)
	for _, span := range spans {
		for len(span.Data) > 0 {
			written, err := w.write(entry, span)
			if err != nil {
				return err
			}
			span = span.After(written)
		}
	}
	return nil
}

// A writer is one call of Write.
type writer struct {
	Blocks
	used       map[layout.Range][]*index.Extent
	setAside   func(layout.Range) error
	candidates []layout.Range // yet to be tried, best first
	room       layout.Range   // blank, in the block at hand
	// joining is set while room follows other objects' records, and has had no mark.
	joining bool
}

// rank keeps the blocks that can serve, with those first that cost the log the least.
func (w *writer) rank(blocks []layout.Range, readLock wire.Flags) {
	w.candidates = slices.DeleteFunc(slices.Clone(blocks), func(block layout.Range) bool { return !w.canUse(block, readLock) })
	price := func(block layout.Range) (price int64) {
		if len(w.used[block]) > 0 {
			return -1
		}
		if block.Size() <= smallBlock {
			price = w.chip.Size
		}
		for _, s := range w.chip.In(block) {
			if s.Role() != wire.Aside {
				price += 2*w.chip.SegmentSize + int64(w.index.Footprint(s.Index))
			}
		}
		return price
	}
	slices.SortStableFunc(w.candidates, func(a, b layout.Range) int { return cmp.Compare(price(a), price(b)) })
}

func (w *writer) canUse(block layout.Range, readLock wire.Flags) bool {
	all, others := w.chip.All(), w.used[block]
	inSegments := layout.Range{Start: all[0].Span.Start, End: all[len(all)-1].Span.End}
	lockedOtherwise := func(e *index.Extent) bool { return e.Object().Locks()&wire.ReadLocked != readLock }
	stuck := func(s *segments.Segment) bool { return s.Role() == wire.Retired || s.Fenced() && s.InLog() }
	switch {
	case !inSegments.Contains(block), slices.ContainsFunc(w.chip.In(block), stuck):
		return false
	case slices.ContainsFunc(w.chip.Fences(), block.Overlaps), slices.ContainsFunc(w.chip.Locks.Unwritable, block.Overlaps):
		return false
	}
	return len(others) == 0 || w.isAside(block) && !slices.ContainsFunc(others, lockedOtherwise)
}

// write stores a first part of span, adds it to entry, and returns its length. That is 0 if it only found room.
func (w *writer) write(entry *wire.Entry, span stage.Span) (int64, error) {
	const markSize = 1
	if w.room.Empty() {
		return 0, w.nextBlock()
	}
	// A record never crosses the end of a segment.
	home := w.chip.In(layout.Span(w.room.Start, 1))[0]
	room := w.room.Intersect(home.Span)
	limit := int(room.Size()) - wire.MaxFrame - markSize
	if limit < min(len(span.Data), shape.MinPiece) {
		if w.room.Start = room.End; w.joining {
			w.room = layout.Range{}
		}
		return 0, nil
	}

	e, stored := stream.Pack(span, min(limit, wire.MaxBody), w.chip.Reach())
	e.Version = entry.Stat.Version
	record := wire.AppendRecord(nil, wire.KindData, stored, w.chip.DataSalt(entry.ID, e))
	var err error
	if w.joining {
		err = w.chip.Mark(home, int(room.Start-home.Span.Start))
		w.joining, room.Start = false, room.Start+markSize
	}
	if err == nil {
		err = w.chip.Program(home, int(room.Start-home.Span.Start), record, segments.Moved)
	}
	if errors.Is(err, fault.ErrUnverified) {
		w.room = layout.Range{}
		return 0, nil
	}
	e.Address, w.room.Start = room.Start-w.chip.Window.Start, room.Start+int64(len(record))
	entry.Extents = append(entry.Extents, e)
	return e.Length, err
}

// nextBlock finds room after the records of a block in use, or sets a new block aside.
func (w *writer) nextBlock() error {
	if len(w.candidates) == 0 {
		return fmt.Errorf("%w: no block is left that can take this lock", fault.ErrNoSpace)
	}
	block := w.candidates[0]
	w.candidates, w.room, w.joining = w.candidates[1:], block, len(w.used[block]) > 0
	if !w.joining {
		return w.setAside(block)
	}
	for _, e := range w.used[block] {
		w.room.Start = max(w.room.Start, w.index.RecordOf(e).End)
	}
	rest, err := w.chip.Read(w.room.Start, int(max(0, w.room.Size())))
	if !wire.Blank(rest) {
		w.room = layout.Range{}
	}
	return err
}
