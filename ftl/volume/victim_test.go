package volume_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

// With the blank slot zeroed, blank bytes in a file can pass for it, and hide the commits behind them.
func TestAHeadWhoseEraseZeroedOnlyItsBlankIsNotKept(t *testing.T) {
	r := newRig(t, leastOfSST26)
	r.remount() // The head now has a slot.
	random := newRandom(0)
	first := slices.Concat(noise(random, 500), bytes.Repeat([]byte{0xFF}, 2*wire.SlotSize), noise(random, 500))
	r.put("first", first)
	must(t, r.Sync())
	r.put("second", []byte("synced"))
	must(t, r.Sync())

	recovering := r.afterCut()
	at := int64(bytes.Index(recovering.chip.Bytes(), first[:100]))
	head := layout.Span(at-at%(4*KiB), 4*KiB)
	var hurt *model.Chip
	recovering.chip.BeforeWrite(func(w model.Write) {
		if hurt == nil && w.IsErase() && w.Range == head {
			hurt = recovering.chip.Fork(w, model.NotStarted, *seed)
		}
	})
	must(t, recovering.mount())
	if hurt == nil {
		t.Fatalf("recovery did not erase the head at %v", head)
	}
	beforeSlot := hurt.Bytes()[head.Start : head.End-int64(wire.FooterSize+wire.SlotSize)]
	written := wire.WrittenLength(beforeSlot)
	must(t, hurt.Poke(head.Start+int64(written), make([]byte, len(beforeSlot)-written)))
	hurt.PowerCycle()

	left := r.on(hurt)
	must(t, left.mount())
	left.wantFile("first", first)
	left.wantFile("second", []byte("synced"))
	left.wantSound()
}

// One cut of this run is in a victim's erase, and zeroes only dead data and the blank behind its final slot.
func TestAVictimThatIsHurtOnlyAmongItsSlotsIsNotKept(t *testing.T) {
	defer func(chosen uint64) { *seed = chosen }(*seed)
	*seed = 14
	cutAtRandom(newRun(newRig(t, smallSST26), 80), 400, mixed)
}
