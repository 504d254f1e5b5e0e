// Package head writes the log. The head is the one segment that takes new records, and a [Head] owns
// all that is known about it: how much room is left, what the next summary must repeat, and whether a
// failed program or a power cut has made it unfit for more. Each commit that it writes, it also applies to the index.
//
// It never chooses a segment and never makes room. Its caller checks [Head.Room] first, and calls
// [Start] for the next head.
package head

import (
	"errors"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/move"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A Position says where writing in a segment has got to.
type Position struct {
	Segment                 *segments.Segment
	Slots                   int
	LastRecord, LastSummary int  // where the last commit or summary starts, and the last summary
	Closed                  bool // its last slot says that nothing has been written since
	Torn                    bool // nothing may be programmed in it
}

// A Head appends records to one segment.
type Head struct {
	chip   *segments.Chip
	index  *index.Index
	at     Position
	full   bool
	recent recent
}

// Resume returns the head that a replay has found.
func Resume(chip *segments.Chip, committed *index.Index, at Position) *Head {
	return &Head{chip: chip, index: committed, at: at}
}

// Segment returns the segment that is written.
func (h *Head) Segment() *segments.Segment { return h.at.Segment }

// Position returns where writing has got to.
func (h *Head) Position() Position { return h.at }

// Address returns where in the window the next record goes.
func (h *Head) Address() int64 {
	return h.chip.SegmentAt(h.at.Segment.Index) + int64(h.at.Segment.End())
}

// Unusable reports whether nothing may be programmed in the head, so that it must be replaced.
func (h *Head) Unusable() bool { return h.at.Torn || h.at.Segment.Fenced() }

// MarkFull makes the head take no more commits.
func (h *Head) MarkFull() { h.full = true }

// Blank returns how many bytes are left for records.
func (h *Head) Blank() int { return h.chip.RecordsEnd(h.at.Slots) - h.at.Segment.End() }

// unpromised returns the blank bytes that the last summary will not need.
func (h *Head) unpromised() int { return h.Blank() - h.chip.ClosingRoom - h.recent.bound }

// Room returns how much more the head can take, in both bytes and footprint.
func (h *Head) Room() int {
	if h.full || h.Unusable() {
		return 0
	}
	return min(h.unpromised(), h.index.Headroom(h.at.Segment.Index))
}

// CanEnd reports whether the head still has the room that was kept for its last summary.
func (h *Head) CanEnd() bool { return !h.Unusable() && h.unpromised() >= 0 }

// SummaryMakesRoom reports whether writing a summary now is likely to leave that much room. What is
// kept for a summary is mostly given back once it is written, compressed.
func (h *Head) SummaryMakesRoom(need int) bool {
	return h.Room() > wire.SummaryBound && h.recent.bound/2 > need && h.index.Headroom(h.at.Segment.Index) >= need
}

// write runs a program in the head. If that does not take, the head is done for.
func (h *Head) write(program func() error) error {
	var err error
	if h.at.Closed {
		h.at.Closed = false
		err = h.chip.Mark(h.at.Segment, h.chip.SlotAt(h.at.Slots-1)+wire.SlotSize-1)
	}
	if err == nil {
		err = program()
	}
	h.at.Torn = h.at.Torn || errors.Is(err, fault.ErrUnverified)
	return err
}

// AppendData writes data records.
func (h *Head) AppendData(records []byte, why segments.Purpose) error {
	return h.write(func() error { return h.chip.Append(h.at.Segment, records, why) })
}

func (h *Head) appendRecord(kind wire.Kind, body []byte, why segments.Purpose) error {
	return h.write(func() error {
		s, at := h.at.Segment, h.at.Segment.End()
		record := wire.AppendRecord(make([]byte, 0, wire.RecordSize(len(body))), kind, body, h.chip.PlaceSalt(s.Sequence(), at))
		if err := h.chip.AppendAlone(s, record, why); err != nil {
			return err
		}
		h.at.LastRecord = at
		return nil
	})
}

// AppendCommit writes entries that are known to fit, and applies them. Bound is the sum of their bounds.
func (h *Head) AppendCommit(entries []wire.Entry, bound int) error {
	if h.recent.bound > 0 && h.recent.bound+bound > shape.SummaryEvery {
		if err := h.Summarise(); err != nil {
			return err
		}
	}
	s := h.at.Segment
	body := wire.AppendEntries(make([]byte, 0, bound+shape.MaxInline), entries, s.Opening().BaseTime)
	if err := h.appendRecord(wire.KindCommit, body, segments.Commits); err != nil {
		return err
	}
	for i := range entries {
		entry := &entries[i]
		born := h.index.Object(entry.ID) == nil
		for _, e := range entry.Extents {
			h.chip.CountInline(len(e.Data))
		}
		o, extents := h.index.Apply(entry, index.Source{Segment: s.Index, At: h.at.LastRecord, Size: s.End() - h.at.LastRecord})
		h.recent.add(entry, o, extents, born)
	}
	return nil
}

// RoomForBatches returns how much footprint batches may have, to fit the head with their commits.
func (h *Head) RoomForBatches() int {
	room := h.Room()
	return room - (room/shape.SummaryEvery/2+1)*shape.CommitRoom(wire.IDBound(wire.MaxID), 0)
}

// AppendBatches writes as many of the batches as fit, and reports whether any did.
func (h *Head) AppendBatches(batches []*move.Batch) (moved bool, err error) {
	for _, b := range batches {
		if h.Room() < shape.CommitRoom(b.Bound, len(b.Data)) {
			break
		}
		b.PlaceAt(h.Address())
		if len(b.Data) > 0 {
			if err := h.AppendData(b.Data, segments.Moved); err != nil {
				return moved, err
			}
		}
		if err := h.AppendCommit(b.Entries, b.Bound); err != nil {
			return moved, err
		}
		moved = true
	}
	return moved, nil
}

// Close writes a last summary and a slot, so that the next replay can go on in the head. See [Head.CanEnd].
func (h *Head) Close() error {
	if err := h.AppendRoster(nil); err != nil {
		return err
	}
	return h.write(func() error { return h.appendSlot(false) })
}

// Seal writes the final slot, once another head has joined the log. The slot only spares later mounts
// a scan, and lets them notice if the new head is lost, so it may fail to take.
func (h *Head) Seal() error {
	if err := h.appendSlot(true); !errors.Is(err, fault.ErrUnverified) {
		return err
	}
	return nil
}

func (h *Head) appendSlot(final bool) error {
	s, at := h.at.Segment, h.chip.SlotAt(h.at.Slots)
	h.at.Slots++
	slot := wire.Slot{Summary: h.at.LastSummary, Final: final}.Encode(h.chip.PlaceSalt(s.Sequence(), at))
	return h.chip.ProgramAlone(s, at, slot, segments.Marks)
}
