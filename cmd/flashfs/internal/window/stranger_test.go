package window

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/undo"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/media/model"
)

// environment is a volume of one sector, so that no other is read to change it.
var environment = layout.Span(8*sectorSize, sectorSize)

// interruptedEnvironment returns a chip that starts with boot, and has lost its power in a change.
func interruptedEnvironment(t *testing.T, boot string) bench {
	b := newBench(t, rand.New(rand.NewPCG(1, 0)))
	contents := edit.Blank(b.model.Part().Geometry.Size)
	copy(contents, boot)
	copy(contents[environment.Start:], "bootdelay=0")
	must(t, b.model.Poke(0, contents))
	flash := New(b.device(), environment, b.place).Transactions()
	b.model.CutAt(2, model.NotStarted)
	if errors.Join(edit.Overwrite(flash, 0, []byte("bootdelay=3")), flash.Sync()) == nil {
		t.Fatal("the power did not fail")
	}
	return b
}

// Compressed data looks like a half erased sector.
func TestAnotherChipIsNotTakenForTheHalfWrittenOne(t *testing.T) {
	for _, test := range []struct{ name, boot, port string }{
		{"on the same programmer", "U-Boot", "ch341a:"},
		{"on another one", "U-Boot", "/dev/spidev0.0"},
		{"with nothing to know it by", "", "/dev/mtd5"},
	} {
		b := interruptedEnvironment(t, test.boot)
		other := edit.Blank(b.model.Part().Geometry.Size)
		_, err := rand.NewChaCha8([32]byte{}).Read(other[environment.Start:environment.End])
		must(t, errors.Join(err, b.model.Poke(0, other)))
		b.place = undo.ForChip(test.port)
		if outcome, err := b.settle(0); err != nil || !bytes.Equal(b.model.Bytes(), other) {
			t.Errorf("%s, the other chip was written: %+v, %v", test.name, outcome, err)
		} else if inDoubt := test.boot == ""; inDoubt != (outcome.MayBe == "ch341a:") {
			t.Errorf("%s, got %+v", test.name, outcome)
		}
	}
}

func TestOneHalfWrittenSectorIsPutBackOnAnotherPort(t *testing.T) {
	b := interruptedEnvironment(t, "U-Boot")
	want := b.model.Bytes()
	copy(want[environment.Start:], "bootdelay=0")
	b.place = undo.ForChip("/dev/spidev0.0")
	_, err := b.settle(0)
	must(t, err)
	b.expect(want, "on another port")
}

// A programmer that is plugged in again often gets another name, and its first one the day after.
func TestAChangeThatWasMadeAgainOnAnotherPortIsKept(t *testing.T) {
	b := newBench(t, rand.New(rand.NewPCG(1, 0)))
	first, second := b.place, undo.ForChip("/dev/spidev0.0")
	change := func() error {
		flash := b.window().Transactions()
		return errors.Join(edit.Overwrite(flash, 0, []byte("new")), flash.Sync())
	}
	if b.model.CutAt(1, model.NotStarted); change() == nil {
		t.Fatal("the power did not fail")
	}
	b.place = second
	_, err := b.settle(0)
	must(t, errors.Join(err, change()))
	want := b.model.Bytes()
	b.place = first
	_, err = b.settle(0)
	must(t, err)
	b.expect(want, "back on the first port")
}
