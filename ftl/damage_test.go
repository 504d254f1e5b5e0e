package ftl

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
)

// livedIn returns a closed log that has been cleaned and remounted, and is about half full.
func livedIn(t *testing.T, size int64) *rig {
	r := newRigOn(t, smallChip(size), Options{})
	for range 6 {
		r.churn(size/2, 3000)
		for id := range r.Objects() {
			if usage := r.Usage(); usage.Free < usage.Capacity/2 {
				r.remove(id.ID)
			}
		}
		r.reopen()
	}
	r.check(r.Close())
	return r
}

func TestAnySingleFlippedBitIsCorrectedAndRewritten(t *testing.T) {
	r := livedIn(t, 32*layout.KiB)
	corrected := 0
	for address := r.rng.Int64N(5); address < r.Window().End; address += 1 + r.rng.Int64N(9) {
		chip := r.chip.Clone()
		r.check(chip.FlipBit(address, r.rng.IntN(8)))
		l := must(openChip(chip, Options{}))
		if found, err := stateOf(l); err != nil || !found.equal(r.want) {
			t.Fatalf("a bit at %#x: %v; %s", address, err, difference(found, r.want))
		}
		must(l.Audit())
		r.check(l.Close())
		if l.Report().Traffic.Moved > 0 {
			corrected++
		}
		l = must(openChip(chip, Options{ReadOnly: true}))
		must(stateOf(l))
		if findings := must(l.Audit()); len(findings) > 0 {
			t.Fatalf("a bit at %#x was not rewritten: %v", address, findings)
		}
	}
	if corrected < 1000 {
		t.Errorf("only %d flips led to a rewrite", corrected)
	}
}

func TestWorseDamageIsNeverSilent(t *testing.T) {
	r := livedIn(t, 128*layout.KiB)
	for try := range 1500 {
		chip := r.chip.Clone()
		size := 2 + r.rng.Int64N(6000>>r.rng.IntN(11))
		where := layout.Span(r.rng.Int64N(r.Window().End-size), size)
		junk := [][]byte{r.noise(int(size)), make([]byte, size), bytes.Repeat([]byte{0xFF}, int(size))}[try%3]
		r.check(chip.Poke(where.Start, junk))

		// What the first mount finds must still be told at the second.
		for range 2 {
			l := must(openChip(chip, Options{}))
			for id, want := range r.want {
				o, exists := l.Object(id)
				data, err := readAll(l, id)
				right := exists && bytes.Equal(o.Meta, want.meta) && (bytes.Equal(data, want.data) || errors.Is(err, ErrDamaged))
				if !right && !l.Lost() {
					t.Fatalf("damage %d at %v changed object %d unannounced: %v", try%3, where, id, must(l.Audit()))
				}
			}
			for o := range l.Objects() {
				if _, wanted := r.want[o.ID]; !wanted && !l.Lost() {
					t.Fatalf("damage %d at %v brought object %d back unannounced", try%3, where, o.ID)
				}
			}
			r.check(errors.Join(checkBooks(l), l.Close()))
		}
	}
}

func TestRuinedDataCostsOnlyItsObject(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	data := r.noise(3 * shape.MaxRaw)
	ruined, other := r.create(data), r.create(r.text(5000))
	r.overwrite(layout.Span(must(r.Extents(ruined))[0].Start+100, 8), make([]byte, 8))

	// Cleaning must carry the damage along, not launder it.
	for range 2 {
		if _, err := readAll(r.Log, ruined); !errors.Is(err, ErrDamaged) {
			t.Fatalf("got %v, want ErrDamaged", err)
		}
		if got := must(r.Verify(ruined)); !slices.Equal(got, []layout.Range{{End: shape.MaxRaw}}) {
			t.Fatalf("damaged ranges are %v", got)
		}
		if !bytes.Equal(must(readAll(r.Log, other)), r.want[other].data) || r.Lost() {
			t.Fatal("the damage spread")
		}
		r.check(r.replace(r.segment(0)))
	}

	r.check(r.Salvage(ruined))
	salvaged := r.want[ruined]
	salvaged.data = slices.Concat(make([]byte, shape.MaxRaw), data[shape.MaxRaw:])
	r.want[ruined] = salvaged
	r.reopen()
}

func TestRuinedCommitAfterACutPutsItsObjectInDoubt(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id := r.create([]byte("the old setting"))
	r.write(id, 0, []byte("the new setting"))
	later := r.create([]byte("a later commit"))
	at := int64(bytes.Index(r.chip.Bytes(), []byte("the new")))
	r.overwrite(layout.Span(at, 7), make([]byte, 7))

	for range 2 {
		r.Log = must(openChip(r.chip, Options{}))
		if data, err := readAll(r.Log, id); !errors.Is(err, ErrDamaged) || !r.Lost() {
			t.Fatalf("got %q, %v; lost: %v", data, err, r.Lost())
		}
		if got := must(readAll(r.Log, later)); string(got) != "a later commit" {
			t.Fatalf("the commit behind the damage gives %q", got)
		}
	}
	r.check(errors.Join(r.Salvage(id), r.ForgetLoss(), r.Close()))
	r.Log = must(openChip(r.chip, Options{}))
	if got := must(readAll(r.Log, id)); string(got) != "the old setting" || r.Lost() {
		t.Errorf("after repair: %q, lost: %v", got, r.Lost())
	}
}

