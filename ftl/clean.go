package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/move"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/layout"
)

const (
	// A commit moves up to moveSlice bytes for cleaning and levelling, which takes an SST26 under
	// 30 ms, or movesPerByte times its own data if that is more.
	moveSlice    = 6 * layout.KiB
	movesPerByte = 8
	// commitOverhead is about what a small commit takes of the head beside its data.
	commitOverhead = 16
)

// maintain does one slice of the most urgent work that keeps the log in good order.
func (l *Log) maintain() error {
	switch {
	case l.head.Position().Torn:
		return l.roll(0)
	case l.chip.NewDamage() && l.chip.Counts().Spares > 0:
		return l.rewriteDamaged()
	case l.chip.JustRetired():
		return l.gainSpares(l.planner.SparesAfterRetiring())
	}
	if stale := l.chip.RosterStale(); stale || l.chip.Counts().Spares < l.planner.WantedSpares() {
		if empty := l.planner.Empty(l.head.Segment()); (stale || len(empty) > 0) && l.head.Room() >= l.chip.ClosingRoom {
			if err := l.head.AppendRoster(empty); err != nil {
				return err
			}
		}
	}
	if l.chip.Counts().Spares == 0 {
		return l.gainSpares(1)
	}
	if l.head.Segment().End() > l.chip.SegmentBytes/2 {
		if next := l.planner.NextSpare(); !next.Erased() {
			// Moving is slow beside an erase, so small commits leave it for later. Large ones are too few for that.
			if blockDone, err := l.chip.PrepareAhead(next, l.commitSize); blockDone || err != nil || l.moveBudget == moveSlice {
				return err
			}
		}
	}
	// Moving would change the room that a held object was promised.
	if !l.stage.Empty() {
		return nil
	}
	if victim := l.planner.NextVictim(l.head.Segment()); victim != nil {
		_, err := l.moveFrom(victim, l.moveBudget)
		return err
	}
	if l.head.Room() >= l.chip.Slack && l.joiner.Due() {
		return l.joinSlice(l.moveBudget)
	}
	return nil
}

// EraseAhead spends about 2 ms on erasing spare segments, and reports whether to call it again. It is
// for a log that is idle, and does nothing unless the device is a media.BackgroundEraser that can.
// After an error the log takes no more changes.
func (l *Log) EraseAhead() (more bool, err error) {
	if l.ReadOnly() || l.head.Unusable() {
		return false, nil
	}
	if more, err = l.chip.PrepareIdle(); err != nil {
		l.stopped = err
		return false, err
	}
	return more, nil
}

// finishMaintenance completes at Close what the next Open would not know to go on with.
func (l *Log) finishMaintenance() error {
	if err := l.rewriteDamaged(); err != nil {
		return err
	}
	if cold := l.planner.Cold(); cold != nil {
		if _, err := l.moveFrom(cold, l.chip.SegmentBytes); err != nil {
			return err
		}
	}
	for _, s := range l.planner.HalfErased() {
		if err := l.chip.Prepare(s); err != nil {
			return err
		}
	}
	return nil
}

// moveFrom moves about budget bytes from victim to the head, as far as they fit there.
func (l *Log) moveFrom(victim *segments.Segment, budget int) (moved bool, err error) {
	limits := move.Limits{Budget: budget, Room: l.head.RoomForBatches(), MaySplit: l.planner.Free(l.stage.Need()) >= layout.KiB}
	batches, err := l.source.Gather(victim.Index, limits)
	if err != nil {
		return false, err
	}
	return l.head.AppendBatches(batches)
}

// gainSpares cleans until there are that many spares, or fails with [ErrNoSpace].
func (l *Log) gainSpares(wanted int) error {
	for rounds := 0; l.chip.Counts().Spares < wanted; rounds++ {
		progress := false
		if rounds < 4*l.chip.Segments() && l.planner.CouldSpare(l.chip.Counts().Spares+1) {
			var err error
			if progress, err = l.cleanOnce(); unlessShortOfRoom(err) != nil {
				return err
			}
		}
		if !progress {
			return ErrNoSpace
		}
	}
	return nil
}

// cleanOnce releases what is empty, or else moves what fits into the head, or else rolls.
func (l *Log) cleanOnce() (progress bool, err error) {
	if empty := l.planner.Empty(l.head.Segment()); len(empty) > 0 && l.head.CanEnd() {
		return true, l.head.AppendRoster(empty)
	}
	// With no spare, the head's room is all that is left, and is spent only if that frees a segment.
	hasSpare := l.chip.Counts().Spares > 0
	if victim := l.planner.CheapestVictim(l.head.Segment()); victim != nil && (hasSpare || l.index.Footprint(victim.Index) < l.head.Room()) {
		if moved, err := l.moveFrom(victim, l.chip.SegmentBytes); moved || err != nil {
			return moved, err
		}
	}
	if !hasSpare {
		return false, nil
	}
	err = l.roll(max(l.head.Room(), 0) + shape.MinPiece)
	return err == nil, err
}

// evict takes a segment out of the log, once there are that many spares.
func (l *Log) evict(s *segments.Segment, spares int) error {
	// Gaining them may clean this very segment.
	if err := l.gainSpares(spares); err != nil || !s.InLog() {
		return err
	}
	return l.replace(s)
}
