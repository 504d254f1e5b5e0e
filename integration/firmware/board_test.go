package firmware

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

// A shape is a kind of volume.
type shape struct {
	part              string
	startKiB, sizeKiB int64
	mcu               bool
}

func (s shape) String() string {
	return fmt.Sprintf("%s %d+%dK mcu=%t", s.part, s.startKiB, s.sizeKiB, s.mcu)
}

func (s shape) window() layout.Range { return layout.Span(s.startKiB*layout.KiB, s.sizeKiB*layout.KiB) }

func (s shape) buffer() int64 {
	if s.mcu {
		return bufferMCU
	}
	return bufferAny
}

// A board is a modelled chip on which flashfs has a volume open.
type board struct {
	*volume.Volume
	shape
	t      testing.TB
	chip   *model.Chip
	clock  *volume.ManualClock
	random *rand.Rand
}

func newBoard(t testing.TB, s shape, random *rand.Rand) *board {
	part, err := parts.ByName(s.part)
	must(t, err)
	b := &board{
		shape: s, t: t, random: random,
		chip:  model.New(part, model.Options{Seed: random.Uint64()}),
		clock: volume.NewManualClock(time.Unix(1_800_000_000, 0)),
	}
	b.start(protect.Overwrite)
	return b
}

// start opens the volume, or with [protect.Overwrite] makes it.
func (b *board) start(mode protect.Mode) {
	b.t.Helper()
	b.chip.PowerCycle()
	device, err := nor.Open(b.chip, nor.Options{})
	must(b.t, err)
	_, err = protect.Open(device, b.window(), mode)
	must(b.t, err)
	options := volume.Options{Clock: b.clock, Logger: slog.New(slog.DiscardHandler)}
	if mode == protect.Overwrite {
		options.Serial, options.MCUPreset = b.random.Uint32()|1, b.mcu
		b.Volume, err = volume.Format(device, b.window(), options)
	} else {
		b.Volume, err = volume.Open(device, b.window(), options)
	}
	must(b.t, err)
}

// imageOf returns what a chip holds up to the end of the window. Unstable bits fall by chance.
func (b *board) imageOf(chip *model.Chip) []byte {
	b.t.Helper()
	twin := chip.Clone()
	twin.PowerCycle()
	image := make([]byte, b.window().End)
	device, err := nor.Open(twin, nor.Options{ReadOnly: true})
	if err == nil {
		err = device.Read(0, image)
	}
	must(b.t, err)
	return image
}

// finish closes the volume, and returns its image.
func (b *board) finish() []byte {
	must(b.t, b.Close())
	return b.imageOf(b.chip)
}

// mustAgree compares the readers on a chip.
func (b *board) mustAgree(p *probe, chip *model.Chip, what string) view {
	b.t.Helper()
	return p.mustAgree(b.imageOf(chip), b.window().Start, b.buffer(), what)
}

// noise returns bytes that do not compress.
func noise(random *rand.Rand, size int64) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(random.Uint32()), byte(random.Uint32()), byte(random.Uint32())}).Read(data) // never fails
	return data
}

// prose returns bytes that compress, by repeats at every distance.
func prose(random *rand.Rand, size int64) []byte {
	var data []byte
	for int64(len(data)) < size {
		data = fmt.Appendf(data, "%d ", random.IntN(1000))
		from := random.IntN(len(data))
		data = append(data, data[from:min(len(data), from+random.IntN(40))]...)
	}
	return data[:size]
}

// refusals are what a change made at random may well meet.
var refusals = []error{
	fs.ErrNotExist, fs.ErrExist, fs.ErrInvalid, fs.ErrPermission,
	volume.ErrNotDir, volume.ErrIsDir, volume.ErrNotEmpty, volume.ErrLoop, volume.ErrNoSpace,
}

// churn makes changes at random, to so few names that they keep meeting.
func (b *board) churn(count int) {
	b.t.Helper()
	changes := []func() error{
		b.patch, b.patch, b.patch, b.appendLines, b.resize, b.touch,
		func() error { return b.WriteFile(b.anyName(), b.anyBytes(), 0o644) },
		func() error { return b.WriteFile(b.anyName(), b.anyBytes(), 0o600) },
		func() error { return b.Remove(b.anyName()) },
		func() error { return b.Rename(b.anyName(), b.anyName()) },
		func() error { return b.Link(b.anyName(), b.anyName()) },
		func() error { return b.Symlink("d0/n1", b.anyName()+"s") },
		func() error { return b.Mkdir(fmt.Sprint("d", b.random.IntN(2)), 0o755) },
		func() error { return b.Rename("d1", "d0/n"+fmt.Sprint(b.random.IntN(50))) },
	}
	for range count {
		b.clock.Advance(time.Duration(b.random.Int64N(int64(time.Second))))
		err := changes[b.random.IntN(len(changes))]()
		if !slices.ContainsFunc(refusals, func(refusal error) bool { return errors.Is(err, refusal) }) {
			must(b.t, err)
		}
		if b.random.IntN(60) == 0 {
			must(b.t, b.Close())
			b.start(protect.ReadWrite)
		}
	}
}

func (b *board) anyName() string {
	return fmt.Sprint([]string{"", "", "d0/", "d1/"}[b.random.IntN(4)], "n", b.random.IntN(5))
}

// large is the size of a large write: enough of them fill the volume.
func (b *board) large() int64 { return min(b.window().Size()/10, 150*layout.KiB) }

func (b *board) anyBytes() []byte {
	size := b.random.Int64N([]int64{30, 700, b.large()}[b.random.IntN(3)])
	if b.random.IntN(2) == 0 {
		return prose(b.random, size)
	}
	return noise(b.random, size)
}

// edit makes several changes to a file, each in a commit of its own.
func (b *board) edit(flag, times int, change func(f *volume.File) (int, error)) error {
	f, err := b.OpenFile(b.anyName(), os.O_WRONLY|os.O_CREATE|flag, 0o640)
	if err != nil {
		return err
	}
	for ; times > 0 && err == nil; times-- {
		if _, err = change(f); err == nil {
			err = f.Sync()
		}
	}
	return errors.Join(err, f.Close())
}

func (b *board) patch() error {
	return b.edit(0, 1+b.random.IntN(3), func(f *volume.File) (int, error) {
		return f.WriteAt(b.anyBytes(), b.random.Int64N(b.large()))
	})
}

func (b *board) appendLines() error {
	return b.edit(os.O_APPEND, b.random.IntN(25), func(f *volume.File) (int, error) {
		return f.Write(bytes.Repeat(noise(b.random, 4), 1+b.random.IntN(30)))
	})
}

func (b *board) resize() error {
	return b.edit(0, 1, func(f *volume.File) (int, error) { return 0, f.Truncate(b.random.Int64N(b.large())) })
}

func (b *board) touch() error {
	node, err := b.Node(b.anyName())
	if err != nil {
		return err
	}
	anyTime := func() *time.Time { return new(time.Unix(0, int64(b.random.Uint64()))) }
	if _, err = node.SetAttr(volume.Update{Accessed: anyTime(), Modified: anyTime(), UID: new(b.random.Uint32())}); err != nil {
		return err
	}
	return node.SetXattr("user.n1", noise(b.random, 20), volume.XattrAny)
}
