package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/layout"
)

// Fence sets the ranges of the chip that the log keeps out of, so that they can be locked. It first
// moves out what it needs there, or fails with [ErrNoSpace]. Fences are not stored.
func (l *Log) Fence(ranges []layout.Range) error {
	if err := l.commitAll(); err != nil {
		return err
	}
	blocks := l.blocks.Foreign(ranges)
	err := l.vacate(l.chip.Where(func(s *segments.Segment) bool {
		return !s.Fenced() && s.Overlaps(blocks) && (s.IsSpare() || s.InLog())
	}))
	// Once they are locked, a read lock could not erase the old copies in them.
	for i := 0; err == nil && i < len(blocks); i++ {
		err = l.blocks.EraseUnused(blocks[i])
	}
	if err != nil {
		ranges = l.chip.Fences() // frees the segments that were vacated so far
	}
	l.blocks.Fence(ranges)
	return err
}

// vacate makes erased, fenced spares of segments, while the rest of the log keeps a spare of its own.
func (l *Log) vacate(leaving []*segments.Segment) error {
	if len(leaving) == 0 {
		return nil
	}
	if err := l.joinUntil(func() bool { return l.planner.FitsWithout(len(leaving)) }); err != nil {
		return explainNoSpace(err, "what is stored does not fit without those blocks")
	}
	l.moveBudget = l.chip.SegmentBytes
	for _, s := range leaving {
		if err := fault.Retry(func() error { return l.evict(s, 2) }); err != nil {
			return err
		}
		if err := l.chip.Prepare(s); err != nil {
			return err
		}
		l.chip.Withhold(s)
	}
	return nil
}

// leaveFenced moves the log out of segments that were found locked, as far as there is room.
func (l *Log) leaveFenced() error {
	for _, s := range l.chip.Where(func(s *segments.Segment) bool { return s.Fenced() && s.InLog() }) {
		if err := l.evict(s, 2); err != nil {
			return err
		}
	}
	return nil
}
