package ftl

import (
	"iter"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// While it has a spare that takes data, the log never wedges, for three reasons.
//
//  1. No segment bears more cost than a fresh one holds, and moving never adds to the cost. So one
//     spare is enough to clean any segment, and a cut meanwhile costs only that spare's contents.
//  2. Any change that does not free room, even of a time, is taken only while the average segment
//     keeps some slack. So some segment, once cleaned, leaves room for a removal.
//  3. Removals that must be kept are not counted against the capacity, because cleaning segments
//     from the oldest on makes each of them needless.

const (
	// Beyond these, staged changes are committed unasked, to bound memory and the length of a commit.
	maxStagedData    = 256 * layout.KiB
	maxStagedEntries = summaryEvery

	// objectBound is the most that an entry takes without its Meta and extents.
	objectBound = 8 + 7 + 16 + 9 + 4
	// typicalExtentCost and typicalObjectCost serve where a close guess is better than a bound.
	typicalExtentCost = 36
	typicalObjectCost = 32
	// newObjectCost is for an object with a short Meta, and the last few bytes that it cannot use.
	newObjectCost = 256
	// statGrowth is about the most that a change of times or size adds to an object's cost.
	statGrowth = 24
)

// A need is an upper bound on what a commit writes.
type need struct {
	data    int // with the frames of the records that it would have if no segment ended
	entries int
}

func needFor(meta []byte, data, spans int) need {
	// A hole may come before each span, and after the last.
	return need{data + spans*extentCost, objectBound + len(meta) + 2 + (2*spans+1)*extentBound}
}

func (n need) plus(other need) need  { return need{n.data + other.data, n.entries + other.entries} }
func (n need) minus(other need) need { return need{n.data - other.data, n.entries - other.entries} }

// A request is what one call of Apply asks for.
type request struct {
	need
	adds    int // cost that will stay
	borrows int // cost that is likely to be made up for by what it replaces
	saves   int // cost that is likely to go
}

func (r *request) add(c Change, before Object, creates bool) {
	r.need = r.plus(needFor(c.Meta, len(c.Data), min(1, len(c.Data))))
	dataCost := len(c.Data) + (len(c.Data)+maxRaw-1)/maxRaw*typicalExtentCost
	switch {
	case c.Remove:
	case creates:
		r.adds += typicalObjectCost + 2*len(c.Meta) + dataCost
	case c.Resize && c.Size > before.Size, len(c.Data) > 0 && c.Offset+int64(len(c.Data)) > before.Size:
		r.adds += max(dataCost, typicalExtentCost)
	default:
		r.borrows += dataCost + 2*max(0, len(c.Meta)-len(before.Meta))
	}
	r.saves += savings(c, before)
}

func savings(c Change, before Object) int {
	switch {
	case c.Remove, c.Resize && c.Size == 0 && before.Size > 0:
		return typicalObjectCost
	case c.Resize && c.Size < before.Size:
		return 1 + int(float64(before.Stored)*float64(before.Size-c.Size)/float64(before.Size))
	case c.Meta != nil:
		return 2 * max(0, len(before.Meta)-len(c.Meta))
	}
	return 0
}

// capacity is the cost that objects may grow to.
func (l *Log) capacity() int { return max(0, l.census.good-1) * (l.usable - l.slack) }

// used is the cost of the objects, as committed.
func (l *Log) used() int { return l.totalCost - l.removalCost - l.census.asideCost }

func (l *Log) stagedCost() int {
	return l.staged.data + l.staged.data/maxRaw*extentCost + 2*l.staged.entries
}

func (l *Log) withinCapacity(r request) bool {
	free := l.capacity() - l.used() - l.stagedCost()
	// What does not make objects larger may dip into the slack, so that it works on a full volume.
	// The less a change asks, the less of each segment it must leave.
	leaving := func(room int) int { return free + (l.census.good-1)*(l.slack-room) }
	switch {
	case r.adds > max(0, free), r.borrows > 0 && r.adds+r.borrows > leaving(removalRoom):
		return false
	case r.saves == 0:
		return leaving(removalRoom*7/8) >= 0
	}
	return r.saves >= statGrowth || leaving(removalRoom*3/4) >= 0
}

func (l *Log) admits(r request) bool {
	total := l.staged.plus(r.need)
	small := total.data <= maxStagedData && total.entries <= maxStagedEntries
	return (small || !l.Dirty() && total.data <= 16*maxStagedData) && l.withinCapacity(r) && l.promised(total)
}

// promised reports whether a commit is sure to find room, by walking through the places that it
// would use. It may say no to one that would succeed.
func (l *Log) promised(n need) bool {
	for room := range l.rooms() {
		if n.data > 0 {
			records := min(n.data, room)/maxRaw + 1
			if room -= records * extentCost; room < minPiece {
				continue
			}
			taken := min(n.data, room)
			n, room = need{n.data - taken, n.entries + records*extentBound}, room-taken
		}
		if n.data == 0 && room >= commitRoom(n.entries, 0) {
			return n.entries <= maxCommit
		}
	}
	return false
}

// rooms yields the room in the head, and then in each segment that could follow it.
func (l *Log) rooms() iter.Seq[int] {
	return func(yield func(int) bool) {
		if !yield(l.room()) || l.census.spares == 0 {
			return
		}
		for range l.census.spares - 1 {
			if !yield(l.usable) {
				return
			}
		}
		var costs []int
		for _, s := range l.segments {
			if l.cleanable(s) && s != l.head.segment {
				costs = append(costs, s.cost)
			}
		}
		slices.Sort(costs)
		for _, cost := range costs {
			if !yield(l.usable - cost) {
				return
			}
		}
	}
}

// commitRoom is the room that a commit takes, with the summary that will repeat it.
func commitRoom(entryBound, inlineBytes int) int {
	return wire.MaxFrame + wire.SummaryBound + 2*entryBound + inlineBytes
}
