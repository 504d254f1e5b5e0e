package ftl

import (
	"errors"
	"io/fs"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

func TestRandomChangesSurviveRemountsAndCrashes(t *testing.T) {
	for part, scale := range map[string]int{
		"SST25WF512": 8 * layout.KiB, "SST25WF020": 32 * layout.KiB, "SST26WF040B": 64 * layout.KiB, "SST26WF080B": 64 * layout.KiB,
	} {
		t.Run(part, func(t *testing.T) {
			r := newRig(t, part)
			for round := range 60 {
				r.churn(r.Window().Size()/4, scale)
				r.verify()
				if round%3 == 0 {
					r.crash()
				} else {
					r.reopen()
				}
				if findings := must(r.Audit()); len(findings) > 0 {
					t.Fatal(findings)
				}
			}
		})
	}
}

func TestCleanRemountWritesNothing(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	r.churn(100_000, 4000)
	r.check(r.Close())
	r.chip.ResetStats()
	r.crash()
	r.check(r.Close())
	if stats := r.chip.Stats(); stats.Program.Commands+stats.Erase.Commands > 0 || !r.Report().Clean {
		t.Errorf("%d programs and %d erases", stats.Program.Commands, stats.Erase.Commands)
	}
}

func TestReadOnlyOpenDoesNotEvenRecover(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id := r.create(r.noise(5000))
	r.chip.ResetStats()
	r.options.ReadOnly = true
	r.crash()
	if err := r.Apply(Change{ID: id, Remove: true}); !errors.Is(err, ErrReadOnly) {
		t.Errorf("a change gives %v", err)
	}
	r.check(r.Close())
	if stats := r.chip.Stats(); stats.Program.Commands+stats.Erase.Commands > 0 || r.Report().Clean {
		t.Errorf("%d programs and %d erases", stats.Program.Commands, stats.Erase.Commands)
	}
}

func TestSyncedAppendIsOneRecord(t *testing.T) {
	r := newRig(t, "SST26VF016B")
	id := r.create(nil)
	r.chip.ResetStats()
	for i := range int64(100) {
		must(r.WriteAt(id, r.noise(64), 64*i, 1000*i))
		r.check(r.Commit())
	}
	if p := r.chip.Stats().Program; p.Bytes > 100*80 || p.Commands > 100+p.Bytes/256+1 {
		t.Errorf("100 appends of 64 bytes took %d bytes in %d programs", p.Bytes, p.Commands)
	}
}

func TestHolesTakeNoRoom(t *testing.T) {
	r := newRig(t, "SST25WF512")
	id, far := r.create([]byte("start")), int64(MaxSize-3)
	must(r.WriteAt(id, []byte("end"), far, r.now))
	for range 2 {
		got := make([]byte, 6)
		if _, err := r.ReadAt(id, got, far-3); err != nil || string(got) != "\x00\x00\x00end" {
			t.Errorf("got %q, %v", got, err)
		}
		if hole, data := r.NextHole(id, 0), r.NextData(id, 5); hole != 5 || data != far {
			t.Errorf("the hole is from %d to %d", hole, data)
		}
		r.check(r.Close())
		r.Log = must(openChip(r.chip, Options{}))
	}
	if _, err := r.WriteAt(id, []byte("x"), MaxSize, r.now); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("writing past the limit gives %v", err)
	}
}

func TestRefusedChangesLeaveNoTrace(t *testing.T) {
	r := newRig(t, "SST25WF512")
	id := r.create([]byte("kept"))
	for want, bad := range map[error]Change{
		fs.ErrNotExist: {ID: 99, Data: []byte("x")},
		fs.ErrInvalid:  {ID: id, Meta: make([]byte, MaxMeta+1)},
		ErrNoSpace:     {ID: id, Data: r.noise(stage.MaxChange)},
	} {
		if err := r.Apply(Change{ID: id, Meta: []byte("changed")}, bad); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	r.reopen()
}

func TestStaticLevellingWearsColdSegmentsToo(t *testing.T) {
	mostWorn := func(options Options) uint32 {
		r := newRigOn(t, smallChip(128*layout.KiB), options)
		r.create(r.noise(64 * layout.KiB))
		hot := r.create(nil)
		for round := range 8000 {
			if r.write(hot, 0, r.noise(1500)); round%50 == 0 {
				r.reopen()
			}
		}
		return slices.Max(r.chip.EraseCounts())
	}
	if static, dynamic := mostWorn(Options{}), mostWorn(Options{DynamicLevelingOnly: true}); static > dynamic*6/10 {
		t.Errorf("the most worn sector has %d erases with static levelling, and %d without", static, dynamic)
	}
}

func TestStoredEraseCountsAreTheChipsOwnEvenAfterAFormat(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	r.churn(3*r.Window().Size(), 32*layout.KiB)
	r.check(r.Close())
	r.Log, r.want = must(Format(drive(r.chip), r.Window(), 8, Options{})), state{}
	r.reopen()
	counts := r.chip.EraseCounts()
	for _, s := range r.Report().Segments {
		if want := int(counts[s.Range.Start/wire.Unit]); s.Erases != want {
			t.Errorf("%v: %d erases stored, %d made", s.Range, s.Erases, want)
		}
	}
}
