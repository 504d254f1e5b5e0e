package ftl

import (
	"fmt"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// Fence sets the ranges of the chip that the log keeps out of, so that they can be locked. It first
// moves out what it needs there, or fails with [ErrNoSpace]. Fences are not stored.
func (l *Log) Fence(ranges []layout.Range) error {
	if err := l.commitAll(); err != nil {
		return err
	}
	if err := l.moveOutOf(l.withoutPinned(ranges)); err != nil {
		l.setFences(l.fences) // frees the segments that were vacated so far
		return err
	}
	l.setFences(ranges)
	return nil
}

func (l *Log) moveOutOf(blocks []layout.Range) error {
	leaving := l.segmentsWhere(func(s *segment) bool {
		return !s.fenced && s.overlaps(blocks) && (s.role == wire.Spare || s.role == wire.InLog)
	})
	if err := l.vacate(leaving); err != nil {
		return err
	}
	// Once they are locked, a read lock could not erase the old copies in them.
	for _, block := range blocks {
		if err := l.eraseUnpinned(block); err != nil {
			return err
		}
	}
	return nil
}

// withoutPinned returns the blocks of the window in ranges that hold no locked object. Those that
// do are locked on the log's own behalf.
func (l *Log) withoutPinned(ranges []layout.Range) []layout.Range {
	var rest []layout.Range
	if len(ranges) == 0 {
		return nil
	}
	pinned := l.pinnedBlocks()
	for _, r := range ranges {
		for _, block := range l.device.Geometry().Blocks(r.Intersect(l.window)) {
			if len(pinned[block]) == 0 {
				rest = append(rest, block.Intersect(r))
			}
		}
	}
	return rest
}

func (l *Log) setFences(ranges []layout.Range) {
	l.fences = l.withoutPinned(ranges)
	for _, s := range l.segments {
		s.fenced = s.overlaps(l.fences)
	}
	l.recount()
}

// vacate makes erased, fenced spares of segments, while the rest of the log keeps a spare of its own.
func (l *Log) vacate(segments []*segment) error {
	if len(segments) == 0 {
		return nil
	}
	if left := l.census.good - len(segments); left < wire.MinSegments-1 || l.used() > (left-1)*(l.usable-l.slack) {
		return fmt.Errorf("%w: what is stored does not fit without those blocks", ErrNoSpace)
	}
	l.moveBudget = l.size
	for _, s := range segments {
		err := l.persist(func() error {
			if err := l.gainSpares(2); err != nil || s.role != wire.InLog {
				return err
			}
			return l.replace(s)
		})
		if err == nil {
			err = l.prepare(s)
		}
		if err != nil {
			return err
		}
		s.fenced = true
		l.recount()
	}
	return nil
}

// leaveFenced moves the log out of segments that were found locked, as far as there is room.
func (l *Log) leaveFenced() error {
	stuck := l.segmentsWhere(func(s *segment) bool { return s.fenced && s.role == wire.InLog })
	for _, s := range stuck {
		if err := l.gainSpares(2); err != nil {
			return err
		}
		if s.role == wire.InLog {
			if err := l.replace(s); err != nil {
				return err
			}
		}
	}
	return nil
}
