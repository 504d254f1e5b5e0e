package head

import (
	"fmt"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/move"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A Handover is what a new head takes over from the segment that it replaces, its victim. The zero
// value replaces none.
type Handover struct {
	victim  *segments.Segment
	batches []*move.Batch
	end     int    // of the part of the victim that shows whether it is still whole
	sum     uint32 // of that part
}

// HandOver reads all that is live in victim, which may be the head's own segment.
func (h *Head) HandOver(victim *segments.Segment, source *move.Source) (Handover, error) {
	// Only a forged segment has that much. The rest are taken whole, since what is left is erased.
	if h.index.Footprint(victim.Index) > 2*h.chip.SegmentBytes {
		return Handover{}, fmt.Errorf("%w: the segment at %v claims more than it can hold", fault.ErrDamaged, victim.Span)
	}
	batches, err := source.Gather(victim.Index, move.All)
	if err != nil {
		return Handover{}, err
	}
	// The head's last record is left out of the sum, since it may read differently each time.
	end := h.at.LastRecord
	if victim != h.at.Segment {
		end = victim.End()
		for e := range h.index.Extents(victim.Index) {
			if e.DataHome() == victim.Index {
				end = max(end, int(h.index.RecordOf(e).End-victim.Span.Start))
			}
		}
	}
	b, err := h.chip.Read(victim.Span.Start, end)
	return Handover{victim, batches, end, wire.Checksum(b)}, err
}

// Start is one try at making a head of an erased spare. The spare joins the log, and the victim
// leaves it, by one record at the end. Roles and the index change only if all of it succeeds.
// The victim must then be erased at once: until it is, a mount may still prefer it to its copy.
func Start(chip *segments.Chip, committed *index.Index, spare *segments.Segment, from Handover, baseTime int64) (*Head, error) {
	opening := wire.Opening{Sequence: chip.NextSequence(), BaseTime: baseTime, Victim: wire.NoVictim}
	var leaving []*segments.Segment
	if from.victim != nil {
		opening.Victim, opening.VictimEnd, opening.VictimSum = from.victim.Index, from.end, from.sum
		leaving = append(leaving, from.victim)
	}
	h := Resume(chip, committed, Position{Segment: spare})
	moves, summary := h.layOut(opening, from.batches, chip.Roster(committed.NextID(), spare, leaving))
	if h.at.LastSummary+len(summary) > chip.RecordsEnd(0) {
		return nil, fault.ErrNoSpace
	}
	if err := chip.Claim(spare, opening); err != nil {
		return nil, err
	}
	if len(moves) > 0 {
		if err := chip.Append(spare, moves, segments.Moved); err != nil {
			return nil, err
		}
	}
	if err := chip.AppendAlone(spare, summary, segments.Summaries); err != nil {
		return nil, err
	}

	chip.Join(spare)
	for _, b := range from.batches {
		for i := range b.Entries {
			committed.Apply(&b.Entries[i], index.Source{Segment: spare.Index})
		}
	}
	h.release(leaving)
	return h, nil
}

// layOut returns the first records of a new head: the batches, and apart from them the last
// summary, which has the roster.
func (h *Head) layOut(opening wire.Opening, batches []*move.Batch, roster *wire.Roster) (moves, lastSummary []byte) {
	var records []byte
	add := func(kind wire.Kind, body []byte) {
		h.at.LastRecord = wire.HeaderSize + len(records)
		records = wire.AppendRecord(records, kind, body, h.chip.PlaceSalt(opening.Sequence, h.at.LastRecord))
	}
	var summary wire.Summary
	for i, b := range batches {
		b.PlaceAt(h.chip.SegmentAt(h.at.Segment.Index) + int64(wire.HeaderSize+len(records)))
		records = append(records, b.Data...)
		add(wire.KindCommit, wire.AppendEntries(nil, b.Entries, opening.BaseTime))
		if summary.Entries = b.Entries; i+1 < len(batches) {
			add(wire.KindSummary, summary.Encode(h.chip.Reach()))
			summary.Previous = h.at.LastRecord
		}
	}
	summary.Roster = roster
	add(wire.KindSummary, summary.Encode(h.chip.Reach()))
	h.at.LastSummary = h.at.LastRecord
	return records[:h.at.LastSummary-wire.HeaderSize], records[h.at.LastSummary-wire.HeaderSize:]
}
