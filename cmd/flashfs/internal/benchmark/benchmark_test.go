package benchmark

import (
	"flag"
	"os"
	"testing"

	"github.com/flashfs/flashfs/ftl/wear"
	"github.com/flashfs/flashfs/ftl/wear/workload"
)

var seed = flag.Uint64("seed", 1, "of the workloads")

func TestEveryTargetIsMet(t *testing.T) {
	tree, err := StandardTree(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, w := range workload.All() {
		t.Run(w.Name, func(t *testing.T) {
			t.Parallel()
			r, err := Measure(t.Context(), w.Name, Options{Seed: *seed, Tree: os.DirFS(tree)})
			if err != nil {
				t.Fatal(err)
			}
			t.Logf("wrote %d bytes in %d syncs, worst stall %v, erases %+v\nread    %+v\nprogram %+v\nerase   %+v\ntraffic %+v",
				r.WrittenBytes, r.Writes, r.WorstStall, r.Spread(), r.Stats.Read, r.Stats.Program, r.Stats.Erase, r.Traffic)
			for _, row := range Rows() {
				if row.Workload != w.Name {
					continue
				}
				report := t.Logf
				if !row.AtLeastAsGood(row.Figure(r), row.Target) {
					report = t.Errorf
				}
				report("%s is %.3f %s, and its target %g", row.Name, row.Figure(r), row.Unit, row.Target)
			}
		})
	}
}

func TestRowsWithARunOfTheirOwnMeetTheirTargets(t *testing.T) {
	for _, row := range Rows() {
		if row.Workload != "" {
			continue
		}
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			row, err := row.Run(t.Context(), Options{Seed: *seed})
			if err != nil {
				t.Fatal(err)
			}
			report, figure := t.Logf, row.Figure(wear.Result{})
			if !row.AtLeastAsGood(figure, row.Target) {
				report = t.Errorf
			}
			report("%s is %.3f %s, and its target %g", row.Name, figure, row.Unit, row.Target)
		})
	}
}
