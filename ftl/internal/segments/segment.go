// Package segments owns the chip, and the state of each segment on it. It knows no objects, and to
// it a record is only bytes. It has three types, each of which adds a right to the one before:
//
//   - A [Table] has the role, wear and known damage of each segment. It does no I/O.
//   - A [Reader] also reads the chip.
//   - A [Chip] also writes. It reads every program back, erases in steps, and tests and retires
//     segments that fail.
//
// Each segment has one of four roles. The list of them all, which summaries store, is the roster.
//
//	spare ── becomes the head ──▶ in the log ── is cleaned ──▶ spare
//	spare ── has stuck cells ───▶ retired ── passes a retest ──▶ spare
//	spare ◀── locked objects ───▶ set aside
//
// A segment of any role may also be fenced: someone else has locked a part of it, so it is not written.
package segments

import (
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// A Segment is the unit of cleaning and of wear.
type Segment struct {
	Index int
	Span  layout.Range // on the chip

	role    wire.Role
	opening wire.Opening
	end     int
	erases  uint32

	erased     bool
	blocksDone int // of an erase that goes on in steps, with the one that is under way
	fenced     bool

	headerIntact bool
	findings     []Finding
	disturbed    bool // an erase may have begun here
	failures     int  // programs that did not take since the log was opened
	wornFailures int  // those of them that a lock does not explain
	suspect      bool // it must pass a test before it is used again
}

// Address returns where on the chip a position in the segment is.
func (s *Segment) Address(at int) int64 { return s.Span.Start + int64(at) }

// Overlaps reports whether any of the ranges touches the segment.
func (s *Segment) Overlaps(ranges []layout.Range) bool {
	return slices.ContainsFunc(ranges, s.Span.Overlaps)
}

// Role returns what the segment is used for.
func (s *Segment) Role() wire.Role { return s.role }

// InLog reports whether the segment's records count.
func (s *Segment) InLog() bool { return s.role == wire.InLog }

// IsSpare reports whether the segment could become the head.
func (s *Segment) IsSpare() bool { return s.role == wire.Spare && !s.fenced }

// Fenced reports whether a lock keeps the log from writing here.
func (s *Segment) Fenced() bool { return s.fenced }

// Opening returns the segment's opening, which is zero if it has none.
func (s *Segment) Opening() wire.Opening { return s.opening }

// Sequence returns the segment's place in the log, or 0 if it has no opening.
func (s *Segment) Sequence() uint32 { return s.opening.Sequence }

// End returns the position after the segment's last record.
func (s *Segment) End() int { return s.end }

// ResumeAt sets where the segment's records were found to end.
func (s *Segment) ResumeAt(end int) { s.end = end }

// HeaderIntact reports whether both the label and the first opening are valid.
func (s *Segment) HeaderIntact() bool { return s.headerIntact }

// Erases returns how often the segment has been erased.
func (s *Segment) Erases() uint32 { return s.erases }

// Erased reports whether the segment is a spare that is blank and labelled.
func (s *Segment) Erased() bool { return s.erased }

// Erasing reports whether an erase of the segment has been begun and not finished.
func (s *Segment) Erasing() bool { return s.blocksDone > 0 }
