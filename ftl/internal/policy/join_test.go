package policy

import (
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/chiptest"
)

func TestRunsAreSmallWholeExtentsThatTouch(t *testing.T) {
	v := chiptest.New(t, "SST26WF040B")
	s, at := v.Join(t, 0), int64(0)
	for _, size := range []int{9, 9, 9, smallExtent, 10, 10, 10, 10, 10, 20, 7, 7, 7, 7} {
		v.Write(t, s, 1, at, chiptest.Noise(size))
		at += int64(size)
	}
	v.Write(t, s, 1, at-40, []byte("x")) // splits the extent of 20 bytes

	j := NewJoiner(NewSpace(v.Chip.Table, v.Index))
	if j.Due() {
		t.Error("a nearly empty volume wants joining")
	}
	var runs []int64
	for j.BeginUrgentPass(); j.NextRun() != nil; {
		run := j.NextRun()
		runs = append(runs, run[len(run)-1].End-run[0].Start)
		j.Passed(run[len(run)-1])
	}
	if !slices.Equal(runs, []int64{50, 28}) {
		t.Errorf("the runs have %v bytes", runs)
	}
	j.Exhausted()
	if j.BeginUrgentPass(); j.NextRun() != nil {
		t.Error("a second pass begins with nothing changed")
	}
}
