package window

import (
	"bytes"
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/undo"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A Draft is a window whose changes stay in memory until Commit.
type Draft struct {
	window  *Window
	changed map[int64]*draftSector // by address
	writes  int
}

type draftSector struct {
	address   int64
	data      edit.Memory
	lastWrite int
}

// Draft returns a draft with no changes.
func (w *Window) Draft() *Draft { return &Draft{window: w, changed: map[int64]*draftSector{}} }

// Size implements [edit.Flash].
func (d *Draft) Size() int64 { return d.window.Size() }

// Read implements [edit.Flash].
func (d *Draft) Read(offset int64, p []byte) error {
	r, err := d.window.onChip(layout.Span(offset, int64(len(p))))
	if err != nil {
		return err
	}
	done := r.Start
	for sector := range d.sectorsOf(r) {
		if s := d.changed[sector.Start]; s != nil {
			shared := sector.Intersect(r)
			if err := d.window.read(done, p[done-r.Start:shared.Start-r.Start]); err != nil {
				return err
			}
			copy(p[shared.Start-r.Start:], s.data[shared.Start-sector.Start:shared.End-sector.Start])
			done = shared.End
		}
	}
	return d.window.read(done, p[done-r.Start:])
}

// Program implements [edit.Flash].
func (d *Draft) Program(offset int64, p []byte) error {
	r, err := d.window.onChip(layout.Span(offset, int64(len(p))))
	if err != nil {
		return err
	}
	for sector := range d.sectorsOf(r) {
		shared := sector.Intersect(r)
		cells, err := d.toChange(sector, true)
		if err == nil {
			err = cells.Program(shared.Start-sector.Start, p[shared.Start-r.Start:shared.End-r.Start])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Erase implements [edit.Flash].
func (d *Draft) Erase(offsets layout.Range) error {
	r, err := d.window.onChip(offsets)
	if err != nil {
		return err
	}
	for sector := range d.sectorsOf(r) {
		shared := sector.Intersect(r)
		cells, err := d.toChange(sector, shared != sector)
		if err == nil {
			err = cells.Erase(layout.Span(shared.Start-sector.Start, shared.Size()))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Sync does nothing.
func (*Draft) Sync() error { return nil }

// toChange returns the draft's own copy of a sector.
func (d *Draft) toChange(sector layout.Range, needsOld bool) (edit.Memory, error) {
	s := d.changed[sector.Start]
	if s == nil {
		s = &draftSector{address: sector.Start, data: make(edit.Memory, sector.Size())}
		if needsOld {
			if err := d.window.read(sector.Start, s.data); err != nil {
				return nil, err
			}
		}
		d.changed[sector.Start] = s
	}
	d.writes++
	s.lastWrite = d.writes
	return s.data, nil
}

func (d *Draft) sectorsOf(r layout.Range) iter.Seq[layout.Range] {
	size := d.window.sectorSize
	return func(yield func(layout.Range) bool) {
		for start := r.Start - r.Start%size; start < r.End && !r.Empty() && yield(layout.Span(start, size)); {
			start += size
		}
	}
}

// plan returns the sectors that differ from the chip. A format writes data before what points at it, so
// in that order the old volume stays whole for longest.
func (d *Draft) plan() (change undo.Change, err error) {
	byLastWrite := func(a, b *draftSector) int { return cmp.Compare(a.lastWrite, b.lastWrite) }
	for _, s := range slices.SortedFunc(maps.Values(d.changed), byLastWrite) {
		if err := d.window.fetch(layout.Span(s.address, s.data.Size())); err != nil {
			return change, err
		}
		if old := d.window.sectorAt(s.address).data; !bytes.Equal(old, s.data) {
			change.Sectors = append(change.Sectors, undo.Sector{Address: s.address, Old: old, New: s.data})
		}
	}
	return change, nil
}

// Commit puts all changes on the chip, or none.
func (d *Draft) Commit(meter Meter) error {
	change, err := d.plan()
	if err == nil && len(change.Sectors) > 0 {
		err = d.window.transact(change, meter)
	}
	if err == nil {
		clear(d.changed)
	}
	return err
}

// Transactions returns a flash on which each Sync is a [Draft.Commit].
func (w *Window) Transactions() edit.Flash { return transactions{w.Draft()} }

type transactions struct{ *Draft }

func (t transactions) Sync() error { return t.Commit(unmetered) }
