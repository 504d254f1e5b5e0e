package window

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/undo"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
)

var firstSeed = flag.Uint64("seed", 1, "the seed of the first random test")

const sectorSize = 4 * layout.KiB

// bounds start and end inside a sector, as a volume in a firmware file can.
var bounds = layout.Range{Start: sectorSize + 512, End: 9*sectorSize - 1024}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A bench is a strict chip, and the place of its undo file.
type bench struct {
	t     *testing.T
	model *model.Chip
	place undo.Place
}

func newBench(t *testing.T, random *rand.Rand) bench {
	part, err := parts.ByName("64KiB")
	must(t, err)
	var contents []byte
	for range part.Geometry.Size / layout.KiB {
		contents = append(contents, filling(random, layout.KiB)...)
	}
	chip, err := model.Load(part, contents, model.Options{Strict: true, Seed: random.Uint64()})
	must(t, err)
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	return bench{t, chip, undo.ForChip("ch341a:")}
}

// filling is what volumes hold: blank, zeros, text, or something compressed.
func filling(random *rand.Rand, size int64) []byte {
	data := edit.Blank(size)
	switch random.IntN(4) {
	case 0:
		clear(data)
	case 1:
		line := fmt.Appendf(nil, "name%d=value\x00", random.Uint32())
		copy(data, bytes.Repeat(line, len(data)/len(line)+1))
	case 2:
		for i := range data {
			data[i] = byte(random.Uint32())
		}
	}
	return data
}

func (b bench) device() *nor.Chip {
	device, err := nor.Open(b.model, nor.Options{Part: new(b.model.Part()), Exact: true})
	must(b.t, err)
	return device
}

func (b bench) window() *Window { return New(b.device(), bounds, b.place) }

// scribble overwrites some stretches of flash, and of its copy.
func scribble(t *testing.T, random *rand.Rand, flash edit.Flash, chip []byte) {
	for range 3 {
		offset := random.Int64N(flash.Size())
		data := filling(random, min(1+random.Int64N(1500), flash.Size()-offset))
		must(t, edit.Overwrite(flash, offset, data))
		copy(chip[bounds.Start+offset:], data)
	}
}

func (b bench) expect(want []byte, when string) {
	b.t.Helper()
	b.model.PowerCycle() // which takes bits from a sector that was not erased in full
	if !bytes.Equal(b.model.Bytes(), want) || len(b.model.Complaints()) > 0 || len(b.place.Pending()) > 0 {
		b.t.Fatalf("%s, the chip is wrong; complaints: %v; undo files: %v", when, b.model.Complaints(), b.place.Pending())
	}
}

// settle loses the power in its nth write, unless that is 0.
func (b bench) settle(n int) (undo.Outcome, error) {
	b.model.PowerCycle()
	b.model.CutAt(n, model.AnyDamage)
	pending := b.place.Pending()
	if len(pending) != 1 {
		b.t.Fatalf("the undo files are %v", pending)
	}
	return b.place.Settle(pending[0], b.device(), nil, func(layout.Range) error { return nil })
}

func TestEveryWayOfWritingChangesOnlyWhatIsAsked(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+10; seed++ {
		random := rand.New(rand.NewPCG(seed, 0))
		b := newBench(t, random)
		w, want := b.window(), b.model.Bytes()
		transactions := w.Transactions()
		for range 6 {
			flash, finish := edit.Flash(w), w.Sync
			switch random.IntN(3) {
			case 0:
				flash, finish = transactions, transactions.Sync
			case 1:
				script := w.Script()
				flash, finish = script, func() error { return script.Commit(unmetered) }
			}
			scribble(t, random, flash, want)
			got := make([]byte, flash.Size())
			if must(t, flash.Read(0, got)); !bytes.Equal(got, want[bounds.Start:bounds.End]) {
				t.Fatalf("seed %d: %T does not read what it was given", seed, flash)
			}
			must(t, finish())
			b.expect(want, fmt.Sprintf("seed %d: after writing to %T", seed, flash))
		}
	}
}

func TestOnlySectorsThatDifferAreWritten(t *testing.T) {
	b := newBench(t, rand.New(rand.NewPCG(1, 0)))
	flash := b.window().Transactions()
	contents := make([]byte, flash.Size())
	must(t, flash.Read(0, contents))
	must(t, errors.Join(edit.Overwrite(flash, 0, contents), flash.Sync()))
	if stats := b.model.Stats(); stats.Erase.Commands+stats.Program.Commands > 0 {
		t.Errorf("the same bytes took %+v", stats)
	}
	contents[slices.IndexFunc(contents, func(b byte) bool { return b != 0xFF })]++
	must(t, errors.Join(edit.Overwrite(flash, 0, contents), flash.Sync()))
	if erased := b.model.Stats().Erase.Bytes; erased != sectorSize {
		t.Errorf("one byte took erases of %d", erased)
	}
}

func TestNothingIsWrittenOutsideOrOverData(t *testing.T) {
	b := newBench(t, rand.New(rand.NewPCG(1, 0)))
	w, want := b.window(), b.model.Bytes()
	used := int64(slices.IndexFunc(want[bounds.Start:], func(b byte) bool { return b != 0xFF }))
	for i, err := range []error{
		w.Program(-1, []byte{0}), w.Erase(layout.Span(0, w.Size()+1)), w.Draft().Program(w.Size(), []byte{0}), w.Program(used, []byte{0}),
	} {
		if err == nil {
			t.Errorf("write %d was taken", i)
		}
	}
	b.expect(want, "after refusals")
}

