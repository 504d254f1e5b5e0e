package policy

import (
	"cmp"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/segments"
)

// A Planner chooses victims and spares. It remembers only its plan for the next head, and the
// segment that is being moved for the sake of wear.
type Planner struct {
	Space
	levelStatic bool
	plan        plan
	cold        *segments.Segment
	coldSince   uint32 // its sequence, which changes if it is cleaned and used again
}

// NewPlanner returns a planner. Unless levelStatic is set, data that never changes stays where it is.
func NewPlanner(space Space, levelStatic bool) *Planner {
	return &Planner{Space: space, levelStatic: levelStatic}
}

// WantedSpares is one spare that cleaning can always count on, and one so that it can work in
// slices. Levelled segments fail at about the same time, so each failure calls for more.
func (p *Planner) WantedSpares() int {
	wanted := 2 + 2*p.table.Counts().Retired
	if p.roomy() {
		wanted = max(wanted, 3)
	}
	// Cold data fills its head, and leaves no room there for the slices that would win a spare back.
	if p.plan.cold != nil {
		wanted++
	}
	return wanted
}

// SparesAfterRetiring is how many spares to gain at once, before the next segment fails too.
func (p *Planner) SparesAfterRetiring() int {
	return min(p.WantedSpares(), p.table.Counts().Good-2-p.Used()/p.table.Usable)
}

// roomy reports whether the log can afford to keep a second spare at all times. A log whose only
// spare fails has nowhere to clean to, however much of it is dead. But the fuller it is, the more
// cleaning each idle segment costs.
func (s Space) roomy() bool {
	return s.Used() <= (s.table.Counts().Good-3)*(s.table.Usable-s.table.Usable/4)
}

// CouldSpare reports whether the objects would fit, with no slack, without that many segments.
func (s Space) CouldSpare(count int) bool {
	return s.Used() <= (s.table.Counts().Good-count)*s.table.Usable
}

// NextVictim returns the segment to move a slice from now, or nil. The later a segment is cleaned,
// the less of it is still live.
func (p *Planner) NextVictim(head *segments.Segment) *segments.Segment {
	if cold := p.Cold(); cold != nil && p.footprint(cold) > 0 {
		return cold
	}
	p.cold = nil
	if spares := p.table.Counts().Spares; spares >= p.WantedSpares() || !p.CouldSpare(spares+2) {
		return nil
	}
	victim := p.CheapestVictim(head)
	// On a nearly full volume, the spare that slices win takes its room from the dead space that makes
	// victims cheap. They then chase ever fuller victims, and it costs less to clean only at a roll.
	if victim != nil && !p.roomy() && p.table.Counts().Retired == 0 && p.footprint(victim) > p.table.Usable*2/3 {
		return nil
	}
	return victim
}

// CheapestVictim returns the segment with the least to move, apart from one, or nil.
func (s Space) CheapestVictim(except *segments.Segment) *segments.Segment {
	return least(s.table.All(), func(v *segments.Segment) bool { return s.Cleanable(v) && v != except }, s.footprint)
}

// Empty returns the segments of the log, apart from the head, in which nothing is live.
func (s Space) Empty(head *segments.Segment) []*segments.Segment {
	return s.table.Where(func(v *segments.Segment) bool {
		return v.InLog() && s.footprint(v) == 0 && !s.index.Reserved(v.Index) && v != head
	})
}

// A Roll says how the next head starts. At most one of its fields is set.
type Roll struct {
	// Victim is copied whole into the new head, and so gives back the spare that was taken.
	Victim *segments.Segment
	// Cold is to be moved into the new head, which can be done in slices.
	Cold *segments.Segment
}

// NextRoll decides how to follow a head that has ended, so as to leave need bytes of room.
// It fails with [fault.ErrNoSpace].
func (p *Planner) NextRoll(need int) (Roll, error) {
	cold, spares := p.nextPlan().cold, p.table.Counts().Spares
	if spares > 2 || spares == 2 && !p.roomy() {
		return Roll{Cold: cold}, nil
	}
	// The spares that are left must be kept.
	if cold != nil {
		return Roll{Victim: cold}, nil
	}
	if spares == 2 {
		return Roll{Victim: p.victimLeaving(need + p.table.Slack)}, nil
	}
	if victim := p.victimLeaving(need); victim != nil {
		return Roll{Victim: victim}, nil
	}
	// The room may be taken up by removals, which last only as long as older segments do.
	victims, room := p.table.Where(p.Cleanable), p.index.RemovalFootprint()
	for _, victim := range victims {
		room += p.table.Usable - p.footprint(victim)
	}
	if len(victims) == 0 || p.index.RemovalFootprint() == 0 || room/len(victims) < need {
		return Roll{}, fault.ErrNoSpace
	}
	return Roll{Victim: least(victims, p.Cleanable, (*segments.Segment).Sequence)}, nil
}

// victimLeaving returns the cheapest victim, if its copy leaves that much room in a segment.
func (s Space) victimLeaving(room int) *segments.Segment {
	if victim := s.CheapestVictim(nil); victim != nil && s.table.Usable-s.footprint(victim) >= room {
		return victim
	}
	return nil
}

// least returns the first of the matching segments with the lowest key, or nil.
func least[K cmp.Ordered](all []*segments.Segment, match func(*segments.Segment) bool, key func(*segments.Segment) K) *segments.Segment {
	var best *segments.Segment
	for _, s := range all {
		if match(s) && (best == nil || key(s) < key(best)) {
			best = s
		}
	}
	return best
}
