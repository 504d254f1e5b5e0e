package fat

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A flashDisk is the addresses that a volume sees on a flash.
//
// Under wear levelling it writes each sector where it lies, and never moves the spare one. The layer
// counts its erases in memory alone, so nothing on the flash falls out of step. A move would change
// sectors that need not change, and one that is cut short among our other writes would shift the whole
// volume. Nor would it spare the tables much: they move only once in a round of the whole partition.
type flashDisk struct {
	flash  edit.Flash
	layer  *wearLayer // nil if the volume is plain
	locate locator
	noted  bool  // the safe mode has left a note standing
	err    error // the first that read has met
}

func newFlashDisk(flash edit.Flash, layer *wearLayer) *flashDisk {
	d := &flashDisk{flash: flash, layer: layer}
	if layer == nil {
		d.locate = func(address int64) (offset, run int64) { return address, flash.Size() }
		return d
	}
	d.locate = layer.locate
	_, d.noted = layer.note(d)
	d.locate = layer.afterMount(d)
	return d
}

func (d *flashDisk) size() int64 {
	if d.layer != nil {
		return d.layer.size()
	}
	return d.flash.Size()
}

// eachRun calls do for each part of p that lies in order on the flash, if p is put at address.
func (d *flashDisk) eachRun(address int64, p []byte, do func(offset int64, part []byte) error) error {
	if wanted := layout.Span(address, int64(len(p))); len(p) > 0 && !layout.Span(0, d.size()).Contains(wanted) {
		return fmt.Errorf("%v of the FAT volume is %w", wanted, layout.ErrOutside)
	}
	for len(p) > 0 {
		offset, run := d.locate(address)
		run = min(run, int64(len(p)))
		if err := do(offset, p[:run]); err != nil {
			return err
		}
		address, p = address+run, p[run:]
	}
	return nil
}

func (d *flashDisk) readAt(address int64, p []byte) error { return d.eachRun(address, p, d.flash.Read) }

// read makes d a [source]. Whoever uses it must look at d.err afterwards.
func (d *flashDisk) read(address, size int64) []byte {
	p := make([]byte, max(0, min(size, d.size()-address)))
	if d.err == nil {
		d.err = d.readAt(address, p)
	}
	return p
}

// pieces is like read, but appends each part that lies in order on the flash to list.
func (d *flashDisk) pieces(list [][]byte, address, size int64) [][]byte {
	for p := d.read(address, size); len(p) > 0; {
		_, run := d.locate(address)
		run = min(run, int64(len(p)))
		list, address, p = append(list, p[:run]), address+run, p[run:]
	}
	return list
}

func (d *flashDisk) writeAt(address int64, p []byte) error {
	if d.noted {
		if err := d.finishErase(); err != nil {
			return err
		}
	}
	return d.eachRun(address, p, func(offset int64, part []byte) error { return edit.Overwrite(d.flash, offset, part) })
}

// finishErase does what the safe mode would do at its next mount, where that would undo our writes.
func (d *flashDisk) finishErase() error {
	home, _, parked := d.layer.unfinished(d)
	var restored []byte
	if parked {
		restored = d.read(home.Start, home.Size())
	}
	if d.err != nil {
		return d.err
	}
	d.locate, d.noted = d.layer.locate, false
	if err := d.writeAt(home.Start, restored); err != nil {
		return err
	}
	return d.writeAt(d.layer.noteSector().Start, edit.Blank(flashSector))
}
