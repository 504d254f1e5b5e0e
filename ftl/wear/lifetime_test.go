package wear

import (
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout/parts"
)

// halfCold is an experiment that writes a part over so many times, beside half a chip of static data.
func halfCold(t testing.TB, partName, workloadName string, turns int64) Experiment {
	t.Helper()
	part, err := parts.ByName(partName)
	w, unknown := workload.ByName(workloadName)
	if err != nil || unknown != nil {
		t.Fatalf("no %s, or no %s", partName, workloadName)
	}
	size := part.Geometry.Size
	return Experiment{Part: part, Job: workload.Job{Workload: w, Seed: 1, StaticBytes: size / 2, Endless: true}, ShrinkToFit: true, LimitBytes: turns * size}
}

func mustRun(t testing.TB, e Experiment) Result {
	t.Helper()
	result, err := e.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestLifetimeHoldsOnOtherPartsAndAcrossRemounts(t *testing.T) {
	for _, c := range []struct {
		name, part   string
		turns        int64
		remountEvery int64
		least        float64
	}{
		{"remounted", "SST26WF040B", 256, 3, 0.85},
		{"uniform", "VEN25QE32A", 64, 0, 0.85},
		// Segments of one sector, and files of 2 KiB, spend more on bookkeeping.
		{"64 KiB", "SST25WF512", 256, 0, 0.73},
		{"64 KiB remounted", "SST25WF512", 256, 3, 0.73},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			e := halfCold(t, c.part, "wear", c.turns)
			e.RemountEvery = c.remountEvery
			r := mustRun(t, e)
			t.Logf("lifetime %.3f, erases %+v, traffic %+v", r.Lifetime(), r.Spread(), r.Traffic)
			if r.Lifetime() < c.least {
				t.Errorf("the lifetime is under %g", c.least)
			}
		})
	}
}

func TestLevellingStallsNoLogLine(t *testing.T) {
	t.Parallel()
	r := mustRun(t, halfCold(t, "SST26WF040B", "log", 16))
	if r.Spread().Least < 2 || r.WorstStall > 50*time.Millisecond {
		t.Errorf("the worst stall is %v, with erases of %+v", r.WorstStall, r.Spread())
	}
}

func TestStaticLevellingSharesTheWearOfColdSectors(t *testing.T) {
	t.Parallel()
	e := halfCold(t, "SST26WF040B", "wear", 48)
	static := mustRun(t, e)
	e.DynamicLevelingOnly = true
	dynamic := mustRun(t, e)
	if dynamic.Spread().Least > 0 || static.Spread().Least < 24 || static.Lifetime() < 1.5*dynamic.Lifetime() {
		t.Errorf("static: %+v; dynamic: %+v", static.Spread(), dynamic.Spread())
	}
}
