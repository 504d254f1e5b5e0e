package ftl

import (
	"errors"
	"fmt"
	"math"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// replace starts a new head with all that is live in victim, which may be nil or the head itself.
// The new head joins the log, and the victim leaves it, by one record at the end.
//
// This is also all of recovery. After a power cut the head's last record may read differently each
// time, and its blank space may not be blank, so its contents are copied and it is erased.
func (l *Log) replace(victim *segment) error {
	old := l.head
	if old != nil && victim != old.segment {
		if old.torn || old.fenced {
			if err := l.replace(old.segment); err != nil {
				return err
			}
			return l.replace(victim)
		}
		if len(old.recent) > 0 {
			if err := l.appendSummary(nil); err != nil {
				return err
			}
		}
	}
	from, err := l.takeFrom(victim)
	if err != nil {
		return err
	}
	if err := l.persist(func() error { return l.startHead(from) }); err != nil {
		return err
	}
	if victim != nil {
		if err := l.dispose(victim, victim == old.segment); err != nil {
			return err
		}
	}
	if old != nil && victim != old.segment {
		// The slot only spares later mounts a scan, and lets them notice if the new head is lost.
		if err := l.appendSlot(old, true); !errors.Is(err, errUnverified) {
			return err
		}
	}
	return nil
}

// An inheritance is what a new head takes over from its victim.
type inheritance struct {
	leaving []*segment // the victim, if there is one
	batches []*batch
	opening wire.Opening // as far as it speaks of the victim
}

var nothingInherited = inheritance{opening: wire.Opening{Victim: wire.NoVictim}}

func (l *Log) takeFrom(victim *segment) (inheritance, error) {
	if victim == nil {
		return nothingInherited, nil
	}
	// Only a forged segment bears that much. The rest are taken whole, since what is left is erased.
	if victim.cost > 2*l.size {
		return inheritance{}, fmt.Errorf("%w: the segment at %v claims more than it can hold", ErrDamaged, victim.span)
	}
	batches, err := l.gather(victim, math.MaxInt, math.MaxInt)
	if err != nil {
		return inheritance{}, err
	}
	// The head's last record is left out of the sum, since it may read differently each time.
	end := l.head.lastRecord
	if victim != l.head.segment {
		end = victim.end
		for _, e := range victim.extents {
			if e.live() && e.dataHome == victim {
				end = max(end, int(l.recordOf(e).End-victim.span.Start))
			}
		}
	}
	b, err := l.read(victim.span.Start, end)
	opening := wire.Opening{Victim: victim.index, VictimEnd: end, VictimSum: wire.Checksum(b)}
	return inheritance{leaving: []*segment{victim}, batches: batches, opening: opening}, err
}

// dispose erases a replaced segment at once. Until then a mount may still prefer it to its copy.
func (l *Log) dispose(victim *segment, wasHead bool) error {
	l.becomeSpare(victim)
	if !victim.fenced {
		if err := l.prepare(victim); err != nil {
			return err
		}
	}
	if !victim.erased && (wasHead || l.rosterStale) && l.canEnd() {
		return l.appendSummary(l.roster())
	}
	return nil
}

// startHead is one try at writing a new head. The index changes only if all of it succeeds.
func (l *Log) startHead(from inheritance) error {
	s, err := l.takeSpare()
	if err != nil {
		return err
	}
	if l.head != nil {
		// Nothing may be committed behind a segment with a higher sequence, even one that failed.
		l.head.full = true
	}
	l.sequence++
	s.opening = from.opening
	s.opening.Sequence, s.opening.BaseTime = l.sequence, l.lastTime

	h := &head{segment: s}
	moves, summary := l.layOut(h, from.batches, l.rosterAfter(s, from.leaving))
	if h.end > l.recordsEnd(0) {
		return ErrNoSpace
	}
	if err := l.claim(s); err != nil {
		return err
	}
	if len(moves) > 0 {
		if err := l.program(s, wire.HeaderSize, moves, &l.traffic.Moved); err != nil {
			return err
		}
	}
	if err := l.programAlone(s, h.lastSummary, summary, &l.traffic.Summaries); err != nil {
		return err
	}

	if l.head != nil {
		l.head.forgetRecent()
	}
	l.head, s.role, l.rosterStale = h, wire.InLog, false
	for _, b := range from.batches {
		for i := range b.entries {
			l.clip(l.takeIn(&b.entries[i], s, 0, 0))
		}
	}
	h.forgetRecent()
	l.recount()
	return nil
}

// layOut returns the first records of a new head: the batches, and apart from them the last
// summary, which has the roster.
func (l *Log) layOut(h *head, batches []*batch, roster *wire.Roster) (moves, lastSummary []byte) {
	var records []byte
	add := func(kind wire.Kind, body []byte) {
		h.lastRecord = wire.HeaderSize + len(records)
		records = wire.AppendRecord(records, kind, body, l.PlaceSalt(h.opening.Sequence, h.lastRecord))
	}
	var summary wire.Summary
	for i, b := range batches {
		b.placeAt(l.SegmentAt(h.index) + int64(wire.HeaderSize+len(records)))
		records = append(records, b.data...)
		add(wire.KindCommit, wire.AppendEntries(nil, b.entries, h.opening.BaseTime))
		if summary.Entries = b.entries; i+1 < len(batches) {
			add(wire.KindSummary, summary.Encode())
			summary.Previous = h.lastRecord
		}
	}
	summary.Roster = roster
	add(wire.KindSummary, summary.Encode())
	h.lastSummary, h.end = h.lastRecord, wire.HeaderSize+len(records)
	return records[:h.lastSummary-wire.HeaderSize], records[h.lastSummary-wire.HeaderSize:]
}

// claim writes the openings of an erased segment.
func (l *Log) claim(s *segment) error {
	s.erased, s.headerIntact = false, true
	if err := l.programAlone(s, wire.ClaimAt, mark, &l.traffic.Marks); err != nil {
		return err
	}
	opening := s.opening.Encode(l.Volume, s.index)
	if err := l.program(s, wire.OpeningAt, opening, &l.traffic.Marks); err != nil {
		return err
	}
	return l.program(s, l.size-wire.FooterSize, opening, &l.traffic.Marks)
}
