package ftl

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
)

// coarsePart has only one erase, of a large sector.
func coarsePart(size, sector, page int64) parts.Part {
	part := must(parts.Plain(size))
	erase := part.Erases[len(part.Erases)-1]
	erase.Size = sector
	part.Erases, part.Geometry = []parts.Erase{erase}, layout.Uniform(size, sector)
	part.Geometry.PageSize, part.ID = page, 0x7E2000 // with an ID, the driver takes the part as it is given
	return part
}

func coarseChip(size, sector, page int64) *model.Chip {
	return model.New(coarsePart(size, sector, page), model.Options{Strict: true, Seed: *seed})
}

// onCoarseChips runs test on the smallest volume that each size of sector allows, and on a larger one.
func onCoarseChips(t *testing.T, test func(*rig)) {
	for _, chip := range []struct{ sectors, sector, page int64 }{
		{4, 32 * layout.KiB, 128}, {4, 64 * layout.KiB, 256}, {8, 64 * layout.KiB, 128}, {4, 256 * layout.KiB, 256},
	} {
		t.Run(fmt.Sprint(chip.sectors, "x", chip.sector), func(t *testing.T) {
			test(newRigOn(t, coarseChip(chip.sectors*chip.sector, chip.sector, chip.page), Options{}))
		})
	}
}

func TestLargeSectorsAreCleanedAndRemounted(t *testing.T) {
	onCoarseChips(t, func(r *rig) {
		for range 3 {
			r.churn(2*r.Window().Size(), 60*layout.KiB)
			r.crash()
			r.churn(r.Window().Size()/8, 2000)
			r.reopen()
		}
	})
}

func TestCutsOnLargeSectorsLoseNothing(t *testing.T) {
	onCoarseChips(t, func(r *rig) {
		id := r.create(r.noise(60_000))
		r.check(r.writeThrough(drive(r.chip), id, 2*r.Window().Size()))
		c := cutter{rig: r, depth: 1, nested: 2000}
		// Every erase is cut in every way, and some programs, until each segment has been cleaned.
		for erases := 0; erases < r.table().Segments(); {
			before := r.want
			var forks []fork
			r.chip.BeforeWrite(func(w model.Write) {
				if w.IsErase() {
					erases++
				}
				for _, damage := range w.Damages() {
					if w.IsErase() || r.rng.IntN(int(r.Window().Size()/w.Range.Size()/8)) == 0 {
						forks = append(forks, c.fork(r.chip, w, damage, ""))
					}
				}
			})
			r.write(id, r.rng.IntN(40_000), r.noise(1+r.rng.IntN(20_000)))
			r.chip.BeforeWrite(nil)
			for _, f := range forks {
				c.recoverFrom(f, []state{before, r.want}, c.depth)
			}
		}
		r.Logf("%d cuts", c.cuts)
	})
}

func TestVolumeIsFoundOnEveryChipWithLargeSectors(t *testing.T) {
	for _, sector := range []int64{32 * layout.KiB, 64 * layout.KiB, 256 * layout.KiB} {
		for size := 8 * sector; size <= 256*sector; size *= 2 {
			device := drive(coarseChip(size, sector, 256))
			for _, window := range []layout.Range{{End: size}, {Start: 3 * sector, End: size - sector}} {
				l := must(Format(device, window, 7, Options{}))
				found := must(Locate(device, device.Geometry().Whole()))
				if err := l.Close(); err != nil || len(found) != 1 || found[0].Window != window || found[0].SegmentSize != sector {
					t.Fatalf("%v in sectors of %d: %v; found %v", window, sector, err, found)
				}
				must(Open(device, window, Options{}))
				if err := device.Erase(window); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
}

func TestChipWithTooFewSectorsIsRefusedUntouched(t *testing.T) {
	chip := coarseChip(64*layout.KiB, 32*layout.KiB, 128)
	_, err := Format(drive(chip), chip.Part().Geometry.Whole(), 7, Options{})
	if !errors.Is(err, ErrWindow) || !strings.Contains(err.Error(), "at least 128 KiB, which is 4 sectors of 32 KiB") || chip.Stats().Erase.Commands > 0 {
		t.Errorf("got %v, after %d erases", err, chip.Stats().Erase.Commands)
	}
}

func TestVolumeCopiedOntoLargerSectorsCanOnlyBeReadOrFormatted(t *testing.T) {
	r := newRigOn(t, smallChip(256*layout.KiB), Options{})
	r.churn(2*r.Window().Size(), 8000)
	image := r.chip.Bytes()
	chip := must(model.Load(coarsePart(256*layout.KiB, 64*layout.KiB, 256), bytes.Clone(image), model.Options{Strict: true}))

	if _, err := openChip(chip, Options{}); !errors.Is(err, ErrWindow) || !bytes.Equal(image, chip.Bytes()) {
		t.Errorf("opening it for writing gives %v, want %v and no change", err, ErrWindow)
	}
	if found, err := stateOf(must(openChip(chip, Options{ReadOnly: true}))); err != nil || !found.equal(r.want) {
		t.Errorf("%v; %s", err, difference(found, r.want))
	}
	newRigOn(t, chip, Options{}).reopen()
}
