package segments

import (
	"cmp"
	"log/slog"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// Locks are the ranges of the chip that were found locked.
type Locks struct {
	Unwritable, Unreadable []layout.Range
}

// All returns the ranges with either lock.
func (l Locks) All() []layout.Range { return slices.Concat(l.Unwritable, l.Unreadable) }

// Counts says how many segments there are of each kind.
type Counts struct {
	Good    int // spare or in the log, and not fenced
	Spares  int
	Retired int
}

// A Table is the state of all the segments of a volume.
type Table struct {
	*shape.Shape
	Locks  Locks
	Logger *slog.Logger

	all      []*Segment
	aside    []*Segment
	counts   Counts
	fences   []layout.Range
	sequence uint32

	flags       wire.RosterFlags
	rosterStale bool
	newDamage   bool
}

// NewTable returns a table in which every segment is a spare that has yet to be erased. The logger may be nil.
func NewTable(volume *shape.Shape, locks Locks, logger *slog.Logger) *Table {
	t := &Table{Shape: volume, Locks: locks, Logger: cmp.Or(logger, slog.New(slog.DiscardHandler))}
	for i := range t.Segments() {
		t.all = append(t.all, &Segment{Index: i, Span: layout.Span(t.Window.Start+t.SegmentAt(i), t.SegmentSize)})
	}
	t.recount()
	return t
}

// All returns the segments by their index. The slice must not be changed.
func (t *Table) All() []*Segment { return t.all }

// Aside returns the segments that are set aside for locked objects. The slice must not be changed.
func (t *Table) Aside() []*Segment { return t.aside }

// Where returns the segments that match.
func (t *Table) Where(match func(*Segment) bool) []*Segment {
	var matches []*Segment
	for _, s := range t.all {
		if match(s) {
			matches = append(matches, s)
		}
	}
	return matches
}

// In returns the segments that overlap r.
func (t *Table) In(r layout.Range) []*Segment {
	return t.Where(func(s *Segment) bool { return s.Span.Overlaps(r) })
}

// Counts returns how many segments there are of each kind.
func (t *Table) Counts() Counts { return t.counts }

// recount must follow every change of a role or a fence.
func (t *Table) recount() {
	t.counts, t.aside = Counts{}, nil
	for _, s := range t.all {
		switch {
		case s.role == wire.Retired:
			t.counts.Retired++
		case s.role == wire.Aside:
			t.aside = append(t.aside, s)
		case s.IsSpare():
			t.counts.Spares++
			t.counts.Good++
		case !s.fenced:
			t.counts.Good++
		}
	}
}

// CanPointInto reports whether segment into still holds what an entry in segment from could have pointed at.
func (t *Table) CanPointInto(from, into int) bool {
	s := t.all[into]
	return s.role == wire.Aside || s.InLog() && s.Sequence() <= t.all[from].Sequence()
}

// LastSequence returns the highest sequence that any segment has been given.
func (t *Table) LastSequence() uint32 { return t.sequence }

// NextSequence returns a sequence for a new opening.
func (t *Table) NextSequence() uint32 {
	t.sequence++
	return t.sequence
}

// Fences returns the ranges that the log keeps out of.
func (t *Table) Fences() []layout.Range { return t.fences }

// SetFences fences the segments that overlap ranges, and no others.
func (t *Table) SetFences(ranges []layout.Range) {
	t.fences = ranges
	for _, s := range t.all {
		s.fenced = s.Overlaps(ranges)
	}
	t.recount()
}

// Withhold fences one segment until the next [Table.SetFences].
func (t *Table) Withhold(s *Segment) {
	s.fenced = true
	t.recount()
}
