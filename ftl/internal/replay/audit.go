package replay

import (
	"cmp"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

const (
	problemRedundant = "records are damaged, but a second copy is whole"
	problemMarks     = "a segment's label or marks are damaged"
	problemLost      = "commits are destroyed"
)

func holdsRecords(s, head *segments.Segment) bool {
	return s.InLog() && s.Sequence() != 0 && s.Sequence() <= head.Sequence()
}

// scanAll scans each segment of the log, whatever its slots say.
func (l *loader) scanAll(head *segments.Segment, visit func(*contents)) error {
	for _, s := range l.Where(func(s *segments.Segment) bool { return holdsRecords(s, head) }) {
		f, err := l.readFooter(s)
		if err != nil {
			return err
		}
		c, err := l.scan(s, f)
		if err != nil {
			return err
		}
		visit(c)
	}
	return nil
}

// Audit reads every commit and summary of an open log, and notes the damage in the table.
func Audit(chip *segments.Reader, head *segments.Segment) error {
	l := &loader{Reader: chip}
	return l.scanAll(head, func(c *contents) { l.noteFindings(c, head) })
}

func (l *loader) noteFindings(c *contents, head *segments.Segment) {
	if !c.HeaderIntact() {
		l.Note(c.Segment, segments.Harmless(layout.Span(c.Span.Start, wire.HeaderSize), problemMarks))
	}
	if !c.intact {
		l.Note(c.Segment, segments.Harmless(layout.Span(c.Address(l.FooterAt()), int64(wire.FooterSize)), problemMarks))
	}
	for _, f := range c.findings {
		l.Note(c.Segment, f)
	}
	// Only the head can have been cut in mid-write.
	if !c.stopped && (c.tornTail || !c.endsInSummary()) && !c.lost && c.Segment != head {
		l.Note(c.Segment, segments.Harmful(c.Span, problemLost))
	}
}

// A Record is where one record of the log is, and whom it concerns.
type Record struct {
	Range    layout.Range
	Sequence uint32
	Kind     wire.Kind
	Objects  []uint64
}

// Records reads all of an open log and lists its records, oldest first.
func Records(chip *segments.Reader, head *segments.Segment) ([]Record, error) {
	var records []Record
	listed := map[layout.Range]bool{}
	l := &loader{Reader: chip}
	err := l.scanAll(head, func(c *contents) {
		for _, r := range c.records {
			record := Record{Range: layout.Span(c.Address(r.at), int64(r.size)), Sequence: c.Sequence(), Kind: r.kind}
			for _, entry := range r.Entries {
				record.Objects = append(record.Objects, entry.ID)
			}
			records = append(records, record)
		}
		for id, e := range c.dataRefs {
			where := layout.Span(chip.Window.Start+e.Address, int64(wire.RecordSize(e.Stored)))
			// An entry can outlast the segment that it points into.
			if home, found := chip.SegmentHolding(e); found && chip.CanPointInto(c.Index, home) && !listed[where] {
				listed[where] = true
				records = append(records, Record{where, chip.All()[home].Sequence(), wire.KindData, []uint64{id}})
			}
		}
	})
	slices.SortFunc(records, func(a, b Record) int {
		return cmp.Or(cmp.Compare(a.Sequence, b.Sequence), cmp.Compare(a.Range.Start, b.Range.Start))
	})
	return records, err
}
