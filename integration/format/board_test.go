package format

import (
	"log/slog"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

// A site is where a volume lies.
type site struct {
	part   string
	window layout.Range
}

func siteAt(part string, startKiB, sizeKiB int64) site {
	return site{part, layout.Span(startKiB*layout.KiB, sizeKiB*layout.KiB)}
}

func (s site) String() string { return s.part + " " + s.window.String() }

func (s site) blankChip(t testing.TB, seed uint64) *model.Chip {
	t.Helper()
	part, err := parts.ByName(s.part)
	must(t, err)
	return model.New(part, model.Options{Strict: true, Seed: seed})
}

// load returns a chip that holds image from its first address on, and is blank after that.
func (s site) load(t testing.TB, image []byte) *model.Chip {
	t.Helper()
	chip := s.blankChip(t, 1)
	must(t, chip.Poke(0, image))
	return chip
}

// dump reads a chip up to the end of the window, over the bus, so that unstable bits fall by chance.
func (s site) dump(t testing.TB, chip *model.Chip) []byte {
	t.Helper()
	chip = chip.Clone()
	chip.PowerCycle()
	device, err := nor.Open(chip, nor.Options{ReadOnly: true})
	must(t, err)
	image := make([]byte, s.window.End)
	must(t, device.Read(0, image))
	return image
}

// A board is a modelled chip with a volume open on it.
type board struct {
	*volume.Volume
	site
	t     testing.TB
	chip  *model.Chip
	guard *protect.Guard
	clock *volume.ManualClock
}

var startOfTests = time.Date(2026, time.January, 2, 3, 4, 5, 0, time.UTC)

// open opens the volume on chip, or with [protect.Overwrite] makes one.
func (s site) open(t testing.TB, chip *model.Chip, mode protect.Mode) *board {
	t.Helper()
	b := &board{site: s, t: t, chip: chip, clock: volume.NewManualClock(startOfTests)}
	b.start(mode)
	return b
}

func (b *board) unlock(mode protect.Mode) *nor.Chip {
	b.t.Helper()
	device, err := nor.Open(b.chip, nor.Options{ReadOnly: mode == protect.ReadOnly})
	must(b.t, err)
	b.guard, err = protect.Open(device, b.window, mode)
	must(b.t, err)
	return device
}

func (b *board) start(mode protect.Mode) {
	b.t.Helper()
	device := b.unlock(mode)
	open := volume.Open
	if mode == protect.Overwrite {
		open = volume.Format
	}
	v, err := open(device, b.window, volume.Options{
		ReadOnly: mode == protect.ReadOnly, Clock: b.clock, Serial: 0x5E71A1, Logger: slog.New(slog.DiscardHandler),
		Unwritable: b.guard.Unwritable(), Unreadable: b.guard.Unreadable(),
	})
	must(b.t, err)
	b.Volume = v
	must(b.t, b.Exclusive(func() error { return b.guard.Attach(b.Protection()) }))
}

// stop closes the volume, and turns the power off and on.
func (b *board) stop() {
	b.t.Helper()
	must(b.t, b.Close())
	must(b.t, b.guard.Close())
	b.chip.PowerCycle()
}

func (b *board) remount() {
	b.t.Helper()
	b.stop()
	b.start(protect.ReadWrite)
}

func (b *board) node(path string) *volume.Node {
	b.t.Helper()
	node, err := b.Node(path)
	must(b.t, err)
	return node
}

func (b *board) lock(node *volume.Node, lock protect.FileLock) error {
	return b.Exclusive(func() error { return b.guard.LockFile(node.Inode(), lock) })
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
