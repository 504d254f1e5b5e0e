package volume_test

import (
	"os"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

// A window whose segments are whole blocks. In a smaller one, most programs wait for the erase.
var blocksOfVEN25 = target{"VEN25QE32A", layout.Span(1*MiB, 1*MiB)}

// wearIn writes until every spare has been used, and so must be erased before its next use.
func wearIn(r *run) {
	for r.chip.Stats().Program.Bytes < r.window.Size()+r.window.Size()/4 {
		r.save("filler", noise(r.random, int(r.window.Size()/16)))
	}
}

func TestCutsWhileAnEraseIsSuspendedLeaveAllowedStates(t *testing.T) {
	for _, on := range []target{smallSST26, topOfLargeSST26, blocksOfVEN25} {
		t.Run(on.String(), func(t *testing.T) {
			t.Parallel()
			r := newRun(newRig(t, on), 0)
			wearIn(r)
			c := r.startCutting(func(c *cutter, w model.Write) []model.Damage {
				if !r.chip.Suspended() {
					return nil
				}
				return c.anyDamage(w)
			})
			for lines := 0; c.total()-c.inRecovery < 100; lines++ {
				if lines == 5000 {
					t.Fatalf("only %v", c.tally)
				}
				h := r.open("filler", 0)
				r.write(h, 64*(lines%8), noise(r.random, 64))
				if r.close(h); r.chip.Suspended() {
					t.Fatal("a call has left the chip suspended")
				}
				if c.survivor != nil && r.random.IntN(40) == 0 {
					r.resumeAfterCut()
				}
				c.survivor = nil
			}
			r.cycle()
			t.Logf("seed %d: %v", *seed, c.tally)
		})
	}
}

func TestIdleVolumeErasesItsSparesSoThatNoBurstWaits(t *testing.T) {
	r := newRun(newRig(t, blocksOfVEN25), 0)
	wearIn(r)
	c := r.startCutting(oneDamage)
	before := r.chip.Stats().Erase.Commands
	r.wait(time.Minute)
	erases := r.chip.Stats().Erase.Commands
	if erases == before || c.erases == 0 || r.chip.Suspended() || r.chip.Registers().Status&1 != 0 {
		t.Fatalf("%d erases while idle, with %v; the status is %02x", erases-before, c.tally, r.chip.Registers().Status)
	}
	r.chip.BeforeWrite(nil)
	r.put("burst", noise(r.random, 64*KiB))
	must(t, r.Sync())
	if now := r.chip.Stats().Erase.Commands; now != erases {
		t.Errorf("the burst waited for %d erases", now-erases)
	}
}

func TestIdleErasingIsOnlyForThoseWhoAsk(t *testing.T) {
	rig := blankRig(t, smallSST26, model.Options{})
	rig.options.EraseWhenIdle = false
	must(t, rig.format())
	r := newRun(rig, 0)
	wearIn(r)
	before := r.chip.Elapsed()
	if r.wait(time.Minute); r.chip.Elapsed() != before {
		t.Error("the volume has used the chip")
	}
}

// logUntilErasing appends synced lines until one of them leaves an erase running.
func (r *rig) logUntilErasing() {
	f := r.openFile("log", os.O_CREATE|os.O_WRONLY|os.O_APPEND)
	for lines := 0; r.chip.Registers().Status&1 == 0; lines++ {
		if lines == 5000 {
			r.t.Fatal("no erase runs in the background")
		}
		_, err := f.Write(make([]byte, 64))
		must(r.t, err)
		must(r.t, f.Sync())
	}
}

func TestCloseFinishesAnEraseAndKeepsItsCount(t *testing.T) {
	for _, on := range []target{smallSST26, blocksOfVEN25} {
		r := newRun(newRig(t, on), 0)
		wearIn(r)
		r.logUntilErasing()
		r.remount()
		counts := r.chip.EraseCounts()
		for _, s := range r.Report().Segments {
			if want := counts[s.Range.Start/(4*KiB)]; int64(s.Erases) != int64(want) {
				t.Errorf("%v: the segment at %v counts %d erases, and has had %d", on, s.Range, s.Erases, want)
			}
		}
	}
}
