package ftl

import (
	"cmp"
)

// roll gives the log a new head. If that takes a spare that must be kept, the new head starts with
// the contents of another segment, chosen to leave need bytes of room, which becomes the spare.
func (l *Log) roll(need int) error {
	if l.head.torn || l.head.fenced {
		return l.replace(l.head.segment)
	}
	if err := l.endHead(); err != nil {
		return err
	}
	cold := l.nextPlan().cold
	if l.census.spares < 2 {
		return l.rollIntoLastSpare(need, cold)
	}
	if l.census.spares == 2 && l.roomy() {
		if victim := cmp.Or(cold, l.cheapestVictimOrHead()); victim != nil && (victim == cold || l.usable-victim.cost >= need+l.slack) {
			return l.replace(victim)
		}
	}
	if err := l.replace(nil); err != nil || cold == nil {
		return err
	}
	// Cold data goes first if the commit can afford the wait, so that none of the commit's mixes in.
	l.cold = cold
	if l.moveBudget >= cold.cost {
		_, err := l.moveFrom(cold, l.moveBudget)
		return err
	}
	return nil
}

func (l *Log) rollIntoLastSpare(need int, cold *segment) error {
	if cold != nil {
		return l.replace(cold)
	}
	victim := l.cheapestVictimOrHead()
	if victim != nil && l.usable-victim.cost >= need {
		return l.replace(victim)
	}
	// The room may be taken up by removals, which last only as long as older segments do.
	victims, room := 0, l.removalCost
	for _, s := range l.segmentsWhere(l.cleanable) {
		victims, room = victims+1, room+l.usable-s.cost
	}
	if victims == 0 || l.removalCost == 0 || room/victims < need {
		return ErrNoSpace
	}
	return l.replace(l.least(l.cleanable, func(s *segment) int64 { return int64(s.opening.Sequence) }))
}

// endHead writes the head's last summary.
func (l *Log) endHead() error {
	if empty := l.emptySegments(); len(empty) > 0 && l.canEnd() {
		return l.release(empty)
	}
	if len(l.head.recent) > 0 {
		return l.appendSummary(nil)
	}
	return nil
}
