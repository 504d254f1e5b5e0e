// Package chiptest gives the tests of each layer an empty volume on a modelled chip.
package chiptest

import (
	"math/rand/v2"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

// A Volume has labelled, erased segments, and no log yet.
type Volume struct {
	Model  *model.Chip
	Device media.Device
	Chip   *segments.Chip
	Index  *index.Index
}

// New returns a volume that fills a blank part. Any command that a real chip would ignore fails the test.
func New(t testing.TB, partName string) *Volume {
	t.Helper()
	part, err := parts.ByName(partName)
	Check(t, err)
	chip := model.New(part, model.Options{Strict: true, Seed: 1})
	t.Cleanup(func() {
		for _, complaint := range chip.Complaints() {
			t.Error(complaint)
		}
	})
	driver, err := nor.Open(chip, nor.Options{Part: &part})
	Check(t, err)
	window := driver.Geometry().Whole()
	_, err = protect.Open(driver, window, protect.ReadWrite)
	Check(t, err)
	volume, err := shape.Divide(driver.Geometry(), window)
	Check(t, err)
	v := newVolume(chip, driver, shape.Of(volume, window))
	Check(t, v.Chip.LabelAll(nil))
	return v
}

func newVolume(chip *model.Chip, device media.Device, volume *shape.Shape) *Volume {
	table := segments.NewTable(volume, segments.Locks{}, nil)
	return &Volume{chip, device, segments.NewChip(device, table), index.New(volume, table.CanPointInto)}
}

// Afresh returns the same chip with an empty table and index, as a mount finds it.
func (v *Volume) Afresh() *Volume { return newVolume(v.Model, v.Device, v.Chip.Shape) }

// Join puts a segment in the log, with an opening and no records.
func (v *Volume) Join(t testing.TB, segment int) *segments.Segment {
	t.Helper()
	s := v.Chip.All()[segment]
	Check(t, v.Chip.Claim(s, wire.Opening{Sequence: v.Chip.NextSequence(), Victim: wire.NoVictim}))
	v.Chip.Join(s)
	return s
}

// Write puts a data record in a segment of the log, and tells the index of it as a commit there would.
// The commit itself is not written.
func (v *Volume) Write(t testing.TB, s *segments.Segment, id uint64, offset int64, data []byte) *index.Object {
	t.Helper()
	entry := wire.Entry{ID: id, HasStat: true}
	o := v.Index.Object(id)
	if o.Exists() {
		entry.Stat = o.Stat()
	} else {
		entry.Meta = []byte("meta")
	}
	if offset < entry.Stat.Size {
		entry.Stat.Version++
	}
	e := wire.Extent{
		Offset: offset, Length: int64(len(data)), Version: entry.Stat.Version,
		Place: wire.Separate, Stored: len(data), Address: s.Address(s.End()),
	}
	Check(t, v.Chip.Append(s, wire.AppendRecord(nil, wire.KindData, data, v.Chip.DataSalt(id, e)), segments.Data))
	entry.Stat.Size, entry.Extents = max(entry.Stat.Size, e.End()), []wire.Extent{e}
	entry.Stat.Weight = o.WeightAfter(&entry)
	o, _ = v.Index.Apply(&entry, index.Source{Segment: s.Index})
	return o
}

// Noise returns bytes that do not compress, the same for the same length.
func Noise(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n), byte(n >> 8)}).Read(b) // never fails
	return b
}

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
