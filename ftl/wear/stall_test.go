package wear

import (
	"testing"
	"time"
)

func TestStallIsTheWaitForTheChip(t *testing.T) {
	for part, want := range map[string]struct{ least, most time.Duration }{
		"VEN25QE32A": {2 * time.Millisecond, 20 * time.Millisecond}, // a program, and a slice of an erase
		"SST25WF040": {62 * time.Millisecond, time.Second},          // a whole erase, for it cannot suspend
	} {
		t.Run(part, func(t *testing.T) {
			t.Parallel()
			e := halfCold(t, part, "log", 1)
			e.LimitBytes = e.Part.Geometry.Size * 5 / 8
			r := mustRun(t, e)
			t.Logf("the worst stall is %v, in %d erases", r.WorstStall, r.Stats.Erase.Commands)
			if r.Stats.Erase.Commands == 0 || r.WorstStall < want.least || r.WorstStall > want.most {
				t.Errorf("want erases, and a stall from %v to %v", want.least, want.most)
			}
		})
	}
}
