package benchmark

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"time"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/ftl/wear"
	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

// These rows count what no workload's result has. They always run in process.

// A bench is a volume that fills a modelled chip, whose bus counts round trips.
type bench struct {
	*model.Chip
	trips   int
	options volume.Options
	volume  *volume.Volume
	random  *rand.Rand
}

// Do is one round trip, however many commands it has.
func (b *bench) Do(commands ...media.Command) error {
	b.trips++
	return b.Chip.Do(commands...)
}

func newBench(partName string, seed uint64) (*bench, error) {
	part, err := parts.ByName(partName)
	if err != nil {
		return nil, err
	}
	b := &bench{
		Chip:    model.New(part, model.Options{Seed: seed}),
		options: volume.Options{Serial: 1, Clock: volume.NewManualClock(time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC))},
		random:  rand.New(rand.NewPCG(seed, 0)),
	}
	driver, err := nor.Open(b, nor.Options{Part: &part})
	if err != nil {
		return nil, err
	}
	if _, err := protect.Open(driver, driver.Geometry().Whole(), protect.Overwrite); err != nil {
		return nil, err
	}
	b.volume, err = volume.Format(driver, driver.Geometry().Whole(), b.options)
	return b, err
}

// reopen closes the volume, and takes the steps of a command that only reads. It counts from there.
func (b *bench) reopen() error {
	if err := b.volume.Close(); err != nil {
		return err
	}
	b.PowerCycle()
	b.trips, b.options.ReadOnly = 0, true
	driver, err := nor.Open(b, nor.Options{Part: new(b.Part()), ReadOnly: true})
	if err != nil {
		return err
	}
	return driver.ReadRun(func() error {
		found, err := ftl.Locate(driver, driver.Geometry().Whole())
		if err != nil || len(found) == 0 {
			return cmp.Or(err, ftl.ErrNoVolume)
		}
		b.volume, err = volume.Open(driver, found[0].Window, b.options)
		return err
	})
}

// A content appends at least one more byte to b.
type content func(b []byte, random *rand.Rand) []byte

func noise(b []byte, random *rand.Rand) []byte { return append(b, byte(random.Uint32())) }

// textLine has 64 bytes, and compresses about eightfold.
func textLine(b []byte, random *rand.Rand) []byte {
	return fmt.Appendf(b, "%-63s\n", fmt.Sprintf("pump %d: pressure is normal, flow is %d.%d l/min, valve is open", random.IntN(4), 10+random.IntN(20), random.IntN(10)))
}

// appendRecords appends synced records to files at random, until they have limit bytes or there is
// no room. It returns how many bytes that was, once it has found them all after a power cycle.
func (b *bench) appendRecords(ctx context.Context, files, size, limit int, next content) (total int, err error) {
	opened, want := make([]*volume.File, files), make([][]byte, files)
	for i := range opened {
		if opened[i], err = b.volume.Create(fmt.Sprint("log", i)); err != nil {
			return 0, err
		}
	}
	for err == nil && total < limit {
		i, n := b.random.IntN(files), 0
		start := len(want[i])
		for len(want[i]) < start+size {
			want[i] = next(want[i], b.random)
		}
		n, err = opened[i].Write(want[i][start:])
		want[i], total = want[i][:start+n], total+n
		err = cmp.Or(opened[i].Sync(), context.Cause(ctx), err)
	}
	if err != nil && !workload.IsFull(err) {
		return 0, err
	}
	if err := b.reopen(); err != nil {
		return 0, err
	}
	b.trips = 0
	for i := range want {
		if err := b.compare(fmt.Sprint("log", i), want[i]); err != nil {
			return 0, err
		}
	}
	return total, nil
}

// compare reads a file 4 KiB at a time.
func (b *bench) compare(name string, want []byte) error {
	f, err := b.volume.OpenFile(name, os.O_RDONLY, 0)
	if err != nil {
		return err
	}
	var got []byte
	for piece := make([]byte, 4*layout.KiB); err == nil; {
		var n int
		n, err = f.Read(piece)
		got = append(got, piece[:n]...)
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	if !bytes.Equal(got, want) {
		return fmt.Errorf("%s: %w", name, wear.ErrMismatch)
	}
	return f.Close()
}

// shareOfLargeWrites measures how much small records store, in percent of what writes of 4 KiB to one file do.
func shareOfLargeWrites(files, size int, next content) func(context.Context, Options) (float64, error) {
	return func(ctx context.Context, o Options) (float64, error) {
		stored := func(files, size int) (int, error) {
			b, err := newBench(lifetimePart, o.Seed)
			if err != nil {
				return 0, err
			}
			return b.appendRecords(ctx, files, size, math.MaxInt, next)
		}
		small, err := stored(files, size)
		if err != nil {
			return 0, err
		}
		large, err := stored(1, 4*layout.KiB)
		return 100 * float64(small) / float64(large), err
	}
}

func tripsToReadLines(ctx context.Context, o Options) (float64, error) {
	b, err := newBench(standardPart, o.Seed)
	if err != nil {
		return 0, err
	}
	_, err = b.appendRecords(ctx, 1, 64, 5000*64, textLine)
	return float64(b.trips), err
}

// tripsToList uses a volume in which every segment but the spares has files.
func tripsToList(ctx context.Context, o Options) (float64, error) {
	b, err := newBench(standardPart, o.Seed)
	if err != nil {
		return 0, err
	}
	for n := 0; err == nil; n++ {
		var data []byte
		for size := 1 + b.random.IntN(16*layout.KiB); len(data) < size; {
			data = noise(data, b.random)
		}
		err = cmp.Or(b.volume.WriteFile(fmt.Sprint("file", n), data, 0o644), context.Cause(ctx))
	}
	if !workload.IsFull(err) {
		return 0, err
	}
	if err := b.reopen(); err != nil {
		return 0, err
	}
	_, err = fs.ReadDir(b.volume, ".")
	return float64(b.trips), err
}

// nearlyFull measures the chip time of a workload beside static data that takes a share of the chip.
func nearlyFull(name string, percent int64) func(context.Context, Options) (float64, error) {
	return func(ctx context.Context, o Options) (float64, error) {
		e, err := experiment(name, o)
		if err != nil {
			return 0, err
		}
		e.Job.StaticBytes = e.Part.Geometry.Size * percent / 100
		result, err := run(ctx, e)
		return result.Stats.ChipTime().Seconds(), err
	}
}

// stallOn measures the slowest call of the log workload on another part.
func stallOn(partName string) func(context.Context, Options) (float64, error) {
	return func(ctx context.Context, o Options) (float64, error) {
		e, err := experiment("log", o)
		if err == nil {
			e.Part, err = parts.ByName(partName)
		}
		if err != nil {
			return 0, err
		}
		result, err := run(ctx, e)
		return milliseconds(result.WorstStall), err
	}
}
