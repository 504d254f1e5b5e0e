package ftl

import (
	"cmp"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// RecordKind is what a record holds.
type RecordKind string

// The kinds of record.
const (
	RecordData    RecordKind = "data"
	RecordCommit  RecordKind = "commit"
	RecordSummary RecordKind = "summary"
)

// A Record is one record of the log.
type Record struct {
	Range    layout.Range
	Sequence uint32 // of its segment; 0 in one that is set aside for locked objects
	Kind     RecordKind
	Objects  []ID // that it speaks of, or whose bytes it holds
}

// Records reads the whole log and lists its records, oldest first.
func (l *Log) Records() ([]Record, error) {
	var records []Record
	listed := map[layout.Range]bool{}
	for _, s := range l.segmentsWhere(l.holdsRecords) {
		c, err := l.scanAfresh(s)
		if err != nil {
			return nil, err
		}
		for _, r := range c.records {
			record := Record{Range: layout.Span(s.address(r.at), int64(r.size)), Sequence: s.opening.Sequence, Kind: RecordCommit}
			if r.kind == wire.KindSummary {
				record.Kind = RecordSummary
			}
			for _, entry := range r.Entries {
				record.Objects = append(record.Objects, ID(entry.ID))
			}
			records = append(records, record)
		}
		for id, e := range c.dataRefs {
			where := layout.Span(e.Address, int64(wire.RecordSize(e.Stored)))
			// An entry can outlast the segment that it points into.
			home := l.segmentHolding(where)
			if canHoldDataFor(home, s) && !listed[where] {
				listed[where] = true
				onChip := layout.Span(l.window.Start+where.Start, where.Size())
				records = append(records, Record{Range: onChip, Sequence: home.opening.Sequence, Kind: RecordData, Objects: []ID{ID(id)}})
			}
		}
	}
	slices.SortFunc(records, func(a, b Record) int { return cmp.Or(cmp.Compare(a.Sequence, b.Sequence), byStart(a.Range, b.Range)) })
	return records, nil
}
