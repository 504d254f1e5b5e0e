package ftl

import (
	"errors"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// FuzzOpen adds a commit and a summary with any body and valid checks to a small log.
func FuzzOpen(f *testing.F) {
	r := newRigOn(f, smallChip(32*layout.KiB), Options{})
	r.churn(6000, 2000)
	for _, record := range must(r.Records()) {
		if record.Kind != RecordData && record.Sequence == r.head.Segment().Sequence() {
			body := wire.Body(r.peek(record.Range))
			f.Add(body, wire.Summary{}.Encode(squeeze.Far), true)
			f.Add([]byte{}, body, true)
		}
	}
	vast := []wire.Entry{{ID: 1, HasStat: true, Stat: wire.Stat{Size: MaxSize}, Extents: []wire.Extent{
		{Length: wire.MaxExtent, Place: wire.Separate, Compressed: true, Stored: 3000, Address: wire.HeaderSize, Version: 99},
	}}}
	f.Add(wire.AppendEntries(nil, vast, 0), wire.Summary{Roster: r.table().Roster(r.index.NextID(), nil, r.table().All()[:1]), Entries: vast}.Encode(squeeze.Far), false)
	r.check(r.roll(0))

	f.Fuzz(func(t *testing.T, commit, summary []byte, clean bool) {
		if len(commit)+len(summary) > r.table().SegmentBytes/2 {
			t.Skip()
		}
		chip := r.chip.Clone()
		l := must(openChip(chip, Options{}))
		must(0, l.roll(0))
		forger := forge(l)
		if must(0, errors.Join(forger.record(wire.KindCommit, commit), forger.record(wire.KindSummary, summary))); clean {
			must(0, forger.closingSlot())
		}
		for _, options := range []Options{{ReadOnly: true}, {}, {}} {
			if l, err := openChip(chip, options); err == nil {
				exercise(t, l)
			}
		}
	})
}

// exercise does everything to a log. Any of it may fail, but only for a reason that has a name.
func exercise(t *testing.T, l *Log) {
	var errs []error
	for o := range l.Objects() {
		_, err := l.Verify(o.ID)
		if o.Size > 0 {
			_, err2 := l.ReadAt(o.ID, make([]byte, min(o.Size, 100_000)), 0)
			errs = append(errs, err2)
		}
		l.NextHole(o.ID, 0)
		errs = append(errs, err, l.Salvage(o.ID), l.Apply(Change{ID: o.ID, Offset: o.Size / 2, Data: []byte("x")}), l.Pin(o.ID, 0, nil))
	}
	_, auditErr := l.Audit()
	_, recordsErr := l.Records()
	l.Report()
	for _, err := range append(errs, auditErr, recordsErr, l.ForgetLoss(), l.Close()) {
		if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrLocked) && !errors.Is(err, ErrNoSpace) && !errors.Is(err, ErrReadOnly) {
			t.Error(err)
		}
	}
}
