package policy

import (
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/chiptest"
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/stage"
)

// filled returns a volume of 16 segments whose first ones each hold an object of the given size.
func filled(t *testing.T, sizes ...int) (*chiptest.Volume, *Planner) {
	v := chiptest.New(t, "64KiB")
	for i, size := range sizes {
		v.Write(t, v.Join(t, i), uint64(i+1), 0, chiptest.Noise(size))
	}
	return v, NewPlanner(NewSpace(v.Chip.Table, v.Index), true)
}

func TestFullVolumeRefusesGrowthAndTakesTheRest(t *testing.T) {
	v, p := filled(t, slices.Repeat([]int{3520}, 15)...)
	for _, c := range []struct {
		change stage.Change
		fits   bool
	}{
		{stage.Change{ID: 1, Offset: 3520, Data: make([]byte, 200)}, false},
		{stage.Change{ID: 1, Data: make([]byte, 200)}, true},
		{stage.Change{ID: 1, Resize: true, Size: 100}, true},
		{stage.Change{ID: 1, Remove: true}, true},
	} {
		request, err := RequestFor(stage.New(v.Index), []stage.Change{c.change})
		if err != nil || p.WithinCapacity(stage.Need{}, request) != c.fits {
			t.Errorf("%+v with %d free: want %v; %v", request, p.Free(stage.Need{}), c.fits, err)
		}
	}
}

func TestLastSpareIsTakenOnlyWithAVictimThatLeavesRoom(t *testing.T) {
	v, p := filled(t, append(slices.Repeat([]int{3500}, 14), 2000)...)
	if next, err := p.NextRoll(1000); err != nil || next.Victim != v.Chip.All()[14] {
		t.Errorf("got %+v, %v", next, err)
	}
	if _, err := p.NextRoll(2000); !errors.Is(err, fault.ErrNoSpace) {
		t.Errorf("got %v", err)
	}
}

func TestNothingIsCleanedWhileThereAreSpares(t *testing.T) {
	v, p := filled(t, 100, 200, 300)
	if next, err := p.NextRoll(1000); err != nil || next != (Roll{}) || p.NextVictim(v.Chip.All()[2]) != nil {
		t.Errorf("got %+v, %v", next, err)
	}
}

func TestSegmentThatAwaitsACommitIsNoVictim(t *testing.T) {
	v, p := filled(t, 100, 200, 300)
	if v.Index.Reserve(0, 10); p.CheapestVictim(nil) != v.Chip.All()[1] {
		t.Errorf("got segment %d", p.CheapestVictim(nil).Index)
	}
}

func TestColdDataGoesToTheMostWornSpareOnceItLags(t *testing.T) {
	v, p := filled(t, 1000)
	worn := v.Chip.All()[9]
	for range v.Chip.Segments() {
		v.Chip.NextSequence()
	}
	for worn.Erases() <= 1+minSpread {
		if p.SpareTaken(); p.NextSpare() == worn {
			t.Fatalf("chosen after %d erases", worn.Erases())
		}
		v.Chip.Release(worn)
		chiptest.Check(t, v.Chip.Prepare(worn))
	}
	p.SpareTaken()
	if next, err := p.NextRoll(0); err != nil || next.Cold != v.Chip.All()[0] || p.NextSpare() != worn {
		t.Errorf("got %+v, %v, into segment %d", next, err, p.NextSpare().Index)
	}
}

func TestSlicesDoNotChaseAVictimThatIsMostlyLive(t *testing.T) {
	for size, cleaned := range map[int]bool{2300: true, 2900: false} {
		v, p := filled(t, append(slices.Repeat([]int{3000}, 14), size)...)
		if victim := p.NextVictim(v.Chip.All()[0]); (victim != nil) != cleaned {
			t.Errorf("with %d live bytes in the cheapest segment: got %v", size, victim)
		}
	}
}
