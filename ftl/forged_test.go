package ftl

import (
	"bytes"
	"errors"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

func TestSpentCountersTurnTheLogReadOnly(t *testing.T) {
	for name, spend := range map[string]func(r *rig, id ID){
		"sequence": func(r *rig, _ ID) { r.sequence = 1<<32 - 3 },
		"ID":       func(r *rig, _ ID) { r.nextID = wire.MaxID },
		"version": func(r *rig, id ID) {
			stat := r.objects[id].stat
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
		r.check(errors.Join(r.appendData([]byte{0}, new(int64)), r.appendRecord(wire.KindCommit, nil, new(int64))))
	}
	l := must(openChip(r.chip, Options{ReadOnly: true}))
	if findings := must(l.Audit()); !l.Lost() || len(findings) > maxGaps+1 {
		t.Errorf("%d findings; lost: %v", len(findings), l.Lost())
	}
}

func TestHeadThatCannotBeCopiedWholeIsLeftAlone(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id := r.create(r.noise(maxRaw))
	entry, e := wire.Entry{ID: uint64(id), HasStat: true}, r.head.extents[0].Extent
	for range 10 {
		entry.Extents, entry.Stat.Size = append(entry.Extents, e), e.End()
		e.Offset += e.Length
	}
	r.check(r.appendRecord(wire.KindCommit, wire.AppendEntries(nil, []wire.Entry{entry}, 0), new(int64)))
	before := r.chip.Bytes()
	if _, err := openChip(r.chip, Options{}); !errors.Is(err, ErrDamaged) || !bytes.Equal(before, r.chip.Bytes()) {
		t.Errorf("got %v, want ErrDamaged and the chip as it was", err)
	}
}

// Summaries compress, so forged ones could name far more objects than the chip has room for.
func TestSummariesThatSayMoreThanTheirCommitsCouldAreNotBelieved(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	const perSummary = 2000
	for range 30 {
		var summary wire.Summary
		for range perSummary {
			summary.Entries = append(summary.Entries, wire.Entry{ID: uint64(r.NewID()), Meta: bytes.Repeat([]byte("m"), 10)})
		}
		summary.Previous = r.head.lastSummary
		if body := summary.Encode(); r.room() > len(body)+wire.MaxFrame {
			r.check(r.appendRecord(wire.KindSummary, body, new(int64)))
			r.head.lastSummary = r.head.lastRecord
		}
	}
	r.check(r.appendSlot(r.head, false))
	l := must(openChip(r.chip, Options{ReadOnly: true}))
	if most := r.size/13 + perSummary; len(l.objects) > most || !l.Lost() {
		t.Errorf("%d objects, where commits could name %d; lost: %v", len(l.objects), most, l.Lost())
	}
}
