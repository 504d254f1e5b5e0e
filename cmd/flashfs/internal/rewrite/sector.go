package rewrite

import (
	"bytes"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// Sector makes the sector at address hold wanted in place of old, and reads it back. It erases only
// if it must, or if old is nil.
func Sector(device media.Device, address int64, old, wanted []byte) error {
	part, _ := partOf(device)
	s := &sector{Range: layout.Span(address, int64(len(wanted))), old: old, wanted: wanted, programOnce: part.ProgramUnit > 1}
	if old == nil || s.needsErase() {
		if err := device.Erase(s.Range); err != nil {
			return err
		}
		old = bytes.Repeat([]byte{erased}, len(wanted))
	}
	if err := program(device, s, old); err != nil {
		return err
	}
	return verify(device, address, wanted)
}

// Program writes p to erased bytes, and reads it back.
func Program(device media.Device, address int64, p []byte) error {
	s := &sector{Range: layout.Span(address, int64(len(p))), wanted: p}
	if err := program(device, s, bytes.Repeat([]byte{erased}, len(p))); err != nil {
		return err
	}
	return verify(device, address, p)
}

// EraseSectors erases r, and reads it back.
func EraseSectors(device media.Device, r layout.Range) error {
	if err := device.Erase(r); err != nil {
		return err
	}
	return verify(device, r.Start, bytes.Repeat([]byte{erased}, int(r.Size())))
}
