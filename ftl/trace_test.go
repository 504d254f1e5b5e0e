package ftl_test

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"hash"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

var traceSeeds = flag.Uint64("trace-seeds", 1, "how many seeds the traces of commands are taken with")

// With -v this prints a digest of each run. Two builds that print the same digests have sent the same
// commands and given the same answers, so it also shows whether a change to the code alters a byte.
func TestSameCallsSendTheSameCommands(t *testing.T) {
	for _, run := range []struct {
		name, part string
		wear       model.Wear
		events     []func(*trace)
	}{
		{"cleaning", "SST26WF040B", model.Wear{}, []func(*trace){(*trace).remount, (*trace).appendLines}},
		{"levelling", "64KiB", model.Wear{}, []func(*trace){(*trace).hammer, (*trace).remount}},
		{"cuts", "128KiB", model.Wear{}, []func(*trace){(*trace).cut, (*trace).cut, (*trace).remount, (*trace).format}},
		{"locks", "SST26WF040B", model.Wear{}, []func(*trace){(*trace).pin, (*trace).pin, (*trace).fence, (*trace).cut, (*trace).meetLock}},
		{"retiring", "128KiB", model.Wear{Cycles: 6, Spread: 20}, []func(*trace){(*trace).retest, (*trace).remount, (*trace).cut}},
		{"damage", "128KiB", model.Wear{}, []func(*trace){(*trace).damage, (*trace).damage, (*trace).repair}},
	} {
		part, err := parts.ByName(run.part)
		if err != nil {
			t.Fatal(err)
		}
		digest := func(seed uint64) string {
			chip := model.New(part, model.Options{Seed: seed, Wear: run.wear})
			return (&trace{t: t, sum: sha256.New(), rng: rand.New(rand.NewPCG(seed, 0)), chip: chip}).run(run.events)
		}
		for seed := range *traceSeeds {
			first := digest(seed)
			if t.Logf("%s, seed %d: %s", run.name, seed, first); seed == 0 && digest(seed) != first {
				t.Errorf("%s: a second run differs", run.name)
			}
		}
	}
}

// A trace is a device that sums up every command that a log sends it, and every answer of the log.
type trace struct {
	media.Device
	t    *testing.T
	sum  hash.Hash
	rng  *rand.Rand
	chip *model.Chip
	log  *ftl.Log
	now  int64
}

func (t *trace) note(values ...any) { fmt.Fprintln(t.sum, values...) }

func (t *trace) Read(address int64, p []byte) error {
	t.note("read", address, len(p))
	return t.Device.Read(address, p)
}

func (t *trace) Program(address int64, p []byte) error {
	t.note("program", address, string(p))
	return t.Device.Program(address, p)
}

func (t *trace) Erase(r layout.Range) error {
	t.note("erase", r)
	return t.Device.Erase(r)
}

func (t *trace) Sync() error {
	t.note("sync")
	return t.Device.Sync()
}

func (t *trace) run(events []func(*trace)) string {
	t.format()
	for range 15 {
		for range t.rng.IntN(120) {
			t.change()
		}
		events[t.rng.IntN(len(events))](t)
		t.note(t.log.Report(), t.log.Pinned(), t.log.ReadOnly())
	}
	t.note(t.log.Records())
	t.note(t.log.Close())
	return fmt.Sprintf("commands %.8x, image %.8x, chip time %v", t.sum.Sum(nil), sha256.Sum256(t.chip.Bytes()), t.chip.Elapsed())
}

// powerUp returns the options for a log on the chip, once it has been switched off and on.
func (t *trace) powerUp() ftl.Options {
	t.chip.PowerCycle()
	driver, err := nor.Open(t.chip, nor.Options{Part: new(t.chip.Part())})
	if err == nil {
		_, err = protect.Open(driver, driver.Geometry().Whole(), protect.ReadWrite)
	}
	if t.Device = driver; err != nil {
		t.t.Fatal(err)
	}
	timeless := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}
	return ftl.Options{Logger: slog.New(slog.NewTextHandler(t.sum, &slog.HandlerOptions{ReplaceAttr: timeless}))}
}

func (t *trace) format() {
	options := t.powerUp()
	t.use(ftl.Format(t, t.Geometry().Whole(), t.rng.Uint32(), options))
}

func (t *trace) open(unwritable ...layout.Range) {
	options := t.powerUp()
	options.Unwritable = unwritable
	t.use(ftl.Open(t, t.Geometry().Whole(), options))
}

func (t *trace) use(log *ftl.Log, err error) {
	if t.note(err); err == nil {
		t.log = log
	}
}

