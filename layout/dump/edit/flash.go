package edit

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
)

// A Flash is the window of a chip in which a volume lies. Offsets count from its start.
//
// It reads back what it writes and remembers what it reads, so a store need do neither.
type Flash interface {
	Size() int64
	// Read fills p from offset on.
	Read(offset int64, p []byte) error
	// Program clears, from offset on, the bits that are 0 in p. It writes in order of address.
	Program(offset int64, p []byte) error
	// Erase sets r to 0xFF. Any range will do: the rest of a sector is kept.
	Erase(r layout.Range) error
	// Sync returns once all earlier programs and erases would survive a loss of the host's power.
	Sync() error
}

// Overwrite puts p at offset, whatever was there. It is for formats that are not PowerSafe, whose
// flash erases only those sectors that need it in the end.
func Overwrite(flash Flash, offset int64, p []byte) error {
	if err := flash.Erase(layout.Span(offset, int64(len(p)))); err != nil {
		return err
	}
	return flash.Program(offset, p)
}

// Memory is a Flash that is a slice, such as a dump or a new image.
type Memory []byte

// Blank returns erased memory.
func Blank(size int64) Memory {
	m := make(Memory, size)
	m.fill()
	return m
}

// Size implements [Flash].
func (m Memory) Size() int64 { return int64(len(m)) }

// Read implements [Flash].
func (m Memory) Read(offset int64, p []byte) error {
	cells, err := m.cells(layout.Span(offset, int64(len(p))))
	copy(p, cells)
	return err
}

// Program implements [Flash].
func (m Memory) Program(offset int64, p []byte) error {
	cells, err := m.cells(layout.Span(offset, int64(len(p))))
	for i := range cells {
		cells[i] &= p[i]
	}
	return err
}

// Erase implements [Flash].
func (m Memory) Erase(r layout.Range) error {
	cells, err := m.cells(r)
	cells.fill()
	return err
}

// Sync implements [Flash].
func (Memory) Sync() error { return nil }

func (m Memory) cells(r layout.Range) (Memory, error) {
	if r.Start < 0 || r.End < r.Start || r.End > m.Size() {
		return nil, fmt.Errorf("%v is %w", r, layout.ErrOutside)
	}
	return m[r.Start:r.End], nil
}

func (m Memory) fill() {
	for done := copy(m, []byte{0xFF}); done < len(m); done *= 2 {
		copy(m[done:], m[:done])
	}
}
