package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/replay"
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

var recordKinds = map[wire.Kind]RecordKind{wire.KindData: RecordData, wire.KindCommit: RecordCommit, wire.KindSummary: RecordSummary}

// Records reads the whole log and lists its records, oldest first.
func (l *Log) Records() ([]Record, error) {
	found, err := replay.Records(l.chip.Reader, l.head.Segment())
	if err != nil {
		return nil, err
	}
	var records []Record
	for _, r := range found {
		record := Record{Range: r.Range, Sequence: r.Sequence, Kind: recordKinds[r.Kind]}
		for _, id := range r.Objects {
			record.Objects = append(record.Objects, ID(id))
		}
		records = append(records, record)
	}
	return records, nil
}
