package ftl

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

// appendUntilFull appends synced records to some objects at random, and returns how many bytes fit.
func (r *rig) appendUntilFull(ids []ID, record func() []byte) (total int) {
	r.Helper()
	for {
		id, data := ids[r.rng.IntN(len(ids))], record()
		err := r.change(Change{ID: id, Offset: int64(len(r.want[id].data)), Data: data})
		if errors.Is(err, ErrNoSpace) {
			return total
		}
		r.check(errors.Join(err, r.Commit()))
		total += len(data)
	}
}

func TestLoggerFillsTheVolumeAndGetsItAllBack(t *testing.T) {
	for _, size := range []int64{16 * layout.KiB, 64 * layout.KiB} {
		r := newRigOn(t, smallChip(size), Options{})
		empty := r.Usage()
		for range 2 {
			ids := []ID{r.create(nil), r.create(nil)}
			if total := r.appendUntilFull(ids, func() []byte { return r.noise(16) }); int64(total) < empty.Free*92/100 || r.Usage().Free > 0 {
				t.Errorf("%d of %d bytes fit, and %d are said to be free", total, empty.Free, r.Usage().Free)
			}
			r.crash()
			r.remove(ids[0])
			r.remove(ids[1])
			if r.Usage() != empty {
				t.Fatalf("usage is %v, and was %v", r.Usage(), empty)
			}
		}
	}
}

func TestLogThatIsDeletedInTimeIsNeverRewritten(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	for range 4 {
		id := r.create(nil)
		for at := 0; r.Usage().Free > r.Usage().Capacity/8; at += 16 {
			must(r.WriteAt(id, []byte("sixteen bytes..\n"), int64(at), r.now))
			r.check(r.Commit())
		}
		r.remove(id)
	}
	if traffic := r.Report().Traffic; traffic.Moved > traffic.Data/20 {
		t.Errorf("%d bytes were moved for %d written", traffic.Moved, traffic.Data)
	}
}

func TestJoiningGoesInSlices(t *testing.T) {
	r := newRigOn(t, smallChip(256*layout.KiB), Options{})
	id, moved := r.create(nil), int64(0)
	for at := int64(0); at < r.Usage().Capacity*9/10; at += 32 {
		must(r.WriteAt(id, r.noise(32), at, r.now))
		r.check(r.Commit())
		before := moved
		if moved = r.Log.chip.Traffic(segments.Moved); moved-before > moveSlice+r.table().SegmentSize {
			t.Fatalf("one append moved %d bytes", moved-before)
		}
	}
}

func TestLargeWriteIsNotRefusedWhileJoiningCanMakeRoom(t *testing.T) {
	for _, rewritesHeader := range []bool{false, true} {
		r := newRigOn(t, smallChip(64*layout.KiB), Options{})
		id := r.create(r.noise(4))
		for r.Usage().Free > 6000 {
			if rewritesHeader { // so that every record has a version of its own
				r.check(r.change(Change{ID: id, Data: r.noise(4)}))
			}
			r.write(id, len(r.want[id].data), r.noise(16))
		}
		r.create(r.noise(25_000))
		r.crash()
	}
}

func TestJoiningStepsOverDamageAndLeavesItKnown(t *testing.T) {
	r := newRigOn(t, smallChip(64*layout.KiB), Options{})
	id := r.create(nil)
	for r.Usage().Free > 6000 {
		r.write(id, len(r.want[id].data), r.noise(16))
	}
	want := r.want[id].data
	r.overwrite(layout.Span(int64(bytes.Index(r.chip.Bytes(), want[800:816])), 8), make([]byte, 8))
	r.create(r.noise(25_000))
	rest := make([]byte, len(want)-816)
	must(r.ReadAt(id, rest, 816))
	if damaged := must(r.Verify(id)); !slices.Equal(damaged, []layout.Range{layout.Span(800, 16)}) || !bytes.Equal(rest, want[816:]) {
		t.Errorf("damaged are %v", damaged)
	}
}

// logStep is mostly an append, so that the volume stays full of small extents.
func (r *rig) logStep(ids []ID) {
	r.Helper()
	id := ids[r.rng.IntN(len(ids))]
	size := int64(len(r.want[id].data))
	c := Change{ID: id, Offset: size, Data: []func(int) []byte{r.noise, r.text}[id%2](1 + r.rng.IntN(40))}
	switch r.rng.IntN(40) {
	case 0:
		c.Offset = r.rng.Int64N(size + 50)
	case 1:
		c.Data = r.noise(r.rng.IntN(3000))
	}
	err := r.change(c)
	if errors.Is(err, ErrNoSpace) {
		err = r.change(Change{ID: id, Resize: true, Size: r.rng.Int64N(size + 1)})
	}
	r.check(errors.Join(unlessShortOfRoom(err), r.Commit()))
}

func TestCutsDuringJoiningLoseNothing(t *testing.T) {
	c := cutter{rig: newRigOn(t, smallChip(32*layout.KiB), Options{}), depth: 1, nested: 60}
	ids := []ID{c.create(nil), c.create(nil), c.create(nil)}
	joins := 0
	for c.cuts < 2000**cutRounds {
		before, used := c.want, c.planner.Used()
		var forks []fork
		c.chip.BeforeWrite(func(w model.Write) {
			damages := w.Damages()
			forks = append(forks, c.fork(c.chip, w, damages[c.rng.IntN(len(damages))], ""))
		})
		c.logStep(ids)
		c.chip.BeforeWrite(nil)
		// The footprint of objects that have not shrunk falls when extents are joined.
		shrank := slices.ContainsFunc(ids, func(id ID) bool { return len(c.want[id].data) < len(before[id].data) })
		if c.planner.Used() < used && !shrank {
			joins++
			for _, f := range forks {
				c.recoverFrom(f, []state{before, c.want}, c.depth)
			}
			if joins%8 == 0 {
				c.crash()
			}
		}
	}
	t.Logf("%d cuts in %d steps that joined", c.cuts, joins)
}

func TestRewriteStaysHeldWhileJoiningCanMakeRoom(t *testing.T) {
	for _, chunk := range []int{8000, 1000} {
		r := newRigOn(t, smallChip(64*layout.KiB), Options{})
		settings, log := r.create(r.noise(8000)), r.create(nil)
		for r.Usage().Free > 6500 {
			r.write(log, len(r.want[log].data), r.noise(16))
		}
		old := r.want
		r.check(r.Hold(settings))
		r.check(r.change(Change{ID: settings, Resize: true}))
		for at := 0; at < 16_000; at += chunk {
			r.check(r.change(Change{ID: settings, Offset: int64(at), Data: r.noise(chunk)}))
		}
		cut := r.onClone()
		cut.want = old
		cut.crash()
		r.reopen()
	}
}

func TestJoiningKeepsTheRoomOfAHeldObject(t *testing.T) {
	for _, size := range []int64{16 * layout.KiB, 64 * layout.KiB} {
		r := newRigOn(t, smallChip(size), Options{})
		held, logs := r.create(nil), []ID{r.create(nil), r.create(nil)}
		for range 60 * *cutRounds {
			r.check(r.Hold(held))
			r.check(r.change(Change{ID: held, Resize: true}))
			for range r.rng.IntN(80) {
				if r.logStep(logs); r.rng.IntN(8) == 0 {
					r.check(unlessShortOfRoom(r.change(Change{ID: held, Offset: int64(len(r.want[held].data)), Data: r.noise(r.rng.IntN(int(size / 16)))})))
				}
			}
			r.Unhold(held)
			r.check(r.Commit())
		}
		r.crash()
	}
}
