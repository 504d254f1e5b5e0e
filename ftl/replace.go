package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/head"
	"github.com/flashfs/flashfs/ftl/internal/segments"
)

// makeRoom sees to it that the head has at least that much room.
func (l *Log) makeRoom(need int) error {
	if need > l.chip.Usable {
		return ErrNoSpace
	}
	for rolls := 0; l.head.Room() < need; rolls++ {
		var err error
		switch {
		case l.head.SummaryMakesRoom(need):
			err = l.head.Summarise()
		case rolls > 2*l.chip.Segments():
			err = ErrNoSpace
		default:
			err = l.roll(need)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// roll gives the log a new head. If that takes a spare that must be kept, the new head starts with
// the contents of another segment, chosen to leave need bytes of room, which becomes the spare.
func (l *Log) roll(need int) error {
	if l.head.Unusable() {
		return l.replace(l.head.Segment())
	}
	var err error
	if empty := l.planner.Empty(l.head.Segment()); len(empty) > 0 && l.head.CanEnd() {
		err = l.head.AppendRoster(empty)
	} else {
		err = l.head.Summarise()
	}
	if err != nil {
		return err
	}
	next, err := l.planner.NextRoll(need)
	if err != nil {
		return err
	}
	if err := l.replace(next.Victim); err != nil || next.Cold == nil {
		return err
	}
	// Cold data goes first if the commit can afford the wait, so that none of the commit's mixes in.
	if l.planner.BeginLevelling(next.Cold); l.moveBudget >= l.index.Footprint(next.Cold.Index) {
		_, err = l.moveFrom(next.Cold, l.moveBudget)
	}
	return err
}

// replace starts a new head with all that is live in victim, which may be nil or the head itself.
//
// This is also all of recovery. After a power cut the head's last record may read differently each
// time, and its blank space may not be blank, so its contents are copied and it is erased.
func (l *Log) replace(victim *segments.Segment) error {
	old := l.head
	keepsOld := victim != old.Segment()
	if keepsOld && old.Unusable() {
		if err := l.replace(old.Segment()); err != nil {
			return err
		}
		return l.replace(victim)
	}
	var from head.Handover
	var err error
	if keepsOld {
		err = old.Summarise()
	}
	if err == nil && victim != nil {
		from, err = old.HandOver(victim, l.source)
	}
	if err == nil {
		err = fault.Retry(func() error { return l.startHead(from) })
	}
	if err == nil && victim != nil {
		err = l.eraseVictim(victim, !keepsOld)
	}
	if err == nil && keepsOld {
		err = old.Seal()
	}
	return err
}

// startHead is one try at writing a new head.
func (l *Log) startHead(from head.Handover) error {
	spare, err := l.takeSpare()
	if err != nil {
		return err
	}
	if l.head != nil {
		// Nothing may be committed behind a segment with a higher sequence, even one that failed.
		l.head.MarkFull()
	}
	h, err := head.Start(l.chip, l.index, spare, from, l.lastTime)
	if err == nil {
		l.head = h
	}
	return err
}

// takeSpare returns an erased segment, for a new head.
func (l *Log) takeSpare() (*segments.Segment, error) {
	for {
		s := l.planner.NextSpare()
		if s == nil {
			return nil, l.wearOut()
		}
		if err := l.chip.Prepare(s); err != nil {
			return nil, err
		}
		if l.planner.SpareTaken(); s.Erased() {
			return s, nil
		}
	}
}

func (l *Log) wearOut() error {
	if !l.ReadOnly() {
		l.stopped = errWornOut
		l.chip.Logger.Error("the volume has turned read-only; copy its files off", "cause", "no spare segment takes data", "retired", l.chip.Counts().Retired)
	}
	return errWornOut
}

// eraseVictim erases a replaced segment. If it cannot be, a second roster settles that it has left the log.
func (l *Log) eraseVictim(victim *segments.Segment, wasHead bool) error {
	if !victim.Fenced() {
		if err := l.chip.Prepare(victim); err != nil {
			return err
		}
	}
	if !victim.Erased() && (wasHead || l.chip.RosterStale()) && l.head.CanEnd() {
		return l.head.AppendRoster(nil)
	}
	return nil
}
