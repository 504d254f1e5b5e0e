package replay

import (
	"cmp"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// A gap lies between records. The last one is the tail, and has no next record.
type gap struct {
	start, end int
	next       int // index in records
}

func (s *scanner) gaps() []gap {
	var gaps []gap
	at := wire.HeaderSize
	for i, r := range s.records {
		if r.at > at {
			gaps = append(gaps, gap{at, r.at, i})
		}
		at = r.at + r.size
	}
	return append(gaps, gap{at, len(s.bytes), len(s.records)})
}

// complete reports whether a record at that position in g is known to have been written whole.
func (s *scanner) complete(g gap, at int) bool {
	return g.next < len(s.records) || s.hasSlot && at <= s.slot.Summary
}

// correctGaps adds the records that have one wrong bit. A torn write is left as it is.
func (s *scanner) correctGaps() {
	var corrected []record
	for _, g := range s.gaps() {
		for at := g.start; at < g.end && s.complete(g, at) && len(corrected) < maxGaps; {
			kind, size := s.header(at)
			// One wrong bit can make a summary look like data, but not a commit.
			if kind == wire.KindData && wire.PreviousSummary(s.bytes[at:]) >= at {
				at += size
				continue
			}
			if b := wire.CorrectAt(s.bytes[at:g.end], s.salt(at)); b != nil {
				if r, ok := s.loader.parse(s.contents, at, b); ok {
					corrected, kind, size = append(corrected, r), wire.KindData, r.size
					s.found(segments.Harmless(s.between(at, at+size), segments.FlippedBit))
				}
			}
			if kind != wire.KindData {
				break
			}
			at += size
		}
	}
	s.records = append(s.records, corrected...)
	slices.SortFunc(s.records, func(a, b record) int { return cmp.Compare(a.at, b.at) })
}

func (s *scanner) between(start, end int) layout.Range {
	return layout.Range{Start: s.Address(start), End: s.Address(end)}
}

func (s *scanner) found(f segments.Finding) { s.findings = append(s.findings, f) }

// judgeGaps decides of each gap whether it held commits, and whether a summary makes up for them.
func (s *scanner) judgeGaps() {
	dataSizes := map[int]int{}
	for _, e := range s.dataRefs {
		if at := e.Address - s.loader.SegmentAt(s.Index); at >= 0 && at < int64(len(s.bytes)) {
			dataSizes[int(at)] = wire.RecordSize(e.Stored)
		}
	}
	judged := 0
	for _, g := range s.gaps() {
		at := g.start
		for dataSizes[at] > 0 {
			at += dataSizes[at]
		}
		switch {
		case g.next == len(s.records):
			s.judgeTail(at)
		case at == g.end:
		case judged == maxGaps:
			s.lose(at, g.start, len(s.bytes))
			return
		default:
			judged++
			s.judgeGap(g, at)
		}
	}
}

func (s *scanner) judgeGap(g gap, at int) {
	following := s.records[g.next:]
	summary := slices.IndexFunc(following, func(r record) bool { return r.kind == wire.KindSummary })
	afterData := s.skipData(at)
	switch repeated := summary >= 0 && (following[summary].Previous <= at || s.onlyDataBetween(at, following[summary].Previous)); {
	case summary >= 0 && s.onlyDataBetween(at, g.end):
		// Data for a commit in the next segment, or for one that found no room.
	case repeated, s.holdsOnlySummary(afterData, g):
		s.found(segments.Harmless(s.between(at, g.end), problemRedundant))
	default:
		s.lose(afterData, at, g.end)
	}
}

// holdsOnlySummary reports whether all that is damaged from at on is one summary.
func (s *scanner) holdsOnlySummary(at int, g gap) bool {
	previous := 0
	for _, r := range s.records[:g.next] {
		if r.kind == wire.KindSummary {
			previous = r.at
		}
	}
	kind, size := s.header(at)
	return kind == wire.KindSummary && at+size <= g.end && s.skipData(at+size) == g.end && wire.PreviousSummary(s.bytes[at:]) == previous
}

func (s *scanner) judgeTail(from int) {
	at := s.skipData(from)
	s.tornTail = at < s.written && !wire.Blank(s.bytes[at:min(at+wire.RecordHeaderSize, len(s.bytes))])
	switch {
	case s.stopped && s.onlyDataBetween(from, s.slot.Summary):
		s.tornTail = false
		s.found(segments.Harmless(s.between(s.slot.Summary, max(s.slot.Summary+1, s.written)), problemRedundant))
	case s.hasSlot && from <= s.slot.Summary:
		s.lose(at, from, max(from+1, s.written))
	case s.stopped:
		s.tornTail = false
	case s.final():
		// Nothing is written after a final slot, so what fills the blank beside it never was a record.
		s.tornTail = false
		s.found(segments.Harmless(s.between(min(from, s.written-1), s.written), problemMarks))
	case s.ruined && !s.hasSlot && (s.tornTail || s.slots == 0 || !s.endsInSummary()):
		// No program tears the footer too. If it was blanked, so may commits before it have been.
		s.lose(at, from, max(from+1, s.written))
	}
}

// lose notes that commits are gone. If the one at that position can still be made out, the objects
// whose data it names are put in doubt; nothing else in it is believed.
func (s *scanner) lose(at, start, end int) {
	s.lost = true
	s.found(segments.Harmful(s.between(min(start, len(s.bytes)-1), min(end, len(s.bytes))), problemLost))
	for kind, size := s.header(at); kind == wire.KindCommit && at+size <= end+wire.MaxFrame; kind, size = s.header(at) {
		entries, _ := wire.DecodeCommit(wire.Body(s.bytes[at:at+size]), s.Opening().BaseTime)
		for _, entry := range entries {
			if len(entry.Extents) > 0 {
				s.doubted = append(s.doubted, entry.ID)
			}
		}
		if at = s.skipData(at + size); at >= end {
			return
		}
	}
}
