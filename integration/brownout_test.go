package integration

import (
	"bytes"
	"errors"
	"testing"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

// A dippingBus loses the chip's power, and not the host's, after its nth command.
type dippingBus struct {
	*model.Chip
	n int
}

func (b *dippingBus) Do(commands ...media.Command) error {
	for _, command := range commands {
		if err := b.Chip.Do(command); err != nil {
			return err
		}
		if b.n--; b.n == 0 {
			b.PowerCycle()
		}
	}
	return nil
}

func TestADipOfTheChipsSupplyIsNamedAndLosesNoCommit(t *testing.T) {
	t.Parallel()
	window := layout.Span(0, 64*layout.KiB)
	start := func(bus media.Bus, begin func(media.Device, layout.Range, volume.Options) (*volume.Volume, error)) *volume.Volume {
		t.Helper()
		chip, err := nor.Open(bus, nor.Options{})
		if err == nil {
			_, err = protect.Open(chip, window, protect.ReadWrite)
		}
		if err != nil {
			t.Fatal(err)
		}
		v, err := begin(chip, window, volume.Options{Serial: 1, Clock: &volume.ManualClock{}})
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
	for _, name := range []string{"SST26WF040B", "SST25WF512"} {
		part, _ := parts.ByName(name)
		for n := 1; n < 3000; n += 1 + n/8 {
			bus := &dippingBus{Chip: model.New(part, model.Options{Seed: uint64(n)})}
			v := start(bus, volume.Format)
			committed, next := noise("first", 1500), []byte(nil)
			err := errors.Join(v.WriteFile("file", committed, 0o644), v.Sync())
			for bus.n = n; err == nil && bus.n > -10_000; {
				next = noise(string(committed[:8]), len(committed))
				if err = errors.Join(v.WriteFile("file", next, 0o644), v.Sync()); err == nil {
					committed = next
				}
			}
			if !errors.Is(err, nor.ErrPowerLost) {
				t.Fatalf("%s, a dip after %d commands: got %v", name, n, err)
			}
			bus.PowerCycle()
			got, err := start(bus, volume.Open).ReadFile("file")
			if err != nil || !bytes.Equal(got, committed) && !bytes.Equal(got, next) {
				t.Fatalf("%s, a dip after %d commands: the file is neither old nor new: %v", name, n, err)
			}
		}
	}
}
