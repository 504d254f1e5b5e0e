package volume_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

func (r *rig) extents(name string) (extents []layout.Range) {
	r.t.Helper()
	inode := r.node(name).Inode()
	must(r.t, r.Exclusive(func() (err error) {
		extents, err = r.Protection().Extents(inode)
		return err
	}))
	return extents
}

// A chore is work that the log does unasked. It shows in that the file "cold", which nothing
// writes to, moves.
type chore struct {
	name           string
	leveling       bool
	prepare, churn func(*run)
}

var chores = []chore{
	{"cleaning", false, interleaveColdAndHot, func(r *run) {
		size := r.capacity / 256
		r.patch("hot", r.random.IntN(len(r.files["hot"].data)-size), noise(r.random, size))
	}},
	{"levelling", true, func(r *run) {
		r.save("before", noise(r.random, r.capacity/8))
		r.save("cold", noise(r.random, r.capacity/4))
		r.save("after", noise(r.random, r.capacity/8))
	}, func(r *run) {
		r.save("hot", noise(r.random, r.capacity/256))
	}},
}

func interleaveColdAndHot(r *run) {
	size := r.capacity / 64
	r.save("cold", nil)
	r.save("hot", nil)
	for i := range 12 {
		r.patch("cold", i*size, noise(r.random, size))
		r.patch("hot", 2*i*size, noise(r.random, 2*size))
	}
}

func (c chore) start(t *testing.T, on target) *run {
	r := blankRig(t, on, model.Options{Seed: *seed})
	r.options.DynamicLevelingOnly = !c.leveling
	must(t, r.format())
	started := newRun(r, 0)
	c.prepare(started)
	return started
}

// roundsUntilDue rehearses the chore, and returns how much churn comes before the round that moves
// the cold file.
func (c chore) roundsUntilDue(t *testing.T, on target) int {
	r := c.start(t, on)
	before := r.extents("cold")
	for rounds := range 10000 {
		if c.churn(r); !slices.Equal(r.extents("cold"), before) {
			return rounds
		}
	}
	t.Fatal("the cold file never moves")
	return 0
}

func TestEveryCutOfCleaningAndLevellingLeavesAnAllowedState(t *testing.T) {
	for _, on := range []target{tinySST25, smallSST26, topOfLargeSST26, middleOfVEN25} {
		for _, chore := range chores {
			t.Run(fmt.Sprint(on, "/", chore.name), func(t *testing.T) {
				t.Parallel()
				r := chore.start(t, on)
				for range chore.roundsUntilDue(t, on) {
					chore.churn(r)
				}
				before, c := r.extents("cold"), r.startCutting(oneDamage)
				if chore.churn(r); slices.Equal(r.extents("cold"), before) {
					t.Fatal("the run has strayed from its rehearsal")
				}
				// Go on until the places that were given up are erased.
				for erases := r.chip.Stats().Erase.Commands; r.chip.Stats().Erase.Commands == erases; {
					chore.churn(r)
				}
				t.Logf("seed %d: %v", *seed, c.tally)
			})
		}
	}
}

func TestEveryCutOnAFullVolumeLeavesAnAllowedState(t *testing.T) {
	fill := func(r *run) {
		for i := 0; r.refusals == 0; i++ {
			r.save(fmt.Sprint(i), noise(r.random, r.capacity/40))
		}
	}
	runScripts(t, []target{tinySST25, topOfLargeSST26, middleOfVEN25}, []script{{"full", fill, func(r *run) {
		r.patch("1", 10, noise(r.random, 50))
		r.truncate("2", 100)
		r.rename("3", "4", volume.RenameReplace)
		r.unlink("5")
		r.syncAll()
		for refusals := r.refusals; r.refusals == refusals; {
			r.patch("6", len(r.files["6"].data), noise(r.random, r.capacity/40))
		}
	}}}, oneDamage)
}
