package ftl

import (
	"errors"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// fill creates objects until one does not fit.
func (r *rig) fill(data func() []byte) {
	for {
		if _, err := r.tryCreate(data()); errors.Is(err, ErrNoSpace) {
			return
		} else if err != nil {
			r.Fatal(err)
		}
	}
}

func TestSpaceComesBackAfterEveryFill(t *testing.T) {
	for _, part := range []string{"SST25WF512", "SST26WF040B"} {
		r := newRig(t, part)
		empty := r.Usage()
		for round := range 12 {
			r.fill([]func() []byte{
				func() []byte { return r.noise(r.rng.IntN(30_000)) },
				func() []byte { return r.text(r.rng.IntN(30_000)) },
				func() []byte { return r.noise(r.rng.IntN(600)) },
			}[round%3])
			if free := r.Usage().Free; free > 31_000 {
				t.Fatalf("%s: full with %d bytes free", part, free)
			}
			r.crash()
			for o := range r.Objects() {
				r.check(r.change(Change{ID: o.ID, Resize: true, Size: o.Size / 2}))
				r.remove(o.ID)
			}
			if r.Usage() != empty {
				t.Fatalf("%s: usage is %v, and was %v", part, r.Usage(), empty)
			}
		}
	}
}

func TestFreeRoomCanBeWritten(t *testing.T) {
	for _, part := range []string{"SST25WF512", "SST26WF040B", "SST26VF016B"} {
		r := newRig(t, part)
		r.churn(r.Window().Size()/4, 4000)
		id, free := r.create(nil), r.Usage().Free
		n, err := r.WriteAt(id, r.noise(int(r.Window().Size())), 0, r.now)
		if !errors.Is(err, ErrNoSpace) || int64(n) < free || int64(n) > free+free/40 {
			t.Errorf("%s: %d bytes were free, and %d were written before %v", part, free, n, err)
		}
		r.check(r.Commit())
	}
}

func TestOverwritingWorksOnAFullVolume(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	id := r.create(r.noise(500_000))
	r.fill(func() []byte { return r.noise(3000) })
	r.fill(func() []byte { return nil })
	for range 100 {
		r.write(id, 1000*r.rng.IntN(10), r.noise(1000))
	}
	r.reopen()
}

func TestRemovalsOutliveWhatTheyHideAndNoMore(t *testing.T) {
	r := newRig(t, "SST25WF512")
	hidden := r.create([]byte("must stay removed"))
	r.create(r.noise(3000)) // keeps that segment in the log
	r.create(r.noise(3000))
	r.remove(hidden)
	for round := range 4000 {
		if r.remove(r.create(r.noise(20))); round%500 == 0 {
			r.crash()
		}
	}
	if known := len(r.stage.IDs()); known > 1500 || r.index.RemovalFootprint() > r.table().Usable {
		t.Errorf("%d objects are remembered, with a footprint of %d", known, r.index.RemovalFootprint())
	}
}

func TestSmallOverwriteCostsTheSameInAnyObject(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	for _, data := range [][]byte{r.noise(100), r.noise(600_000), r.text(200_000)} {
		id := r.create(data)
		r.reopen()
		r.chip.ResetStats()
		r.check(r.change(Change{ID: id, Offset: int64(len(data) / 2), Data: []byte("patch")}))
		r.check(r.Commit())
		if programmed := r.chip.Stats().Program.Bytes; programmed > 80 {
			t.Errorf("5 bytes in %d took %d", len(data), programmed)
		}
	}
}

func TestCleaningJoinsSmallPieces(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id := r.create(r.noise(2000))
	for at := 0; at < 2000; at += 10 {
		r.write(id, at, r.noise(10))
	}
	scattered := r.planner.Used()
	r.check(r.replace(r.head.Segment()))
	if r.planner.Used() > 2200 || scattered < 6000 {
		t.Errorf("2000 bytes cost %d before cleaning, and %d after", scattered, r.planner.Used())
	}
	r.crash()
}

func TestHeldObjectStaysOutOfCommits(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id := r.create([]byte("old"))
	old := r.want[id]
	r.check(r.Hold(id))
	r.check(r.change(Change{ID: id, Resize: true, Data: r.noise(40 * layout.KiB)}))
	r.create(r.noise(100_000))
	r.verify()

	crashed := *r
	crashed.chip, crashed.want = r.chip.Clone(), r.want.with(Change{ID: id, Remove: true})
	crashed.want[id] = old
	crashed.crash()

	r.Unhold(id)
	r.check(r.Commit())
	r.crash()
}

func TestHoldEndsWhenOldAndNewCannotBothFit(t *testing.T) {
	r := newRig(t, "SST25WF512")
	id := r.create(r.noise(40_000))
	r.check(r.Hold(id))
	r.check(r.change(Change{ID: id, Resize: true}))
	r.write(id, 0, r.noise(40_000))
	r.crash()
}

func TestTouchingEveryObjectOfAFullVolumeLeavesRoomForRemovals(t *testing.T) {
	r := newRigOn(t, smallChip(32*layout.KiB), Options{})
	for r.Apply(Change{ID: r.NewID(), Meta: []byte("tiny"), Data: []byte("ab")}) == nil {
		r.check(r.Commit())
	}
	touch := func(id ID) Change { return Change{ID: id, SetTimes: true, Written: 1, Changed: 2} }
	for o := range r.Objects() {
		r.check(unlessShortOfRoom(errors.Join(r.Apply(touch(o.ID)), r.Commit())))
	}
	r.check(r.Apply(Change{ID: 1, Resize: true, Size: 1}))
	for o := range r.Objects() {
		r.check(unlessShortOfRoom(errors.Join(r.Apply(Change{ID: o.ID, Resize: true, Size: 1}), r.Commit())))
	}
	// As when a file is renamed over another: two directories change too.
	r.check(r.Apply(Change{ID: ID(r.index.NextID()) - 2, Remove: true}, touch(1), touch(2)))
	r.check(r.Apply(Change{ID: ID(r.index.NextID()) - 3, Resize: true}))
	r.check(errors.Join(r.Commit(), checkBooks(r.Log)))
}

func TestSplittingExtentsNeverOverloadsTheirSegment(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	home := r.head.Segment()
	split, tiny := r.create(r.noise(shape.MaxRaw)), r.create(nil)
	r.check(r.change(Change{ID: split, Resize: true, Size: shape.MaxRaw / 2}))
	for at := int64(20_000); r.head.Segment() == home; {
		for range 10 {
			r.check(r.change(Change{ID: tiny, Offset: at, Data: []byte{1}}))
			at += 2
		}
		r.check(r.Commit())
	}
	for at := 1; at < shape.MaxRaw/2; at += 16 {
		r.write(split, at, []byte{1})
	}
	r.check(r.replace(home))
	r.crash()
}

func TestPieceOfACompressedExtentNeverOutgrowsARecord(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	var data, packed []byte
	for noise := wire.MaxBody; len(packed) < wire.MaxBody-2 || len(packed) > wire.MaxBody; noise += wire.MaxBody - len(packed) {
		data = make([]byte, wire.MaxExtent)
		copy(data, r.noise(noise))
		packed, _ = squeeze.Compress(data, squeeze.Far)
	}
	id := r.create(nil)
	r.write(id, wire.MaxExtent, data)
	r.check(r.change(Change{ID: id, Resize: true, Size: wire.MaxExtent + wire.MaxBody + 1}))
	r.check(r.Commit())
	r.check(r.replace(r.head.Segment()))
	r.crash()
}

func TestAcceptedChangesFitAnyWindowHoweverFull(t *testing.T) {
	for _, sectors := range []int64{4, 5, 7, 13} {
		r := newRigOn(t, smallChip(64*layout.KiB), Options{})
		window := layout.Span(wire.Unit, sectors*wire.Unit)
		r.Log = must(Format(r.device, window, 8, Options{}))
		for step := range 2500 * *cutRounds {
			c := r.randomChange([]int{40, 600, 9000}[step/200%3])
			if _, exists := r.want[c.ID]; exists && r.rng.IntN(8) == 0 {
				r.check(r.Hold(c.ID))
			}
			if err := r.change(c); !errors.Is(err, ErrNoSpace) || c.Remove || c.Resize && c.Size < int64(len(r.want[c.ID].data)) {
				r.check(err)
			}
			switch choice := r.rng.IntN(100); {
			case choice < 30:
				r.check(errors.Join(r.Commit(), checkBooks(r.Log)))
			case choice < 33:
				r.check(r.Close())
				r.Log = must(Open(r.device, window, Options{}))
				r.verify()
			}
		}
	}
}
