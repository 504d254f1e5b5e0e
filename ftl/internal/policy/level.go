package policy

import (
	"math"

	"github.com/flashfs/flashfs/ftl/internal/segments"
)

// minSpread is the least difference in wear for which cold data is moved.
const minSpread = 8

// A plan says which spare becomes the next head, so that it can be erased ahead of time.
type plan struct {
	spare *segments.Segment
	cold  *segments.Segment // whose data is to rest there, if any
}

// NextSpare returns the spare that becomes the next head, or nil. It stays the same until [Planner.SpareTaken].
func (p *Planner) NextSpare() *segments.Segment { return p.nextPlan().spare }

// SpareTaken ends the plan.
func (p *Planner) SpareTaken() { p.plan = plan{} }

// HalfErased returns the spares whose erase has been begun and not finished.
func (p *Planner) HalfErased() []*segments.Segment {
	return p.table.Where(func(s *segments.Segment) bool { return s.IsSpare() && s.Erasing() })
}

// Prefer makes the least worn of some spares the next head.
func (p *Planner) Prefer(spares []*segments.Segment) {
	p.plan = plan{spare: least(spares, func(*segments.Segment) bool { return true }, wearWhenUsed)}
}

// BeginLevelling makes a cold segment the victim of every slice, until it is empty.
func (p *Planner) BeginLevelling(cold *segments.Segment) { p.cold, p.coldSince = cold, cold.Sequence() }

// Cold returns the segment that is being moved for the sake of wear, or nil.
func (p *Planner) Cold() *segments.Segment {
	if p.cold == nil || !p.cold.InLog() || p.cold.Sequence() != p.coldSince {
		return nil
	}
	return p.cold
}

// nextPlan levels wear. New data goes to the least worn spare. But when a segment lags far behind
// because its data never changes, that data goes to the most worn spare, and frees the lagging one.
func (p *Planner) nextPlan() plan {
	if p.plan.spare != nil && p.plan.spare.IsSpare() {
		if p.plan.cold != nil && !p.isCold(p.plan.cold) {
			p.plan.cold = nil
		}
		return p.plan
	}
	all, isSpare := p.table.All(), (*segments.Segment).IsSpare
	p.plan = plan{spare: least(all, isSpare, wearWhenUsed)}
	if !p.levelStatic || p.Cold() != nil || p.plan.spare == nil {
		return p.plan
	}
	worn := least(all, isSpare, func(s *segments.Segment) int64 { return -wearWhenUsed(s) })
	cold := least(all, p.isCold, (*segments.Segment).Erases)
	// A wider spread means fewer moves, but a most worn segment further ahead of the mean. Their
	// sum is least when the spread is about the square root of the wear.
	spread := max(minSpread, int64(math.Sqrt(float64(worn.Erases()))))
	if cold != nil && wearWhenUsed(worn)-int64(cold.Erases()) > spread {
		p.plan = plan{worn, cold}
	}
	return p.plan
}

func wearWhenUsed(s *segments.Segment) int64 {
	if s.Erased() || s.Erasing() {
		return int64(s.Erases())
	}
	return int64(s.Erases()) + 1
}

// isCold reports whether a segment's data has outlasted as many heads as there are segments.
func (p *Planner) isCold(s *segments.Segment) bool {
	age := int64(p.table.LastSequence()) - int64(s.Sequence())
	return p.Cleanable(s) && p.footprint(s) > 0 && age >= int64(p.table.Segments())
}
