package wear

import (
	"context"
	"errors"
	"math"
	"reflect"
	"testing"
	"testing/fstest"

	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
)

func TestSameExperimentGivesSameResult(t *testing.T) {
	e := halfCold(t, "SST26WF040B", "config", 2)
	if first, second := mustRun(t, e), mustRun(t, e); !reflect.DeepEqual(first, second) {
		t.Errorf("%+v, and then %+v", first.Stats, second.Stats)
	}
}

func TestCountsAgreeWithEachOther(t *testing.T) {
	e := halfCold(t, "SST26WF040B", "wear", 12)
	e.RemountEvery = 7
	var progress int64
	e.Progress = func(bytes int64) { progress += bytes }
	r := mustRun(t, e)

	var erased int64
	for _, count := range r.Erases {
		erased += int64(count) * e.Part.Geometry.SectorSize()
	}
	traffic := r.Traffic.Data + r.Traffic.Commits + r.Traffic.Summaries + r.Traffic.Moved + r.Traffic.Marks
	for name, pair := range map[string][2]int64{
		"erased":     {erased, r.Stats.Erase.Bytes},
		"programmed": {traffic, r.Stats.Program.Bytes},
		"written":    {r.WrittenBytes, e.LimitBytes},
		"writes":     {r.Writes, e.LimitBytes / (8 * layout.KiB)},
		"progress":   {progress, e.LimitBytes},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s: %d, want %d", name, pair[0], pair[1])
		}
	}
	if last := r.History[len(r.History)-1]; last != r.Spread() || len(r.History) > maxHistory || len(r.History) < maxHistory/4 {
		t.Errorf("%d samples end in %+v, and the run in %+v", len(r.History), last, r.Spread())
	}
}

func TestFiguresFollowTheirDefinitions(t *testing.T) {
	r := Result{WrittenBytes: 3000, Writes: 30, Erases: []uint32{1, 4, 1}, Stats: model.Stats{Program: model.Tally{Bytes: 4500}}}
	r.Part.Geometry.Size = 1000
	if r.Spread() != (Spread{3000, 1, 4, 2}) || r.Amplification() != 1.5 || r.Lifetime() != 0.75 || r.ProjectedLife(100) != 75000 {
		t.Errorf("%+v, %g, %g, %g", r.Spread(), r.Amplification(), r.Lifetime(), r.ProjectedLife(100))
	}
	for _, rate := range []Rate{{PerSecond: 2}, {PerSecond: 200, InBytes: true}} {
		if years := rate.Years(r, 200*31_557_600); math.Abs(years-1) > 1e-9 {
			t.Errorf("%+v gives %g years, want 1", rate, years)
		}
	}
}

func TestEveryWorkloadFitsTheSmallestPart(t *testing.T) {
	for _, name := range []string{"bulk", "log", "config", "update", "crowded", "wear"} {
		e := halfCold(t, "SST25WF512", name, 2)
		e.RemountEvery = 50
		if r := mustRun(t, e); r.Ending != Finished || r.VerifiedFiles == 0 || r.WrittenBytes < e.LimitBytes {
			t.Errorf("%s: %s after %d bytes, with %d files", name, r.Ending, r.WrittenBytes, r.VerifiedFiles)
		}
	}
}

func TestPausesCostTimedCommits(t *testing.T) {
	e := halfCold(t, "SST26WF040B", "config", 1)
	hurried := mustRun(t, e)
	e.Rate = Rate{PerSecond: 0.1}
	paced := mustRun(t, e)
	// Each rename is then committed alone, and not with the next file.
	if extra := paced.Stats.Program.Commands - hurried.Stats.Program.Commands; extra < paced.Writes*9/10 {
		t.Errorf("%d more programs for %d writes", extra, paced.Writes)
	}
}

func TestWornOutChipKeepsEverySyncedFile(t *testing.T) {
	for _, name := range []string{"wear", "update", "bulk", "config"} {
		for seed := range uint64(3) {
			e := halfCold(t, "SST26WF040B", name, 0)
			e.Endurance, e.Job.Seed = 8, seed
			r, err := e.Run(t.Context())
			if err != nil || r.Ending != WornOut || r.Retired[0].WrittenBytes == 0 || r.VerifiedFiles < 4 {
				t.Errorf("%s, seed %d: %v; %s with %d files and %+v retired", name, seed, err, r.Ending, r.VerifiedFiles, r.Retired)
			}
		}
	}
}

