package volume_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

const KiB, MiB = layout.KiB, layout.MiB

var seed = flag.Uint64("seed", 1, "seed of every random choice and fault")

func TestMain(m *testing.M) {
	debug.SetGCPercent(800) // every cut makes a chip and a volume, and little of either stays
	m.Run()
}

var epoch = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

// A target is a part, and the window of it that a test uses.
type target struct {
	part   string
	window layout.Range // all of the chip if empty
}

var (
	tinySST25  = target{part: "SST25WF512"}
	smallSST26 = target{part: "SST26WF040B"}
	largeSST26 = target{part: "SST26VF032BEUI"}
	wholeVEN25 = target{part: "VEN25QE32A"}
	// Windows fill up sooner, and have neighbours. The last is the smallest that a volume can have.
	topOfLargeSST26 = target{"SST26VF032BEUI", layout.Span(4*MiB-256*KiB, 256*KiB)}
	middleOfVEN25   = target{"VEN25QE32A", layout.Span(1*MiB+4*KiB, 128*KiB)}
	bootOfSST26     = target{"SST26WF040B", layout.Span(0, 64*KiB)}
	leastOfSST26    = target{"SST26WF040B", layout.Span(8*KiB, 16*KiB)}
)

func (t target) String() string {
	if t.window.Empty() {
		return t.part
	}
	return fmt.Sprintf("%s@%#x", t.part, t.window.Start)
}

// A rig is a volume on the whole stack: the driver, its locks, and a strict model of a chip.
type rig struct {
	*volume.Volume
	t       testing.TB
	chip    *model.Chip
	window  layout.Range
	clock   *volume.ManualClock
	options volume.Options
	guard   *protect.Guard
	logged  bytes.Buffer
	// flawed is set once wear or damage may have put a 0 in blank space, which only a program finds.
	flawed bool
}

// blankRig has no volume yet.
func blankRig(t testing.TB, on target, options model.Options) *rig {
	t.Helper()
	part, err := parts.ByName(on.part)
	must(t, err)
	if on.window.Empty() {
		on.window = part.Geometry.Whole()
	}
	options.Strict = true
	r := &rig{t: t, chip: model.New(part, options), window: on.window, clock: volume.NewManualClock(epoch)}
	r.options = volume.Options{Serial: 1, EraseWhenIdle: true, Owner: volume.Owner{UID: 1000, GID: 100}}
	t.Cleanup(func() {
		if err := r.complaint(); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Logf("replay with: go test ./ftl/volume -run '^%s$' %s", t.Name(), ownFlags())
		}
	})
	return r
}

func ownFlags() string {
	return fmt.Sprintf("-seed %d -cuts %d -injuries %d", *seed, *randomCuts, *injuries)
}

func newRig(t testing.TB, on target) *rig {
	t.Helper()
	r := blankRig(t, on, model.Options{Seed: *seed})
	must(t, r.format())
	return r
}

// on returns a rig like r, with nothing mounted, on another chip.
func (r *rig) on(chip *model.Chip) *rig {
	return &rig{t: r.t, chip: chip, window: r.window, clock: volume.NewManualClock(r.clock.Now()), options: r.options, flawed: r.flawed}
}

// afterCut returns what would be left if the power failed now.
func (r *rig) afterCut() *rig {
	chip := r.chip.Clone()
	chip.PowerCycle()
	return r.on(chip)
}

func (r *rig) format() error        { return r.start(protect.Overwrite) }
func (r *rig) mount() error         { return r.start(protect.ReadWrite) }
func (r *rig) mountReadOnly() error { return r.start(protect.ReadOnly) }

func (r *rig) start(mode protect.Mode) error {
	o := r.options
	o.ReadOnly, o.Clock, o.Logger = mode == protect.ReadOnly, r.clock, slog.New(slog.NewTextHandler(&r.logged, nil))
	device, err := nor.Open(r.chip, nor.Options{ReadOnly: o.ReadOnly})
	if err != nil {
		return err
	}
	if r.guard, err = protect.Open(device, r.window, mode); err != nil {
		return err
	}
	o.Unwritable, o.Unreadable = r.guard.Unwritable(), r.guard.Unreadable()
	begin := volume.Open
	if mode == protect.Overwrite {
		begin = volume.Format
	}
	if r.Volume, err = begin(device, r.window, o); err != nil {
		return err
	}
	return r.Exclusive(func() error { return r.guard.Attach(r.Protection()) })
}

func (r *rig) unmount() error {
	err := errors.Join(r.Close(), r.guard.Close())
	r.chip.PowerCycle()
	return err
}

func (r *rig) remount() {
	r.t.Helper()
	must(r.t, r.unmount())
	must(r.t, r.mount())
}

func (r *rig) complaint() error {
	complaints := slices.DeleteFunc(r.chip.Complaints(), func(c model.Complaint) bool {
		return r.flawed && c.Kind == model.NotErased
	})
	if len(complaints) > 0 {
		return fmt.Errorf("the chip has %d complaints, first: %v", len(complaints), complaints[0])
	}
	return nil
}

func (r *rig) node(name string) *volume.Node {
	r.t.Helper()
	n, err := r.Node(name)
	must(r.t, err)
	return n
}

func (r *rig) put(name string, data []byte) {
	r.t.Helper()
	must(r.t, r.WriteFile(name, data, 0o644))
}

func (r *rig) openFile(name string, flag int) *volume.File {
	r.t.Helper()
	f, err := r.OpenFile(name, flag, 0o644)
	must(r.t, err)
	return f
}

func (r *rig) wantFile(name string, want []byte) {
	r.t.Helper()
	got, err := r.ReadFile(name)
	must(r.t, err)
	if !bytes.Equal(got, want) {
		r.t.Fatalf("%s has %d bytes %.20q, want %d bytes %.20q", name, len(got), got, len(want), want)
	}
}

func (r *rig) wantSound() {
	r.t.Helper()
	if problems, err := r.Check(); err != nil || len(problems) > 0 {
		r.t.Fatalf("Check = %v, %v", problems, err)
	}
}

func must(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

func wantError(t testing.TB, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func newRandom(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(*seed, stream)) }

// noise does not compress.
func noise(random *rand.Rand, size int) []byte {
	data := make([]byte, size)
	var pool uint64
	for i := range data {
		if i%8 == 0 {
			pool = random.Uint64()
		}
		data[i], pool = byte(pool), pool>>8
	}
	return data
}

// prose compresses to about a third.
func prose(random *rand.Rand, size int) []byte {
	var text []byte
	for len(text) < size {
		text = fmt.Appendf(text, "sensor %d reads %d\n", random.IntN(8), random.IntN(10000))
	}
	return text[:size]
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }
