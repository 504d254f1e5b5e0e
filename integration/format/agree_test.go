package format

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/integration/plainreader"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the churn and power-cut tests")
	seeds     = flag.Uint64("seeds", 1, "how many seeds they try")
)

func onEachSite(t *testing.T, sites []site, test func(t *testing.T, s site, seed uint64)) {
	for _, s := range sites {
		for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
			t.Run(fmt.Sprintf("%v -seed=%d", s, seed), func(t *testing.T) {
				t.Parallel()
				test(t, s, seed)
			})
		}
	}
}

// readersMustAgree gives both the same dump, since an unstable bit reads differently each time.
func (s site) readersMustAgree(t *testing.T, chip *model.Chip, what string) {
	t.Helper()
	image := s.dump(t, chip)
	want := s.open(t, s.load(t, image), protect.ReadOnly).listing()
	plainListing(t, image, what).withoutSecrets().mustBe(t, want, what+": the plain reader")
}

func TestThePageIsEnoughToReadChurnedVolumes(t *testing.T) {
	sites := []site{
		siteAt("SST25WF512", 0, 64), siteAt("SST26WF040B", 0, 512), siteAt("SST26WF080B", 12, 500),
		siteAt("VEN25QE32A", 12, 1000), siteAt("SST26VF016B", 0, 2048),
	}
	onEachSite(t, sites, func(t *testing.T, s site, seed uint64) {
		c := newChurner(s.open(t, s.blankChip(t, seed), protect.Overwrite), seed)
		s.readersMustAgree(t, c.chip, "when new")
		for round := range 6 {
			c.churn(100)
			s.readersMustAgree(t, c.chip, fmt.Sprint("after round ", round))
		}
		live := c.listing()
		c.stop()
		plainListing(t, s.dump(t, c.chip), "closed").withoutSecrets().mustBe(t, live, "the closed volume")
		if c.chip.Stats().Erase.Bytes < s.window.Size()/2 {
			t.Error("the churn was too short to clean much")
		}
	})
}

// A cut is a chip as a power cut left it.
type cut struct {
	chip   *model.Chip
	damage model.Damage
	what   string
}

// sampleCuts runs work, and returns forks of chip that were cut in it. It takes as many erases as
// programs that start a run of bytes, and as programs that go on with one, which are far more common.
func sampleCuts(chip *model.Chip, random *rand.Rand, each int, work func()) []cut {
	var samples [3][]cut
	var seen [3]int
	var last layout.Range
	first := random.IntN(1000)
	chip.BeforeWrite(func(w model.Write) {
		sort := 0
		if w.IsErase() {
			sort = 1
		} else if w.Range.Start == last.End {
			sort = 2
		}
		last = w.Range
		seen[sort]++
		place := len(samples[sort])
		if place < each {
			samples[sort] = append(samples[sort], cut{})
		} else if place = random.IntN(seen[sort]); place >= each {
			return
		}
		damages := w.Damages()
		damage := damages[(place+first)%len(damages)]
		samples[sort][place] = cut{chip.Fork(w, damage, random.Uint64()), damage, fmt.Sprintf("a cut at %v (%v)", w.Range, damage)}
	})
	work()
	chip.BeforeWrite(nil)
	return slices.Concat(samples[:]...)
}

// cutRecovery opens a cut chip for writing, and cuts that in turn, depth times over.
func (s site) cutRecovery(t *testing.T, first cut, random *rand.Rand, depth int) {
	cuts := sampleCuts(first.chip, random, depth+1, func() { s.open(t, first.chip, protect.ReadWrite).stop() })
	s.readersMustAgree(t, first.chip, first.what+", then recovery")
	for i := range cuts {
		cuts[i].what = first.what + ", then " + cuts[i].what
		s.readersMustAgree(t, cuts[i].chip, cuts[i].what)
	}
	if depth > 1 && len(cuts) > 0 {
		s.cutRecovery(t, cuts[random.IntN(len(cuts))], random, depth-1)
	}
}

func TestThePageIsEnoughToReadVolumesAfterPowerCuts(t *testing.T) {
	sites := []site{
		siteAt("SST25WF512", 16, 40), siteAt("SST26WF040B", 0, 128), siteAt("VEN25QE32A", 12, 64), siteAt("SST26WF080B", 12, 500),
	}
	onEachSite(t, sites, func(t *testing.T, s site, seed uint64) {
		c := newChurner(s.open(t, s.blankChip(t, seed), protect.Overwrite), seed)
		random := rand.New(rand.NewPCG(seed, 1))
		tried := map[model.Damage]bool{}
		for i, cut := range sampleCuts(c.chip, random, 50, func() { c.churn(500) }) {
			tried[cut.damage] = true
			s.readersMustAgree(t, cut.chip, cut.what)
			if i%15 == 0 {
				s.cutRecovery(t, cut, random, 2)
			}
		}
		if len(tried) < int(model.WeakBlank) {
			t.Errorf("the cuts did only these kinds of damage: %v", tried)
		}
	})
}

func TestACutFormatLeavesTheOldVolumeOrNoneOrTheNew(t *testing.T) {
	onEachSite(t, []site{siteAt("VEN25QE32A", 12, 40)}, func(t *testing.T, s site, seed uint64) {
		c := newChurner(s.open(t, s.blankChip(t, seed), protect.Overwrite), seed)
		c.churn(100)
		c.stop()
		var old, none, made int
		before := plainListing(t, s.dump(t, c.chip), "before")
		c.chip.BeforeWrite(func(w model.Write) {
			for _, damage := range w.Damages() {
				what := fmt.Sprintf("the write at %v cut (%v)", w.Range, damage)
				switch v, err := plainreader.Read(s.dump(t, c.chip.Fork(w, damage, seed))); {
				case errors.Is(err, plainreader.ErrNoVolume):
					none++
				case err != nil:
					t.Fatalf("%s: %v", what, err)
				case len(v.Files) == 1:
					made++
				default:
					old++
					list(v.Files).mustBe(t, before, what)
				}
			}
		})
		c.start(protect.Overwrite)
		c.stop()
		if old == 0 || none == 0 || made == 0 {
			t.Errorf("%d cuts left the old volume, %d none and %d the new; want some of each", old, none, made)
		}
	})
}
