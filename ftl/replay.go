package ftl

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// replayWork bounds the work of a replay, per byte of the window. No log that was written in good
// faith comes near it.
const replayWork = 4

// replay applies the entries of all segments of the log, oldest first.
func (l *Log) replay(newest *contents) error {
	inLog := l.segmentsWhere(func(s *segment) bool { return s.role == wire.InLog })
	slices.SortStableFunc(inLog, func(a, b *segment) int { return cmp.Compare(a.opening.Sequence, b.opening.Sequence) })
	var doubted []ID
	for _, s := range inLog {
		if s.opening.Sequence == 0 || s.opening.Sequence > newest.opening.Sequence {
			l.noteLoss(s, harmful(s.span, "a segment of the log is gone"))
			continue
		}
		c := newest
		if s != newest.segment {
			var err error
			if c, err = l.contentsOf(s); err != nil {
				return err
			}
		}
		if err := l.replaySegment(c); err != nil {
			return err
		}
		doubted = append(doubted, c.doubted...)
	}
	l.settleObjects(doubted)
	for _, s := range l.segments {
		s.extents = slices.DeleteFunc(s.extents, func(e *extent) bool { return !e.live() })
	}
	l.head.forgetRecent()
	return nil
}

func (l *Log) replaySegment(c *contents) error {
	l.noteFindings(c)
	for _, r := range c.effective() {
		c.end = r.at + r.size
		if r.kind == wire.KindSummary {
			c.lastSummary = r.at
		}
		for i := range r.Entries {
			o := l.takeIn(&r.Entries[i], c.segment, r.at, r.size)
			l.nextID = max(l.nextID, o.id+1)
			if l.piecesVisited > replayWork*l.Size {
				return fmt.Errorf("%w: the segment at %v overlaps extents beyond all reason", ErrDamaged, c.span)
			}
		}
	}
	return nil
}

// settleObjects cuts each object to its size, and puts in doubt those that damage has touched.
func (l *Log) settleObjects(doubted []ID) {
	for id, o := range l.objects {
		if last, hasData := o.pieces.last(); o.exists() && o.statHome == nil && hasData {
			o.stat.Size, doubted = last.end, append(doubted, id)
		}
		// New extents must outrank the old ones even if the latest stat is gone.
		stat := o.stat
		for p := range o.pieces.all() {
			stat.Version = max(stat.Version, p.extent.Version)
		}
		l.restat(o, stat)
		if l.clip(o); o.weight != o.stat.Weight {
			doubted = append(doubted, id)
		}
	}
	slices.Sort(doubted)
	for _, id := range slices.Compact(doubted) {
		if o := l.objects[id]; o.exists() {
			stat := o.stat
			stat.Flags |= wire.InDoubt
			l.restat(o, stat)
			l.doubted = append(l.doubted, o)
		}
	}
}

func (x *index) restat(o *object, stat wire.Stat) {
	if stat != o.stat {
		x.moveFact(o, &o.statHome, o.stat.Bound(), o.statHome, stat.Bound())
		o.stat = stat
	}
}
