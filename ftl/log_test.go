package ftl

import (
	"testing"

	"github.com/flashfs/flashfs/layout"
)

func TestRandomChangesSurviveRemountsAndCrashes(t *testing.T) {
	for part, scale := range map[string]int{
		"SST25WF512": 8 * layout.KiB, "SST25WF020": 32 * layout.KiB, "SST26WF040B": 64 * layout.KiB, "SST26WF080B": 64 * layout.KiB,
	} {
		t.Run(part, func(t *testing.T) {
			r := newRig(t, part)
			for round := range 60 {
				r.churn(r.window.Size()/4, scale)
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
