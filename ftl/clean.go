package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// wantedSpares is one spare that cleaning can always count on, and one so that it can work in
// slices. Levelled segments fail at about the same time, so each failure calls for more.
func (l *Log) wantedSpares() int {
	wanted := 2 + 2*l.census.retired
	if l.roomy() {
		wanted = max(wanted, 3)
	}
	// Cold data fills its head, and leaves no room there for the slices that would win a spare back.
	if l.plan.cold != nil {
		wanted++
	}
	return wanted
}

// roomy reports whether the log can afford to keep a second spare at all times. A log whose only
// spare fails has nowhere to clean to, however much of it is dead. But the fuller it is, the more
// cleaning each idle segment costs.
func (l *Log) roomy() bool { return l.used() <= (l.census.good-3)*(l.usable-l.usable/4) }

// nextVictim returns the segment to move data from now, or nil. The later a segment is cleaned,
// the less of it is still live.
func (l *Log) nextVictim() *segment {
	if l.cold != nil && l.cold.cost > 0 {
		return l.cold
	}
	l.cold = nil
	if l.census.spares >= l.wantedSpares() || !l.couldSpare(l.census.spares+2) {
		return nil
	}
	return l.cheapestVictim()
}

// couldSpare reports whether the objects would fit without that many segments.
func (l *Log) couldSpare(segments int) bool { return l.used() <= (l.census.good-segments)*l.usable }

func (l *Log) cleanable(s *segment) bool { return s.role == wire.InLog && !s.fenced && s.pending == 0 }

func (l *Log) cheapestVictim() *segment {
	return l.least(func(s *segment) bool { return l.cleanable(s) && s != l.head.segment }, costOf)
}

// cheapestVictimOrHead is for when the head has ended, and so may be the victim itself.
func (l *Log) cheapestVictimOrHead() *segment { return l.least(l.cleanable, costOf) }

func costOf(s *segment) int64 { return int64(s.cost) }

func (l *Log) emptySegments() []*segment {
	return l.segmentsWhere(func(s *segment) bool {
		return s.role == wire.InLog && s.cost == 0 && s.pending == 0 && s != l.head.segment
	})
}

// gainSpares cleans until there are that many spares, or fails with [ErrNoSpace].
func (l *Log) gainSpares(wanted int) error {
	for rounds := 0; l.census.spares < wanted; rounds++ {
		progress := false
		if rounds < 4*len(l.segments) && l.couldSpare(l.census.spares+1) {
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
	if empty := l.emptySegments(); len(empty) > 0 && l.canEnd() {
		return true, l.release(empty)
	}
	// With no spare, the head's room is all that is left, and is spent only if that frees a segment.
	if victim := l.cheapestVictim(); victim != nil && (l.census.spares > 0 || victim.cost < l.room()) {
		if moved, err := l.moveFrom(victim, l.size); moved || err != nil {
			return moved, err
		}
	}
	if l.census.spares == 0 {
		return false, nil
	}
	err = l.roll(max(l.room(), 0) + minPiece)
	return err == nil, err
}
