package window

import (
	"bytes"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/undo"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
)

// interruptedImage returns an image with an undo file, and its contents before and after that change.
func interruptedImage(t *testing.T) (b bench, old, changed []byte) {
	b = newBench(t, rand.New(rand.NewPCG(1, 0)))
	b.place = undo.ForImage(filepath.Join(t.TempDir(), "chip.img"))
	old, changed = b.model.Bytes(), b.model.Bytes()
	flash := b.window().Transactions()
	must(t, edit.Overwrite(flash, 0, bytes.Repeat([]byte("new"), sectorSize)))
	must(t, flash.Read(0, changed[bounds.Start:bounds.End]))
	if b.model.CutAt(1, model.NotStarted); flash.Sync() == nil {
		t.Fatal("the change was not interrupted")
	}
	return b, old, changed
}

func TestACrashOfTheHostIsUndoneInAnImage(t *testing.T) {
	const diskSector = 512
	for seed := *firstSeed; seed < *firstSeed+5; seed++ {
		random := rand.New(rand.NewPCG(seed, 0))
		b, old, changed := interruptedImage(t)
		for at := 0; at < len(old); at += diskSector { // The disk takes them in any order.
			if random.IntN(2) == 0 {
				must(t, b.model.Poke(int64(at), changed[at:][:diskSector]))
			}
		}
		if outcome, err := b.settle(0); err != nil || len(outcome.Restored) == 0 {
			t.Fatalf("seed %d: %+v, %v", seed, outcome, err)
		}
		b.expect(old, "after a crash")
	}
}

func TestAnImageThatWasBuiltAgainIsKept(t *testing.T) {
	b, _, changed := interruptedImage(t)
	must(t, b.model.Poke(0, changed))
	_, err := b.settle(0)
	must(t, err)
	b.expect(changed, "with all of the change made")
}

// A syncWatcher counts the undo files that there are at each Sync.
type syncWatcher struct {
	media.Device
	place   undo.Place
	pending []int
}

func (w *syncWatcher) Sync() error {
	w.pending = append(w.pending, len(w.place.Pending()))
	return w.Device.Sync()
}

func TestWhatAnUndoFileRestsOnIsDurableFirst(t *testing.T) {
	b := newBench(t, rand.New(rand.NewPCG(1, 0)))
	device := &syncWatcher{Device: b.device(), place: b.place}
	must(t, b.model.Poke(bounds.Start, []byte("old")))
	must(t, New(device, bounds, b.place).Erase(layout.Span(0, 512)))
	if !slices.Equal(device.pending, []int{0, 1}) {
		t.Errorf("the syncs met %v undo files", device.pending)
	}
}