func TestNothingIsWrittenOnTheWordOfAMisread(t *testing.T) {
	b := newBench(t, rand.New(rand.NewPCG(1, 0)))
	w := b.window()
	must(t, w.Read(0, make([]byte, 1)))
	must(t, b.model.FlipBit(bounds.Start, 0))
	want := b.model.Bytes()
	if err := w.Erase(layout.Span(4*sectorSize-bounds.Start, sectorSize)); !errors.Is(err, errMisread) {
		t.Errorf("got %v", err)
	}
	b.expect(want, "after a misread")
}

func TestWritesThatDoNotTakeAreNoticed(t *testing.T) {
	whole := layout.Span(4*sectorSize-bounds.Start, sectorSize)
	for name, open := range map[string]func(*Window) edit.Flash{"direct": func(w *Window) edit.Flash { return w }, "together": (*Window).Transactions} {
		b := newBench(t, rand.New(rand.NewPCG(1, 0)))
		b.model.WearOut(layout.Span(4*sectorSize, sectorSize))
		flash := open(b.window())
		err := errors.Join(edit.Overwrite(flash, whole.Start, bytes.Repeat([]byte{0x55}, sectorSize)), flash.Sync())
		if !errors.Is(err, rewrite.ErrVerify) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// transaction returns a bench with a change that is ready to be made, and the chip's contents.
func transaction(t *testing.T, seed uint64) (b bench, commit func() error, old []byte) {
	random := rand.New(rand.NewPCG(seed, 0))
	b = newBench(t, random)
	flash := b.window().Transactions()
	must(t, flash.Read(0, make([]byte, flash.Size())))
	scribble(t, random, flash, b.model.Bytes())
	return b, flash.Sync, b.model.Bytes()
}

func TestPowerLossInAnyWriteIsUndone(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+2; seed++ {
		var writes []model.Write
		counted, commit, _ := transaction(t, seed)
		counted.model.BeforeWrite(func(write model.Write) { writes = append(writes, write) })
		must(t, commit())
		for i, write := range writes {
			damages := write.Damages()
			if !write.IsErase() {
				damages = damages[i%len(damages):][:1]
			}
			for _, damage := range damages {
				undoOnePowerLoss(t, seed, i+1, damage)
			}
		}
	}
}

// undoOnePowerLoss loses the power again while the old sectors are put back.
func undoOnePowerLoss(t *testing.T, seed uint64, write int, damage model.Damage) {
	when := fmt.Sprintf("seed %d: after %v in write %d", seed, damage, write)
	b, commit, old := transaction(t, seed)
	b.model.CutAt(write, damage)
	if err := commit(); !errors.Is(err, model.ErrPowerCut) {
		t.Fatalf("%s: got %v", when, err)
	}
	outcome, err := b.settle(1 + write*7%20)
	if errors.Is(err, model.ErrPowerCut) {
		outcome, err = b.settle(0)
	}
	if err != nil || len(outcome.Restored) == 0 {
		t.Fatalf("%s: %+v, %v", when, outcome, err)
	}
	b.expect(old, when)
}

func TestWhatTheDeviceHasWrittenSinceIsLeftAlone(t *testing.T) {
	const witness, first, second = 2 * sectorSize, 4 * sectorSize, 6 * sectorSize
	variables := func(text string) []byte { return append([]byte(text), make([]byte, sectorSize-len(text))...) }
	for name, written := range map[string]container.Piece{
		"elsewhere in the volume":         {Address: witness + 100, Data: []byte("log")},
		"in a sector that was finished":   {Address: first + 100, Data: []byte("log")},
		"all over the half written one":   {Address: second, Data: variables("bootdelay=3\x00bootcmd=run the default\x00baudrate=115200")},
		"a few bytes of the half written": {Address: second + 3, Data: []byte("log")},
	} {
		b := newBench(t, rand.New(rand.NewPCG(1, 0)))
		must(t, b.model.Poke(first, slices.Concat(variables("old=1"), edit.Blank(sectorSize), variables("bootdelay=0"))))
		flash := b.window().Transactions()
		must(t, flash.Read(witness-bounds.Start, make([]byte, 1)))
		must(t, errors.Join(edit.Overwrite(flash, first-bounds.Start, []byte("new")), edit.Overwrite(flash, second-bounds.Start, []byte("BOOT"))))
		b.model.CutAt(1+sectorSize/256+1, model.NotStarted) // the second erase
		if flash.Sync() == nil {
			t.Fatal("the power did not fail")
		}
		must(t, b.model.Poke(written.Address, written.Data))
		want := b.model.Bytes()
		outcome, err := b.settle(0)
		must(t, err)
		b.expect(want, name)
		text, err := os.ReadFile(outcome.KeptIn)
		must(t, err)
		if kept, err := container.Decode(text); err != nil || !bytes.Equal(kept.Pieces[0].Data, variables("old=1")) {
			t.Errorf("%s: the old sectors are not kept (%v)", name, err)
		}
	}
}
