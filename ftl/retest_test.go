package ftl

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

// retireSpares retires that many spares untested, as flashfs once did when they were locked.
func (r *rig) retireSpares(count int) []*segments.Segment {
	r.Helper()
	spares := r.table().Where((*segments.Segment).IsSpare)
	spares = spares[:min(count, len(spares))]
	for _, s := range spares {
		r.table().Retire(s)
	}
	r.check(r.head.AppendRoster(nil))
	return spares
}

func (r *rig) retestGives(want ...Verdict) {
	r.Helper()
	retests, err := r.RetestRetired()
	r.check(err)
	if !slices.EqualFunc(retests, want, func(got Retest, want Verdict) bool { return got.Verdict == want }) {
		r.Fatalf("got %v, want %v", retests, want)
	}
}

func TestRetestTakesBackOnlySoundSegments(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	r.create(r.noise(50_000))
	retired := r.retireSpares(6)
	worn, stuckAt0, stuckAt1, fenced, locked := retired[1], retired[2], retired[3], retired[4], retired[5]
	r.check(r.Close())
	r.chip.WearOut(worn.Span)
	before := r.chip.Bytes()

	device := &faultyDevice{Device: &lockedDevice{Device: drive(r.chip), locked: locked.Span}, onRead: func(address int64, p []byte) {
		read := layout.Span(address, int64(len(p)))
		if at := stuckAt0.Address(5000); read.Contains(layout.Span(at, 1)) {
			p[at-address] &^= 2
		}
		if at := stuckAt1.Address(9000); read.Contains(layout.Span(at, 1)) {
			p[at-address] |= 1
		}
	}}
	r.Log = must(Open(device, r.Window(), Options{Unwritable: []layout.Range{layout.Span(fenced.Span.Start, finestLock)}}))
	r.retestGives(VerdictSound, VerdictWorn, VerdictWorn, VerdictWorn, VerdictLocked, VerdictLocked)
	if r.ReadOnly() {
		t.Errorf("a lock on a retired segment has stopped the log: %v", r.refusal())
	}
	r.crash()
	if r.table().Counts().Retired != 5 || r.segment(retired[0].Index).Role() == wire.Retired {
		t.Errorf("%d segments are retired after a mount, want all but the sound one", r.table().Counts().Retired)
	}
	if both := (layout.Range{Start: fenced.Span.Start, End: locked.Span.End}); !bytes.Equal(before[both.Start:both.End], r.chip.Bytes()[both.Start:both.End]) {
		t.Error("a locked segment was changed")
	}
}

func TestRetestCountsItsErases(t *testing.T) {
	r := newRigOn(t, smallChip(64*layout.KiB), Options{})
	id := r.create(r.noise(5000))
	r.check(r.writeThrough(drive(r.chip), id, 3*r.Window().Size()))
	r.retireSpares(2)
	r.reopen()
	r.retestGives(VerdictSound, VerdictSound)
	r.reopen()
	for i, count := range r.chip.EraseCounts() {
		if got := r.segment(i).Erases(); int64(got) != int64(count) {
			t.Errorf("segment %d counts %d erases, and has had %d", i, got, count)
		}
	}
}

func TestRetestLeavesLiveDataAlone(t *testing.T) {
	r := newRigOn(t, smallChip(64*layout.KiB), Options{})
	r.create(r.noise(9000))
	r.table().Retire(r.segment(0))
	r.retestGives(VerdictInUse)
	if found, err := stateOf(r.Log); err != nil || !found.equal(r.want) {
		t.Errorf("%v; %s", err, difference(found, r.want))
	}
}

func TestRetestOfAReadOnlyLogWritesNothing(t *testing.T) {
	r := newRigOn(t, smallChip(32*layout.KiB), Options{})
	r.retireSpares(1)
	r.check(r.Close())
	before := r.chip.Bytes()
	if _, err := must(openChip(r.chip, Options{ReadOnly: true})).RetestRetired(); !errors.Is(err, ErrReadOnly) || !bytes.Equal(before, r.chip.Bytes()) {
		t.Errorf("got %v, want %v and no change", err, ErrReadOnly)
	}
}

// withNoSpare returns a well-used log that has turned read-only, with all its spares retired.
func withNoSpare(t *testing.T, size int64) *rig {
	r := newRigOn(t, smallChip(size), Options{})
	r.check(r.writeThrough(drive(r.chip), r.create(r.noise(int(size/5))), 2*size))
	r.retireSpares(r.table().Segments())
	if r.crash(); !r.ReadOnly() {
		t.Fatal("the log still takes changes")
	}
	return r
}

func TestRetestMakesAReadOnlyLogWritableAgain(t *testing.T) {
	r := withNoSpare(t, 64*layout.KiB)
	r.retestGives(slices.Repeat([]Verdict{VerdictSound}, r.table().Counts().Retired)...)
	r.churn(3*r.Window().Size(), 3000)
	if r.crash(); r.table().Counts().Retired != 0 {
		t.Errorf("%d segments are retired", r.table().Counts().Retired)
	}
}

func TestCutRetestLosesNothingAndCanBeRunAgain(t *testing.T) {
	clean := newRigOn(t, smallChip(128*layout.KiB), Options{})
	clean.create(clean.noise(9000))
	clean.retireSpares(1)
	clean.reopen()
	for _, r := range []*rig{withNoSpare(t, 32*layout.KiB), clean} {
		c := cutter{rig: r, nested: 400}
		c.retestWithCuts(r.chip, r.Log, "", 2)
		t.Logf("%d cuts", c.cuts)
	}
}

// retestWithCuts cuts the power at each write of a retest, and at some of the retest after that.
func (c *cutter) retestWithCuts(chip *model.Chip, l *Log, history string, depth int) {
	var forks []fork
	chip.BeforeWrite(func(w model.Write) {
		for _, damage := range w.Damages() {
			if depth > 0 && (history == "" || c.rng.IntN(c.nested) == 0) {
				forks = append(forks, c.fork(chip, w, damage, history))
			}
		}
	})
	_, err := l.RetestRetired()
	chip.BeforeWrite(nil)
	if err != nil || l.chip.Counts().Retired > 0 {
		c.Fatalf("after cuts%s: %v, with %d retired", history, err, l.chip.Counts().Retired)
	}
	for _, f := range forks {
		c.cuts++
		next := *c.rig
		next.chip = f.chip
		next.crash()
		c.retestWithCuts(f.chip, next.Log, f.history, depth-1)
		// What was taken back must hold data through a power cycle, as a half-erased block would not.
		next.write(1, 0, next.noise(5000))
		next.crash()
		if complaints := f.chip.Complaints(); len(complaints) > 0 || next.table().Counts().Retired > 0 {
			c.Fatalf("after cuts%s: %v, with %d retired", f.history, complaints, next.table().Counts().Retired)
		}
	}
}
