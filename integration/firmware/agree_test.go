package firmware

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

const storedDirectory = "../testdata/format1/"

// storedVolume returns a stored image, and where its volume starts.
func storedVolume(t testing.TB, name string) (image []byte, start int64) {
	t.Helper()
	zipped, err := os.ReadFile(storedDirectory + name + ".img.gz")
	must(t, err)
	reader, err := gzip.NewReader(bytes.NewReader(zipped))
	must(t, err)
	image, err = io.ReadAll(reader)
	must(t, err)
	return image, ftl.LocateInDump(image)[0].Window.Start
}

func storedNames(t testing.TB) (names []string) {
	paths, err := filepath.Glob(storedDirectory + "*.img.gz")
	must(t, err)
	for _, path := range paths {
		names = append(names, strings.TrimSuffix(filepath.Base(path), ".img.gz"))
	}
	if len(names) == 0 {
		t.Fatal("there are no stored volumes")
	}
	return names
}

func TestItAgreesWithFlashfsOnTheStoredVolumes(t *testing.T) {
	p := startProbe(t)
	for _, name := range storedNames(t) {
		image, start := storedVolume(t, name)
		for path, want := range p.mustAgree(image, start, bufferAny, name) {
			if got, err := p.stat(path); err != nil || got != want.info {
				t.Errorf("%s: looking up %q gives %+v, %v; want %+v", name, path, got, err, want.info)
			}
		}
		if lost := p.number(opLostChanges, 0) != 0; lost != (name == "damaged") {
			t.Errorf("%s: flashfs_lost_changes is %t", name, lost)
		}
	}
}

func TestOnlyTheChipEnforcesAReadLock(t *testing.T) {
	p := startProbe(t)
	image, start := storedVolume(t, "locked")
	must(t, p.mount(image, start, bufferAny))
	secret, err := p.readFile("read-locked", 100)
	must(t, err)
	manifest, err := os.ReadFile(storedDirectory + "locked.txt")
	must(t, err)
	line := fmt.Sprintf(`"read-locked" secret bytes 0+%d sha256 %x`, len(secret), sha256.Sum256(secret))
	if !bytes.Contains(manifest, []byte(line)) {
		t.Errorf("the manifest lacks %s", line)
	}
}

func TestItAgreesWithFlashfsOnChurnedVolumes(t *testing.T) {
	for _, s := range []shape{
		{"SST26WF040B", 0, 64, false}, {"SST26WF040B", 0, 512, true},
		{"VEN25QE32A", 12, 1000, false}, {"SST26VF016B", 0, 2048, true},
	} {
		withEachSeed(t, s.String(), func(t *testing.T, random *rand.Rand) {
			p, b := startProbe(t), newBoard(t, s, random)
			b.mustAgree(p, b.chip, "when new")
			for round := range 8 {
				b.churn(100)
				v := b.mustAgree(p, b.chip, fmt.Sprint("after round ", round))
				for range 30 {
					path := b.anyName()
					if got, _ := p.stat(path); got != v[path].info {
						t.Fatalf("after round %d, looking up %q gives %+v; want %v", round, path, got, v[path])
					}
				}
			}
			p.mustWander(random, p.mustAgree(b.finish(), s.window().Start, s.buffer(), "closed"))
			if b.chip.Stats().Erase.Bytes < 2*s.window().Size() {
				t.Error("the churn was too short to clean much")
			}
		})
	}
}

func TestItAgreesWithFlashfsOnAChipThatWearsOut(t *testing.T) {
	withEachSeed(t, "small", func(t *testing.T, random *rand.Rand) {
		p, b := startProbe(t), newBoard(t, shape{"VEN25QE32A", 0, 128, false}, random)
		for round := range 6 {
			b.chip.WearOut(layout.Span(random.Int64N(b.window().Size()), 1))
			b.churn(60)
			b.mustAgree(p, b.chip, fmt.Sprint("after round ", round))
		}
		if !slices.ContainsFunc(b.Report().Segments, func(s ftl.SegmentReport) bool { return s.State == ftl.SegmentRetired }) {
			t.Error("no segment was retired")
		}
	})
}

