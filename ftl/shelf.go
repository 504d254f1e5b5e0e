package ftl

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// smallBlock is the size of the blocks that a chip can read-lock. They are few, so objects that are
// only write-locked take them last.
const smallBlock = 8 * layout.KiB

// A shelver writes a locked object's data records into blocks of its own kind.
type shelver struct {
	log    *Log
	pinned map[layout.Range][]*extent
	blocks []layout.Range // yet to be tried, best first
	room   layout.Range   // blank, in the block at hand
	// joining is set while room follows other objects' records, and has had no mark.
	joining bool
}

// shelve moves an object's data into some of blocks, and commits entry with it.
func (l *Log) shelve(o *object, entry wire.Entry, blocks []layout.Range) error {
	spans, err := l.restate(o, &entry)
	if err != nil {
		return err
	}
	s := shelver{log: l, pinned: l.pinnedBlocks()}
	s.rank(blocks, Lock(entry.Stat.Flags)&ReadLock)
	for _, span := range spans {
		for len(span.data) > 0 {
			e, err := s.write(&entry, span)
			if err != nil {
				return err
			}
			span.offset, span.data = span.offset+e.Length, span.data[e.Length:]
		}
	}
	return l.persist(func() error { return l.commitEntries([]wire.Entry{entry}) })
}

// lockableBlocks returns every block of the window, of which rank keeps those that can serve.
func (l *Log) lockableBlocks() []layout.Range { return l.device.Geometry().Blocks(l.window) }

// rank keeps the blocks that can serve, with those first that cost the log the least.
func (s *shelver) rank(blocks []layout.Range, readLock Lock) {
	l := s.log
	s.blocks = slices.DeleteFunc(slices.Clone(blocks), func(block layout.Range) bool { return !s.canUse(block, readLock) })
	price := func(block layout.Range) (price int64) {
		if len(s.pinned[block]) > 0 {
			return -1
		}
		if block.Size() <= smallBlock {
			price = l.Size
		}
		for _, s := range l.segmentsIn(block) {
			if s.role != wire.Aside {
				price += 2*l.SegmentSize + int64(s.cost)
			}
		}
		return price
	}
	slices.SortStableFunc(s.blocks, func(a, b layout.Range) int { return cmp.Compare(price(a), price(b)) })
}

func (s *shelver) canUse(block layout.Range, readLock Lock) bool {
	l, tenants := s.log, s.pinned[block]
	inSegments := layout.Range{Start: l.segments[0].span.Start, End: l.segments[len(l.segments)-1].span.End}
	lockedOtherwise := func(e *extent) bool { return e.object.lock()&ReadLock != readLock }
	stuck := func(s *segment) bool { return s.role == wire.Retired || s.fenced && s.role == wire.InLog }
	switch {
	case !inSegments.Contains(block), slices.ContainsFunc(l.segmentsIn(block), stuck):
		return false
	case slices.ContainsFunc(l.fences, block.Overlaps), slices.ContainsFunc(l.options.Unwritable, block.Overlaps):
		return false
	}
	return len(tenants) == 0 || l.isAside(block) && !slices.ContainsFunc(tenants, lockedOtherwise)
}

// write stores a first part of span, and adds it to entry. The part is empty if it only found room.
func (s *shelver) write(entry *wire.Entry, span span) (wire.Extent, error) {
	l := s.log
	if s.room.Empty() {
		return wire.Extent{}, s.nextBlock()
	}
	// A record never crosses the end of a segment.
	home := l.segmentsIn(layout.Span(s.room.Start, 1))[0]
	room := s.room.Intersect(home.span)
	limit := int(room.Size()) - wire.MaxFrame - len(mark)
	if limit < min(len(span.data), minPiece) {
		if s.room.Start = room.End; s.joining {
			s.room = layout.Range{}
		}
		return wire.Extent{}, nil
	}

	e, stored := pack(span, min(limit, wire.MaxBody))
	e.Version = entry.Stat.Version
	record := wire.AppendRecord(nil, wire.KindData, stored, l.DataSalt(entry.ID, e))
	var err error
	if s.joining {
		err = l.programAlone(home, int(room.Start-home.span.Start), mark, &l.traffic.Marks)
		s.joining, room.Start = false, room.Start+int64(len(mark))
	}
	if err == nil {
		err = l.program(home, int(room.Start-home.span.Start), record, &l.traffic.Moved)
	}
	if errors.Is(err, errUnverified) {
		s.room = layout.Range{}
		return wire.Extent{}, nil
	}
	e.Address, s.room.Start = room.Start-l.window.Start, room.Start+int64(len(record))
	entry.Extents = append(entry.Extents, e)
	return e, err
}

// nextBlock finds room after the records of a block in use, or sets a new block aside.
func (s *shelver) nextBlock() error {
	if len(s.blocks) == 0 {
		return fmt.Errorf("%w: no block is left that can take this lock", ErrNoSpace)
	}
	l, block := s.log, s.blocks[0]
	s.blocks, s.room, s.joining = s.blocks[1:], block, len(s.pinned[block]) > 0
	if !s.joining {
		return l.setAside(block)
	}
	for _, e := range s.pinned[block] {
		s.room.Start = max(s.room.Start, l.recordOf(e).End)
	}
	rest, err := l.read(s.room.Start, int(max(0, s.room.Size())))
	if !wire.Blank(rest) {
		s.room = layout.Range{}
	}
	return err
}

// setAside takes the segments of a block out of the log, and leaves the block erased.
func (l *Log) setAside(block layout.Range) error {
	taken := slices.DeleteFunc(l.segmentsIn(block), func(s *segment) bool { return s.role == wire.Aside })
	err := l.vacate(slices.DeleteFunc(slices.Clone(taken), func(s *segment) bool { return s.fenced }))
	if err == nil && slices.ContainsFunc(taken, func(s *segment) bool { return s.role == wire.Retired }) {
		err = fmt.Errorf("%w: the block at %v has just worn out; try again", ErrNoSpace, block)
	}
	if err == nil {
		err = l.takeAside(taken)
	}
	if l.setFences(l.fences); err != nil {
		return err
	}
	if len(taken) > 0 {
		if err := l.storeRoster(); err != nil {
			return err
		}
	}
	return l.erase(block)
}

func (l *Log) takeAside(segments []*segment) error {
	for _, s := range segments {
		if s.erased && !slices.ContainsFunc(l.fences, layout.Span(s.span.Start, wire.HeaderSize).Overlaps) {
			if err := l.spoil(s); err != nil {
				return err
			}
		}
		s.role, s.erased, s.opening = wire.Aside, false, wire.Opening{}
	}
	return nil
}
