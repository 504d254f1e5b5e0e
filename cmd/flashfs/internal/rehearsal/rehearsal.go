// Package rehearsal tries work out in memory, so that what is going to fail has changed nothing.
package rehearsal

import (
	"bytes"
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// Of returns a device that starts as a copy of original, and only ever reads from it.
func Of(original media.Device) media.Device {
	geometry := original.Geometry()
	size := geometry.SectorSize()
	return &device{Device: original, sectorSize: size, blank: bytes.Repeat([]byte{0xFF}, int(size)), changed: map[int64][]byte{}}
}

type device struct {
	media.Device
	sectorSize int64
	blank      []byte
	changed    map[int64][]byte // by address; nil for a sector that was erased and no more
}

// Read takes one command for each stretch that is unchanged, as a read of the original would.
func (d *device) Read(address int64, p []byte) error {
	done := int64(0)
	err := d.bySector(address, p, func(sector, offset int64, piece []byte) error {
		data, changed := d.changed[sector]
		if !changed {
			return nil
		}
		if data == nil {
			data = d.blank
		}
		copy(piece, data[offset:])
		unchanged := layout.Range{Start: done, End: sector + offset - address}
		done = unchanged.End + int64(len(piece))
		return d.readOriginal(address+unchanged.Start, p[unchanged.Start:unchanged.End])
	})
	if err != nil {
		return err
	}
	return d.readOriginal(address+done, p[done:])
}

func (d *device) readOriginal(address int64, p []byte) error {
	if len(p) == 0 {
		return nil
	}
	return d.Device.Read(address, p)
}

func (d *device) Program(address int64, p []byte) error {
	return d.bySector(address, p, func(sector, offset int64, piece []byte) error {
		data := d.changed[sector]
		if data == nil {
			data = make([]byte, d.sectorSize)
			if err := d.Read(sector, data); err != nil {
				return err
			}
			d.changed[sector] = data
		}
		for i, bits := range piece {
			data[offset+int64(i)] &= bits
		}
		return nil
	})
}

func (d *device) Erase(r layout.Range) error {
	if _, err := d.Geometry().PlanErase(r); err != nil {
		return err
	}
	for sector := r.Start; sector < r.End; sector += d.sectorSize {
		d.changed[sector] = nil
	}
	return nil
}

func (d *device) Sync() error { return nil }

func (d *device) bySector(address int64, p []byte, visit func(sector, offset int64, piece []byte) error) error {
	if r := layout.Span(address, int64(len(p))); !d.Geometry().Whole().Contains(r) {
		return fmt.Errorf("%v is %w", r, layout.ErrOutside)
	}
	for len(p) > 0 {
		offset := address % d.sectorSize
		size := min(int64(len(p)), d.sectorSize-offset)
		if err := visit(address-offset, offset, p[:size]); err != nil {
			return err
		}
		address, p = address+size, p[size:]
	}
	return nil
}
