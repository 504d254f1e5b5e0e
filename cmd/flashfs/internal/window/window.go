// Package window gives the writer of a foreign format its [edit.Flash]: a range of a chip, which is
// read on demand and remembered, written with every byte read back, and never left.
//
// A format that is safe from power losses writes to a [Window] itself. Any other writes to a [Draft],
// whose changes reach the chip together, through package undo.
package window

import (
	"fmt"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/undo"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/media"
)

// A Window is a range of a chip. After one write has failed it refuses all others.
type Window struct {
	cache
	bounds  layout.Range
	undo    undo.Place
	failure error
}

var _ edit.Flash = (*Window)(nil)

// New returns the window at bounds, which need not be whole sectors.
func New(device media.Device, bounds layout.Range, place undo.Place) *Window {
	return &Window{cache: cache{device: device, sectorSize: device.Geometry().SectorSize(), sectors: map[int64]*sector{}}, bounds: bounds, undo: place}
}

// Sectors returns the whole sectors that r touches.
func Sectors(geometry layout.Geometry, r layout.Range) layout.Range {
	size := geometry.SectorSize()
	return layout.Range{Start: r.Start - r.Start%size, End: (r.End + size - 1) / size * size}
}

// Learn takes what was just read of the chip from address on, so that it need not be fetched again.
func (w *Window) Learn(address int64, data []byte) {
	offered := layout.Span(address, int64(len(data)))
	if r := Sectors(w.device.Geometry(), w.bounds); offered.Contains(r) {
		w.learn(r.Start, data[r.Start-address:r.End-address])
	}
}

// Bounds returns where the window lies on the chip.
func (w *Window) Bounds() layout.Range { return w.bounds }

// Narrow shrinks the window to a part of its bounds before any write, and forgets what it has read elsewhere.
func (w *Window) Narrow(bounds layout.Range) {
	sectors := Sectors(w.device.Geometry(), bounds)
	maps.DeleteFunc(w.sectors, func(address int64, _ *sector) bool { return address < sectors.Start || address >= sectors.End })
	w.unsummed = slices.Collect(maps.Keys(w.sectors))
	w.readOnce, w.bounds = layout.Merge(w.readOnce...).Intersect(layout.Merge(sectors)), bounds
}

// Size implements [edit.Flash].
func (w *Window) Size() int64 { return w.bounds.Size() }

// onChip turns offsets into addresses.
func (w *Window) onChip(r layout.Range) (layout.Range, error) {
	if r.Start < 0 || r.End < r.Start || r.End > w.Size() {
		return r, fmt.Errorf("offsets %v lie outside the volume at %v", r, w.bounds)
	}
	return layout.Span(w.bounds.Start+r.Start, r.Size()), nil
}

// Read implements [edit.Flash].
func (w *Window) Read(offset int64, p []byte) error {
	r, err := w.onChip(layout.Span(offset, int64(len(p))))
	if err != nil {
		return err
	}
	return w.read(r.Start, p)
}

// write runs the step of a write that touches the chip.
func (w *Window) write(step func() error) error {
	if w.failure == nil {
		w.failure = w.confirm()
	}
	if w.failure == nil {
		w.failure = step()
	}
	return w.failure
}

// Program implements [edit.Flash]. It refuses bytes that are not erased.
func (w *Window) Program(offset int64, p []byte) error {
	r, err := w.onChip(layout.Span(offset, int64(len(p))))
	if err != nil || r.Empty() {
		return err
	}
	old := make([]byte, len(p))
	if err := w.read(r.Start, old); err != nil {
		return err
	}
	return w.write(func() error {
		if !rewrite.IsErased(old) {
			return fmt.Errorf("%v should be erased and is not, so nothing more is written", r)
		}
		if err := rewrite.Program(w.device, r.Start, p); err != nil {
			return err
		}
		w.store(r.Start, p)
		return nil
	})
}

// Erase implements [edit.Flash]. A part of a sector takes a transaction, for the sake of the rest.
func (w *Window) Erase(offsets layout.Range) error {
	r, err := w.onChip(offsets)
	if err != nil || r.Empty() {
		return err
	}
	if Sectors(w.device.Geometry(), r) != r {
		draft := w.Draft()
		if err := draft.Erase(offsets); err != nil {
			return err
		}
		return draft.Commit(unmetered)
	}
	return w.write(func() error {
		if err := rewrite.EraseSectors(w.device, r); err != nil {
			return err
		}
		w.store(r.Start, edit.Blank(r.Size()))
		return nil
	})
}

// Sync implements [edit.Flash].
func (w *Window) Sync() error {
	if w.failure == nil {
		w.failure = w.device.Sync()
	}
	return w.failure
}

func (w *Window) transact(change undo.Change, meter Meter) error {
	if err := w.witness(&change); err != nil {
		return err
	}
	// Their other bytes are about to be written back, so they must be the chip's even now.
	for _, s := range change.Sectors {
		w.readOnce = append(w.readOnce, s.Range())
	}
	return w.write(func() error {
		carry := func(progress func(int64)) error { return w.undo.Carry(w.device, change, progress) }
		if err := meter(int64(len(change.Sectors))*w.sectorSize, carry); err != nil {
			return err
		}
		for _, s := range change.Sectors {
			w.store(s.Address, s.New)
		}
		return nil
	})
}

// A Meter runs work that tells its progress towards total.
type Meter func(total int64, work func(progress func(bytes int64)) error) error

func unmetered(_ int64, work func(progress func(bytes int64)) error) error {
	return work(func(int64) {})
}