// mustWander reads here and there in two files at a time, with a look-up now and then.
func (p *probe) mustWander(random *rand.Rand, v view) {
	var contents [2][]byte
	for _, path := range v.paths() {
		if v[path].Kind != kindRegular {
			continue
		}
		p.file = random.Int64N(2)
		must(p.t, p.open(path))
		contents[p.file] = v[path].flat()
		for range 20 {
			p.file = random.Int64N(2)
			want := contents[p.file]
			if want == nil {
				continue
			}
			at := random.Int64N(int64(len(want)) + 2)
			_, err := p.seek(at, io.SeekStart)
			must(p.t, err)
			for range 3 {
				size := random.Int64N(1 << random.IntN(16))
				got, err := p.read(size)
				if end := int64(len(want)); err != nil || !bytes.Equal(got, want[min(at, end):min(at+size, end)]) {
					p.t.Fatalf("reading %d+%d of a file of %d bytes gives %d others, and %v", at, size, end, len(got), err)
				}
				at += int64(len(got))
			}
		}
	}
	p.file = 0
}

// A cut is a chip as a power cut left it.
type cut struct {
	chip *model.Chip
	what string
}

// cutsDuring returns chips that were cut at about one in so many of the programs that work makes.
// Erases are rare and do more harm, so they are cut more often.
func (b *board) cutsDuring(oneIn int, work func()) (cuts []cut) {
	chip := b.chip
	chip.BeforeWrite(func(w model.Write) {
		if b.random.IntN(oneIn) == 0 || w.IsErase() && b.random.IntN(oneIn) < 12 {
			damages := w.Damages()
			damage := damages[b.random.IntN(len(damages))]
			cuts = append(cuts, cut{chip.Fork(w, damage, b.random.Uint64()), fmt.Sprintf("a cut at %v (%v)", w.Range, damage)})
		}
	})
	work()
	chip.BeforeWrite(nil)
	return cuts
}

func TestItAgreesWithFlashfsAfterPowerCuts(t *testing.T) {
	for s, oneIn := range map[shape]int{
		{"VEN25QE32A", 16, 40, false}: 40, {"SST26WF040B", 0, 128, true}: 80, {"VEN25QE32A", 12, 1100, false}: 300,
	} {
		withEachSeed(t, s.String(), func(t *testing.T, random *rand.Rand) {
			p, b := startProbe(t), newBoard(t, s, random)
			cuts := b.cutsDuring(oneIn, func() { b.churn(400) })
			for i, first := range cuts {
				b.mustAgree(p, first.chip, first.what)
				if i%10 != 0 {
					continue
				}
				b.chip = first.chip
				for _, second := range b.cutsDuring(oneIn/5, func() { b.start(protect.ReadWrite) }) {
					b.mustAgree(p, second.chip, first.what+", then in recovery "+second.what)
				}
				b.mustAgree(p, b.chip, first.what+", then recovery")
			}
			if t.Logf("%d cuts", len(cuts)); len(cuts) < 10 {
				t.Error("that is too few")
			}
		})
	}
}

func TestACutFormatLeavesWhatFlashfsSees(t *testing.T) {
	withEachSeed(t, "small", func(t *testing.T, random *rand.Rand) {
		p, b := startProbe(t), newBoard(t, shape{"VEN25QE32A", 12, 40, false}, random)
		b.churn(50)
		must(t, b.Close())
		none := 0
		for _, c := range b.cutsDuring(1, func() { b.start(protect.Overwrite) }) {
			image := b.imageOf(c.chip)
			want, wantErr := viewOf(t, image)
			switch err := p.mount(image, b.window().Start, bufferAny); {
			case errors.Is(wantErr, ftl.ErrNoVolume) && errors.Is(err, errNoVolume):
				none++
			case wantErr != nil || err != nil:
				t.Fatalf("%s: mounting gives %v, but in flashfs %v", c.what, err, wantErr)
			case len(want) > 1: // flashfs makes up the times of a root that is missing
				p.view().mustBe(t, want, c.what)
			}
		}
		if none == 0 {
			t.Error("no cut left no volume")
		}
	})
}