func TestEitherCopyOfTheMetadataIsEnough(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	for range 40 {
		r.create(r.noise(1000))
	}
	records := must(r.Records())
	r.check(r.Close())
	for _, record := range records {
		if record.Kind == RecordData {
			continue
		}
		chip := r.chip.Clone()
		r.check(chip.Poke(record.Range.Start, r.noise(int(record.Range.Size()))))
		l := must(openChip(chip, Options{ReadOnly: true}))
		if found, err := stateOf(l); err != nil || !found.equal(r.want) {
			t.Fatalf("without the %s at %v: %v; %s", record.Kind, record.Range, err, difference(found, r.want))
		}
		if findings := must(l.Audit()); len(findings) != 1 || !findings[0].Corrected || !findings[0].Where.Overlaps(record.Range) {
			t.Fatalf("without the %s at %v, the findings are %v", record.Kind, record.Range, findings)
		}
	}
}

func TestWholeLostSegmentIsAnnounced(t *testing.T) {
	r := livedIn(t, 64*layout.KiB)
	for _, s := range r.table().Where((*segments.Segment).InLog) {
		chip := r.chip.Clone()
		r.check(chip.Poke(s.Span.Start, bytes.Repeat([]byte{0xFF}, r.table().SegmentBytes)))
		if !must(openChip(chip, Options{ReadOnly: true})).Lost() {
			t.Errorf("segment %d vanished unannounced", s.Index)
		}
	}
}

func TestLostOverwriteNeverLetsOldBytesShowThrough(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id, untouched := r.create(r.noise(3000)), r.create(r.noise(3000))
	r.write(untouched, 100, r.noise(100))
	r.check(r.roll(0))
	r.write(id, 1000, r.noise(100))
	lost := r.head.Segment().Span
	r.check(r.roll(0))
	r.write(id, 2000, r.noise(100))
	r.check(r.Close())
	r.overwrite(lost, r.noise(r.table().SegmentBytes))

	r.Log = must(openChip(r.chip, Options{}))
	if _, err := readAll(r.Log, id); !errors.Is(err, ErrDamaged) {
		t.Errorf("a mix of versions reads with %v", err)
	}
	if got, err := readAll(r.Log, untouched); !bytes.Equal(got, r.want[untouched].data) {
		t.Errorf("an object that the damage did not touch gives %v", err)
	}
}

func TestStrayBitInBlankSpaceRetiresNothing(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	r.check(r.chip.FlipBit(r.headEnd()+200, 3))
	var logged strings.Builder
	r.table().Logger = slog.New(slog.NewTextHandler(&logged, nil))
	r.create(bytes.Repeat([]byte{0xFF}, 50))
	r.create(slices.Concat(r.noise(90), bytes.Repeat([]byte{0xFF}, 5)))
	for range 8 {
		r.create(bytes.Repeat([]byte{0xFF}, 90))
	}
	if failures := strings.Count(logged.String(), "did not read back"); failures != 1 || r.table().Counts().Retired != 0 {
		t.Errorf("%d failures, %d retired; want 1 and 0", failures, r.table().Counts().Retired)
	}
	r.reopen()
}

func TestWornSegmentsAreRetiredForGood(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	capacity := r.Usage().Capacity
	worn := []*segments.Segment{r.segment(0), r.segment(5), r.segment(6), r.segment(31)}
	for _, s := range worn {
		r.chip.WearOut(s.Span)
	}
	id := r.create(nil)
	for range 300 {
		r.write(id, r.rng.IntN(100_000), r.noise(8000))
	}
	r.crash()
	retired := r.table().Where(func(s *segments.Segment) bool { return s.Role() == wire.Retired })
	if !slices.EqualFunc(retired, worn, func(a, b *segments.Segment) bool { return a.Index == b.Index }) {
		t.Errorf("%d segments are retired, want the %d worn ones", len(retired), len(worn))
	}
	if got := r.Usage().Capacity; got >= capacity*28/31+10 {
		t.Errorf("capacity went from %d to %d", capacity, got)
	}
}

func TestWornOutLogEndsReadOnlyWithAllItsObjects(t *testing.T) {
	for try := range uint64(10) {
		chip := smallChip(128 * layout.KiB)
		chip = model.New(chip.Part(), model.Options{Strict: true, Seed: *seed + try, Wear: model.Wear{Cycles: 10, Spread: 20}})
		r := newRigOn(t, chip, Options{})
		id := r.create(r.noise(20_000))
		var err error
		for committed := r.want; err == nil; {
			if err = errors.Join(r.change(Change{ID: id, Offset: r.rng.Int64N(19_000), Data: r.noise(700)}), r.Commit()); err != nil {
				r.want = committed
			}
			committed = r.want
		}
		if !errors.Is(err, ErrReadOnly) && !errors.Is(err, ErrNoSpace) || r.table().Counts().Retired < r.table().Segments()/2 {
			t.Fatalf("ended with %v after %d of %d segments were retired", err, r.table().Counts().Retired, r.table().Segments())
		}
		r.crash()
	}
}

// noisyDevice garbles what it reads of long runs, as bad wiring does.
type noisyDevice struct {
	media.Device
	rig *rig
}

func (d noisyDevice) Read(address int64, p []byte) error {
	err := d.Device.Read(address, p)
	if len(p) > 1000 {
		copy(p[100+d.rig.rng.IntN(100):], d.rig.noise(16))
	}
	return err
}

func TestUnsteadyReadsAreNotRecoveredFrom(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	for range 30 {
		r.create(r.noise(10))
	}
	before := r.chip.Bytes()
	if _, err := Open(noisyDevice{drive(r.chip), r}, r.Window(), Options{}); !errors.Is(err, fault.ErrUnsteady) {
		t.Errorf("got %v, want %v", err, fault.ErrUnsteady)
	}
	if !bytes.Equal(before, r.chip.Bytes()) {
		t.Error("the chip was written")
	}
}
