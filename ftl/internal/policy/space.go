// Package policy makes the log's decisions, and carries out none of them. It looks at the table of
// segments and at the index, does no I/O, and changes neither.
//
//   - [Space] says whether a change fits, and how much room is free.
//   - [Planner] says which segment to clean, and which spare becomes the next head.
//   - [Joiner] says when small extents are joined to win room, and which.
//
// While it has a spare that takes data, the log can always go on, for three reasons.
//
//  1. No segment has more footprint than an empty one holds, and moving never adds to the footprint. So
//     one spare is enough to clean any segment, and a power cut meanwhile costs only that spare's contents.
//  2. Any change that does not free room, even of a time, is taken only while the average segment
//     keeps some slack. So some segment, once cleaned, leaves room for a removal.
//  3. Removals that must be kept are not counted against the capacity, because cleaning segments
//     from the oldest on makes each of them needless.
package policy

import (
	"iter"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

const (
	// Beyond these, staged changes are committed unasked, to bound memory and the length of a commit.
	maxStagedData    = 256 * layout.KiB
	maxStagedEntries = shape.SummaryEvery

	// newObject is the footprint of an object with a short Meta, and the last few bytes that it cannot use.
	newObject = 256
	// statGrowth is about the most that a change of times or size adds to an object's footprint.
	statGrowth = 24
)

// Space counts the room of a volume, in footprint.
type Space struct {
	table *segments.Table
	index *index.Index
}

// NewSpace returns the space of the volume that a table and an index describe.
func NewSpace(table *segments.Table, committed *index.Index) Space { return Space{table, committed} }

// capacityOf returns the footprint that objects may grow to in that many segments, one of which is a spare.
func (s Space) capacityOf(good int) int { return max(0, good-1) * (s.table.Usable - s.table.Slack) }

// Used returns the footprint of the objects, as committed. The data of locked ones is left out.
func (s Space) Used() int {
	used := s.index.TotalFootprint() - s.index.RemovalFootprint()
	for _, aside := range s.table.Aside() {
		used -= s.footprint(aside)
	}
	return used
}

// Free returns by how much objects may still grow once what is staged is committed. It can be negative.
func (s Space) Free(staged stage.Need) int {
	return s.capacityOf(s.table.Counts().Good) - s.Used() - staged.Footprint()
}

// Usage returns the volume's size and free room, in bytes of incompressible data written 4 KiB at a time.
func (s Space) Usage(staged stage.Need) (capacity, free int64) {
	// Segments set aside for locked objects are still the volume's, and full.
	all := max(1, s.table.Counts().Good) + len(s.table.Aside())
	return s.asData(s.capacityOf(all)), s.asData(s.Free(staged))
}

// asData returns how many bytes a new object can have with that footprint. Each write makes an
// extent, and the end of each segment splits one in two.
func (s Space) asData(footprint int) int64 {
	footprint -= (footprint/s.table.Usable+1)*shape.ExtentOverhead + newObject
	return int64(max(0, footprint)) * wire.Unit / (wire.Unit + typicalExtent)
}

// FitsWithout reports whether the log can give up that many of its segments.
func (s Space) FitsWithout(count int) bool {
	left := s.table.Counts().Good - count
	return left >= wire.MinSegments-1 && s.Used() <= s.capacityOf(left)
}

// WithinCapacity reports whether the volume can hold a request on top of what is staged.
func (s Space) WithinCapacity(staged stage.Need, r Request) bool {
	free := s.Free(staged)
	// What does not make objects larger may dip into the slack, so that it works on a full volume.
	// The less a change asks, the less of each segment it must leave.
	leaving := func(room int) int { return free + (s.table.Counts().Good-1)*(s.table.Slack-room) }
	switch {
	case r.adds > max(0, free), r.borrows > 0 && r.adds+r.borrows > leaving(shape.RemovalRoom):
		return false
	case r.saves == 0:
		return leaving(shape.RemovalRoom*7/8) >= 0
	}
	return r.saves >= statGrowth || leaving(shape.RemovalRoom*3/4) >= 0
}

// Head is what a decision needs to know of the head.
type Head interface {
	Segment() *segments.Segment
	Room() int
}

// Admits reports whether a request can join what is staged with no commit first.
func (s Space) Admits(staged *stage.Stage, r Request, head Head) bool {
	total := staged.Need().Plus(r.Need)
	small := total.Data <= maxStagedData && total.Entries <= maxStagedEntries
	return (small || !staged.Dirty() && total.Data <= 16*maxStagedData) && s.WithinCapacity(staged.Need(), r) && s.SureToFit(total, head)
}

// SureToFit reports whether a commit is sure to find room, by walking through the places that it
// would use. It may say no to one that would succeed.
func (s Space) SureToFit(n stage.Need, head Head) bool {
	for room := range s.rooms(head) {
		if n.Data > 0 {
			records := min(n.Data, room)/shape.MaxRaw + 1
			if room -= records * shape.ExtentOverhead; room < shape.MinPiece {
				continue
			}
			taken := min(n.Data, room)
			n, room = stage.Need{Data: n.Data - taken, Entries: n.Entries + records*shape.ExtentBound}, room-taken
		}
		if n.Data == 0 && room >= shape.CommitRoom(n.Entries, 0) {
			return n.Entries <= shape.MaxCommit
		}
	}
	return false
}

// rooms yields the room in the head, and then in each segment that could follow it.
func (s Space) rooms(head Head) iter.Seq[int] {
	return func(yield func(int) bool) {
		spares := s.table.Counts().Spares
		if !yield(head.Room()) || spares == 0 {
			return
		}
		for range spares - 1 {
			if !yield(s.table.Usable) {
				return
			}
		}
		var footprints []int
		for _, victim := range s.table.All() {
			if s.Cleanable(victim) && victim != head.Segment() {
				footprints = append(footprints, s.footprint(victim))
			}
		}
		slices.Sort(footprints)
		for _, footprint := range footprints {
			if !yield(s.table.Usable - footprint) {
				return
			}
		}
	}
}

// Cleanable reports whether a segment's contents may be moved, and the segment erased.
func (s Space) Cleanable(segment *segments.Segment) bool {
	return segment.InLog() && !segment.Fenced() && !s.index.Reserved(segment.Index)
}

func (s Space) footprint(segment *segments.Segment) int { return s.index.Footprint(segment.Index) }
