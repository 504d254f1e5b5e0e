package ftl

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// A forger adds records with valid checks to the head, behind the log's back.
type forger struct {
	*Log
	lastSummary int
}

func forge(l *Log) *forger { return &forger{l, l.head.Position().LastSummary} }

func (f *forger) record(kind wire.Kind, body []byte) error {
	s := f.head.Segment()
	if kind == wire.KindSummary {
		f.lastSummary = s.End()
	}
	return f.head.AppendData(wire.AppendRecord(nil, kind, body, f.chip.PlaceSalt(s.Sequence(), s.End())), segments.Data)
}

// closingSlot is for a head that has no slot yet.
func (f *forger) closingSlot() error {
	s, at := f.head.Segment(), f.chip.SlotAt(0)
	return f.chip.Program(s, at, wire.Slot{Summary: f.lastSummary}.Encode(f.chip.PlaceSalt(s.Sequence(), at)), segments.Marks)
}

func TestSpentCountersTurnTheLogReadOnly(t *testing.T) {
	for name, spend := range map[string]func(r *rig, id ID){
		"sequence": func(r *rig, _ ID) {
			// An opening that never joined the log is enough to raise it.
			spare := r.segment(5)
			r.overwrite(layout.Span(spare.Address(wire.OpeningAt), wire.OpeningSize), wire.Opening{Sequence: 1<<32 - 3, Victim: wire.NoVictim}.Encode(r.table().Volume, spare.Index))
			must(r.Log.chip.ReadHeaders(nil))
		},
		"ID": func(r *rig, _ ID) { r.index.UseIDsBelow(wire.MaxID) },
		"version": func(r *rig, id ID) {
			stat := r.index.Object(uint64(id)).Stat()
			stat.Version = wire.MaxVersion
			r.check(r.commitEntries([]wire.Entry{{ID: uint64(id), HasStat: true, Stat: stat}}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRigOn(t, smallChip(32*layout.KiB), Options{})
			id := r.create(r.noise(100))
			spend(r, id)
			r.check(r.roll(0))
			r.crash()
			if err := r.change(Change{ID: r.NewID(), Meta: []byte("new")}); !errors.Is(err, ErrReadOnly) {
				t.Errorf("got %v, want %v", err, ErrReadOnly)
			}
			r.crash()
		})
	}
}

func TestThousandsOfGapsAreNotWeighedOneByOne(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	for range 4000 {
		r.check(errors.Join(r.head.AppendData([]byte{0}, segments.Data), forge(r.Log).record(wire.KindCommit, nil)))
	}
	l := must(openChip(r.chip, Options{ReadOnly: true}))
	if findings := must(l.Audit()); !l.Lost() || len(findings) > 300 {
		t.Errorf("%d findings; lost: %v", len(findings), l.Lost())
	}
}

func TestHeadThatCannotBeCopiedWholeIsLeftAlone(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id := r.create(r.noise(shape.MaxRaw))
	entry, e := wire.Entry{ID: uint64(id), HasStat: true}, slices.Collect(r.index.Extents(r.head.Segment().Index))[0].Extent
	for range 10 {
		entry.Extents, entry.Stat.Size = append(entry.Extents, e), e.End()
		e.Offset += e.Length
	}
	r.check(forge(r.Log).record(wire.KindCommit, wire.AppendEntries(nil, []wire.Entry{entry}, 0)))
	before := r.chip.Bytes()
	if _, err := openChip(r.chip, Options{}); !errors.Is(err, ErrDamaged) || !bytes.Equal(before, r.chip.Bytes()) {
		t.Errorf("got %v, want ErrDamaged and the chip as it was", err)
	}
}

// Summaries compress, so forged ones could name far more objects than the chip has room for.
func TestSummariesThatSayMoreThanTheirCommitsCouldAreNotBelieved(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	const perSummary = 2000
	f := forge(r.Log)
	for range 30 {
		var summary wire.Summary
		for range perSummary {
			summary.Entries = append(summary.Entries, wire.Entry{ID: uint64(r.NewID()), Meta: bytes.Repeat([]byte("m"), 10)})
		}
		summary.Previous = f.lastSummary
		if body := summary.Encode(squeeze.Far); r.head.Room() > len(body)+wire.MaxFrame {
			r.check(f.record(wire.KindSummary, body))
		}
	}
	r.check(f.closingSlot())
	l := must(openChip(r.chip, Options{ReadOnly: true}))
	if most := r.table().SegmentBytes/13 + perSummary; len(l.stage.IDs()) > most || !l.Lost() {
		t.Errorf("%d objects, where commits could name %d; lost: %v", len(l.stage.IDs()), most, l.Lost())
	}
}
