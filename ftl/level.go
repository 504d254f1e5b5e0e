package ftl

import (
	"math"
)

// minSpread is the least difference in wear for which cold data is moved.
const minSpread = 8

// A plan says which spare becomes the next head, so that it can be erased ahead of time.
type plan struct {
	spare *segment
	cold  *segment // whose data is to rest there, if any
}

// nextPlan levels wear. New data goes to the least worn spare. But when a segment lags far behind
// because its data never changes, that data goes to the most worn spare, and frees the lagging one.
func (l *Log) nextPlan() plan {
	if p := l.plan; p.spare != nil && p.spare.isSpare() {
		if p.cold != nil && !l.isCold(p.cold) {
			l.plan.cold = nil
		}
		return l.plan
	}
	l.plan = plan{spare: l.least((*segment).isSpare, wearWhenUsed)}
	if l.options.DynamicLevelingOnly || l.cold != nil || l.plan.spare == nil {
		return l.plan
	}
	worn := l.least((*segment).isSpare, func(s *segment) int64 { return -wearWhenUsed(s) })
	cold := l.least(l.isCold, func(s *segment) int64 { return int64(s.erases) })
	// A wider spread means fewer moves, but a most worn segment further ahead of the mean. Their
	// sum is least when the spread is about the square root of the wear.
	spread := max(minSpread, int64(math.Sqrt(float64(worn.erases))))
	if cold != nil && wearWhenUsed(worn)-int64(cold.erases) > spread {
		l.plan = plan{worn, cold}
	}
	return l.plan
}

func wearWhenUsed(s *segment) int64 {
	if s.erased || s.blocksDone > 0 {
		return int64(s.erases)
	}
	return int64(s.erases) + 1
}

// isCold reports whether a segment's data has outlasted as many heads as there are segments.
func (l *Log) isCold(s *segment) bool {
	return l.cleanable(s) && s.cost > 0 && int64(l.sequence)-int64(s.opening.Sequence) >= int64(len(l.segments))
}
