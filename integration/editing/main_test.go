package editing

import (
	"flag"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the seed of the first life")
	lives     = flag.Int("lives", 2, "how many volumes of each subject live, each with the next seed")
	firmware  = flag.String("firmware", "", "the judge to use, in place of each subject's own")
)

var today = time.Date(2026, time.March, 4, 5, 6, 8, 0, time.UTC)

// A subject is a format with one set of parameters.
type subject struct {
	name     string
	format   string
	size     int64 // small, so that it fills up
	preset   string
	settings edit.Settings
	// judge returns the start of a judge's command line. It is nil if there is none at hand.
	judge func(t *testing.T) []string
	// judgeMayRuin is true if a power loss under the judge can leave a volume that it is right to refuse.
	judgeMayRuin bool
}

// holdsPromises runs all the common tests.
func holdsPromises(t *testing.T, subjects ...subject) {
	for _, s := range subjects {
		t.Run(s.name, func(t *testing.T) {
			t.Run("matches a reference", func(t *testing.T) { forEachLife(t, s.matchesReference) })
			t.Run("is reproducible", func(t *testing.T) { forEachLife(t, s.isReproducible) })
			t.Run("tells the truth about room", func(t *testing.T) { forEachLife(t, s.tellsRoom) })
			if formatNamed(t, s.format).PowerSafe {
				t.Run("survives power losses", func(t *testing.T) { forEachLife(t, s.survivesPowerLosses) })
			}
			if s.judge != nil || *firmware != "" {
				t.Run("takes turns with firmware", func(t *testing.T) { forEachLife(t, s.takesTurns) })
			}
		})
	}
}

// forEachLife names each subtest for the flag that replays it.
func forEachLife(t *testing.T, live func(t *testing.T, seed uint64)) {
	for seed := *firstSeed; seed < *firstSeed+uint64(*lives); seed++ {
		t.Run("seed="+strconv.FormatUint(seed, 10), func(t *testing.T) { live(t, seed) })
	}
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func formatNamed(t testing.TB, name string) edit.Format {
	t.Helper()
	formats := dump.Formats()
	i := slices.IndexFunc(formats, func(format edit.Format) bool { return format.Name == name })
	if i < 0 {
		t.Fatalf("there is no format %q", name)
	}
	return formats[i]
}

func (s subject) options(t testing.TB) edit.Options {
	return edit.Options{Settings: s.settings, Preset: formatNamed(t, s.format).Presets[s.preset], Bordered: true, Now: today}
}

// create makes a volume over noise, of which it must leave nothing that counts.
func (s subject) create(t *testing.T, random *rand.Rand) (*chip, edit.Store) {
	t.Helper()
	format := formatNamed(t, s.format)
	flash := newChip(t, format, noise(random, s.size))
	store, err := format.Create(flash, s.options(t))
	must(t, err)
	must(t, store.Sync())
	return flash, store
}

func (s subject) open(t *testing.T, flash edit.Flash) edit.Store {
	t.Helper()
	store, err := formatNamed(t, s.format).Open(flash, s.options(t))
	must(t, err)
	return store
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// lacking ends a test that cannot run here. CI must have everything, so there it fails.
func lacking(t testing.TB, reason error) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// needProgram returns the path of an outside program.
func needProgram(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		lacking(t, err)
	}
	return path
}