func TestInterruptedRunIsVerifiedAndReported(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	e := halfCold(t, "SST26WF040B", "log", 0)
	e.Progress = func(int64) { cancel() }
	if r, err := e.Run(ctx); err != nil || r.Ending != Interrupted || r.WrittenBytes != progressStep || r.VerifiedFiles != 6 {
		t.Errorf("during the work: %v; %s after %d bytes, with %d files", err, r.Ending, r.WrittenBytes, r.VerifiedFiles)
	}
	if r, err := e.Run(ctx); err != nil || r.Ending != Interrupted || r.WrittenBytes != 0 {
		t.Errorf("during the setup: %v; %s after %d bytes", err, r.Ending, r.WrittenBytes)
	}
}

func TestWhatDoesNotFitIsRefused(t *testing.T) {
	static, unfitted := halfCold(t, "SST26WF040B", "log", 1), halfCold(t, "SST26WF040B", "bulk", 1)
	static.Job.StaticBytes, unfitted.ShrinkToFit = 500*layout.KiB, false
	for _, e := range []Experiment{static, unfitted} {
		if _, err := e.Run(t.Context()); !errors.Is(err, ErrNoRoom) {
			t.Errorf("%s: %v", e.Job.Workload.Name, err)
		}
	}
}

func folder(namesAndContents ...string) fstest.MapFS {
	files := fstest.MapFS{}
	for i := 0; i < len(namesAndContents); i += 2 {
		files[namesAndContents[i]] = &fstest.MapFile{Data: []byte(namesAndContents[i+1])}
	}
	return files
}

func TestLedgerTakesOnlyAPrefixOfUnsyncedChanges(t *testing.T) {
	for _, c := range []struct {
		found fstest.MapFS
		right bool
	}{
		{folder("a", "old"), true},
		{folder("b", "old"), true},
		{folder("b", "oNd"), true},
		{folder("b", "oNEW"), true},
		{folder("a", "oNEW"), false},
		{folder("b", "olE"), false},
		{folder("b", "ol"), false},
		{folder("a", "old", "b", "old"), false},
		{folder(), false},
	} {
		l := ledger{files: map[string][]byte{}}
		l.note(change{kind: written, name: "a", data: []byte("old")})
		l.settle()
		l.note(change{kind: renamed, name: "a", to: "b"})
		l.note(change{kind: written, name: "b", at: 1, data: []byte("NEW")})
		if _, err := l.verify(c.found); errors.Is(err, ErrMismatch) == c.right {
			t.Errorf("%v: %v", c.found, err)
		}
	}
}

func TestVerifyingFindsALostWrite(t *testing.T) {
	trial := newTrial(halfCold(t, "SST26WF040B", "update", 1))
	if err := trial.prepare(t.Context()); err != nil {
		t.Fatal(err)
	}
	before := trial.rig.chip.Bytes()
	if err := errors.Join(trial.work(t.Context()), trial.rig.chip.Poke(0, before)); err != nil {
		t.Fatal(err)
	}
	if err := trial.verify(); !errors.Is(err, ErrMismatch) {
		t.Error(err)
	}
}

func TestRatesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]Rate{
		"10/s": {10, false}, "10": {10, false}, "10Hz": {10, false}, "0.5/sec": {0.5, false}, "6 / Minute": {0.1, false},
		"3/5mins": {0.01, false}, "1/100ms": {10, false}, "36/h": {0.01, false}, "2KiB/s": {2048, true}, "675K/day": {8, true},
	} {
		if got, err := ParseRate(text); err != nil || got.InBytes != want.InBytes || math.Abs(got.PerSecond-want.PerSecond) > 1e-9 {
			t.Errorf("%q: %+v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "fast", "0/s", "-1/s", "10/", "10/0s", "nan/s", "inf/s", "10/fortnight", "1/1.2.3s"} {
		if got, err := ParseRate(text); err == nil {
			t.Errorf("%q is taken as %+v", text, got)
		}
	}
}

func FuzzParseRate(f *testing.F) {
	f.Add("64KiB/5min")
	f.Fuzz(func(t *testing.T, text string) {
		if rate, err := ParseRate(text); err == nil && (rate.pauseAfter(1) < 0 || rate.pauseAfter(1) > longestPause) {
			t.Errorf("%+v", rate)
		}
	})
}

func TestAnExperimentThatMakesNoSenseIsRefused(t *testing.T) {
	part, _ := parts.ByName("SST26WF040B")
	bulk, _ := workload.ByName("bulk")
	for name, e := range map[string]Experiment{
		"no part":            {Job: bulk.Standard()},
		"no work":            {Part: part},
		"a made-up workload": {Part: part, Job: workload.Job{Workload: workload.Workload{Name: "mine"}}},
		"negative endurance": {Part: part, Job: bulk.Standard(), ShrinkToFit: true, Endurance: -100},
	} {
		if _, err := e.Run(t.Context()); err == nil {
			t.Errorf("%s: it ran", name)
		}
	}
}