func (t *trace) bytes(n int) []byte {
	b, values := make([]byte, n), []int{256, 256, 4}[t.rng.IntN(3)]
	for i := range b {
		b[i] = byte(t.rng.IntN(values))
	}
	return b
}

func (t *trace) anyObject() ftl.Object {
	if all := slices.Collect(t.log.Objects()); len(all) > 0 {
		return all[t.rng.IntN(len(all))]
	}
	return ftl.Object{}
}

func (t *trace) anyBlock() layout.Range {
	return t.Geometry().BlockAt(t.rng.Int64N(t.Geometry().Size))
}

func (t *trace) write(id ftl.ID, offset int64, size int) {
	t.now += 1000 * t.rng.Int64N(5000)
	t.note(t.log.WriteAt(id, t.bytes(size), offset, t.now))
}

func (t *trace) change() {
	o, size := t.anyObject(), 1+t.rng.IntN(int(t.Geometry().Size/12)>>t.rng.IntN(10))
	switch t.rng.IntN(12) {
	case 0, 1:
		t.note(t.log.Apply(ftl.Change{ID: t.log.NewID(), Meta: t.bytes(1 + t.rng.IntN(60)), Data: t.bytes(size)}))
	case 2:
		t.note(t.log.Apply(ftl.Change{ID: o.ID, Remove: true}))
	case 3:
		t.note(t.log.Apply(ftl.Change{ID: o.ID, Resize: true, Size: t.rng.Int64N(o.Size*5/4 + 1)}))
	case 4:
		t.note(t.log.Hold(o.ID), t.log.Apply(ftl.Change{ID: o.ID, Meta: t.bytes(9), Resize: true}))
		t.log.Unhold(t.anyObject().ID)
	case 5:
		at, p := t.rng.Int64N(o.Size+1), make([]byte, size)
		n, err := t.log.ReadAt(o.ID, p, at)
		t.note(string(p[:n]), err, o, t.log.NextHole(o.ID, at), t.log.NextData(o.ID, at), t.log.Usage(), t.log.Dirty())
	case 6, 7:
		t.write(o.ID, o.Size, size)
	default:
		t.write(o.ID, t.rng.Int64N(o.Size+100), size)
	}
	if t.rng.IntN(3) > 0 {
		t.note(t.log.Commit())
	}
}

func (t *trace) appendLines() {
	o := t.anyObject()
	for i := range int64(300) {
		t.write(o.ID, o.Size+20*i, 20)
		t.note(t.log.Commit())
	}
}

func (t *trace) hammer() {
	o := t.anyObject()
	for range 150 {
		t.write(o.ID, 0, 1200)
		t.note(t.log.Commit())
	}
}

func (t *trace) remount() {
	t.note(t.log.Close())
	t.open()
}

// cut has the power fail during a few changes, and perhaps again during the recovery.
func (t *trace) cut() {
	t.chip.CutAt(1+t.rng.IntN(40), model.Damage(t.rng.IntN(16)))
	for range 20 {
		t.change()
	}
	options := t.powerUp()
	t.chip.CutAt(t.rng.IntN(20), model.Damage(t.rng.IntN(16)))
	_, err := ftl.Open(t, t.Geometry().Whole(), options)
	t.note(err)
	t.open()
}

func (t *trace) pin() {
	for range 3 {
		id := t.anyObject().ID
		t.note(t.log.Pin(id, ftl.Lock(t.rng.IntN(4)), t.Geometry().Blocks(t.Geometry().Whole())))
		t.note(t.log.Extents(id))
	}
}

func (t *trace) fence() {
	t.note(t.log.Fence([]layout.Range{t.anyBlock()}[t.rng.IntN(2):]))
}

func (t *trace) meetLock() {
	t.note(t.log.Close())
	t.open(t.anyBlock())
}

func (t *trace) retest() { t.note(t.log.RetestRetired()) }

func (t *trace) damage() {
	if t.rng.IntN(2) == 0 {
		t.note(t.log.Close())
	}
	size := t.Geometry().Size
	t.note(t.chip.FlipBit(t.rng.Int64N(size), 3), t.chip.Poke(t.rng.Int64N(size-4096), t.bytes(4096>>t.rng.IntN(10))))
	t.open()
	t.note(t.log.Audit())
}

func (t *trace) repair() {
	for o := range t.log.Objects() {
		t.note(t.log.Verify(o.ID))
		t.note(t.log.Salvage(o.ID))
	}
	t.note(t.log.Refresh(), t.log.ForgetLoss())
}
