// Package shape is the arithmetic of a volume: how a window is cut into segments, and how much each
// of them holds. It has no state and does no I/O.
//
// The log counts space by footprint: the most room that a live record could need if it were copied
// to another segment. An entry counts twice, because a summary repeats it. No segment is given more
// footprint than [Shape.Usable], so an empty segment can always take the contents of any other.
package shape

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

const (
	// MaxRaw bounds a record of uncompressed data, and so the time that moving one record takes.
	MaxRaw = 8 * layout.KiB
	// MaxInline is the most data that rides in a commit, where it saves a program command and a check.
	MaxInline = 512
	// MinPiece is the least data worth a record of its own at the end of a segment.
	MinPiece = 128
	// SummaryEvery bounds the entries of a summary, and so the time that writing one takes.
	SummaryEvery = 4 * layout.KiB
	// MaxCommit bounds the entries of a commit, so that a summary can repeat them.
	MaxCommit = wire.MaxBody - 2*layout.KiB
	// RemovalRoom is kept in each segment, on average, so that a removal fits a full volume.
	RemovalRoom = 256

	// ExtentBound is the most that one more extent adds to an entry.
	ExtentBound = 24
	// ExtentOverhead is the most that one more extent adds to a footprint, apart from its data.
	ExtentOverhead = wire.MaxFrame + 2*(ExtentBound+8)
)

// Shape is where a volume lies, and the sizes that follow from its label.
type Shape struct {
	wire.Volume
	Window layout.Range
	// SegmentBytes is SegmentSize, in the type that positions have.
	SegmentBytes int
	// Usable is the most footprint that a segment may have: an empty one is sure to hold that much.
	Usable int
	// Slack is the part of Usable, on average, that files may not grow into. It makes sure that a
	// full volume has a segment which is worth cleaning.
	Slack int
	// ClosingRoom is for a summary with a roster, and the empty commit that confirms it.
	ClosingRoom int
}

// Of returns the shape of a volume that lies in window.
func Of(volume wire.Volume, window layout.Range) *Shape {
	s := &Shape{Volume: volume, Window: window, SegmentBytes: int(volume.SegmentSize)}
	s.ClosingRoom = wire.SummaryBound + wire.RosterBound(volume.Segments()) + wire.RecordSize(0)
	// Moving a segment takes a commit and a summary for each batch, and an object that lies in
	// two batches is named in both.
	batches := s.SegmentBytes/2/(SummaryEvery-2*wire.MaxMeta) + 1
	perBatch := wire.MaxFrame + wire.SummaryBound + 2*wire.IDBound(wire.MaxID)
	s.Usable = s.RecordsEnd(0) - wire.HeaderSize - 2*s.ClosingRoom - batches*perBatch
	s.Slack = RemovalRoom + s.SegmentBytes/128
	return s
}

// FooterAt returns the position of a segment's second opening, which the end mark follows.
func (s *Shape) FooterAt() int { return s.SegmentBytes - wire.FooterSize }

// SlotAt returns the position of a segment's nth slot.
func (s *Shape) SlotAt(n int) int { return s.FooterAt() - (n+1)*wire.SlotSize }

// RecordsEnd is where records must end in a segment with that many slots. It leaves a slot for
// closing, one for moving on, and a blank one that ends the list.
func (s *Shape) RecordsEnd(slots int) int { return s.SlotAt(slots + 2) }

// SegmentHolding returns the segment in which all of an extent's separate data record lies, if any.
func (s *Shape) SegmentHolding(e wire.Extent) (segment int, found bool) {
	i := (e.Address - s.Lead) / s.SegmentSize
	if e.Address < s.Lead || i >= int64(s.Segments()) || e.Address+int64(wire.RecordSize(e.Stored)) > s.SegmentAt(int(i)+1) {
		return 0, false
	}
	return int(i), true
}

// CommitRoom is the room that a commit takes, with the summary that will repeat it.
func CommitRoom(entryBound, dataBytes int) int {
	return wire.MaxFrame + wire.SummaryBound + 2*entryBound + dataBytes
}
