package editing

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const pageSize = 256

// A chip is memory that holds a PowerSafe store to the rules of flash, and can lose its power.
type chip struct {
	edit.Memory
	t      testing.TB
	strict bool
	weak   layout.Ranges // whose last erase was not finished
	writes int
	// beforeWrite, unless nil, is told of each erase, and of each page of a program with its data.
	beforeWrite func(r layout.Range, data []byte)
}

func newChip(t testing.TB, format edit.Format, contents []byte) *chip {
	return &chip{Memory: contents, t: t, strict: format.PowerSafe}
}

func (c *chip) Program(offset int64, p []byte) error {
	for len(p) > 0 {
		data := p[:min(int64(len(p)), pageSize-offset%pageSize)]
		r := layout.Span(offset, int64(len(data)))
		if c.strict && r.End <= c.Size() && (c.weak.Overlaps(r) || bytes.Count(c.Memory[r.Start:r.End], []byte{0xFF}) < len(data)) {
			c.t.Fatalf("%v is programmed, but not erased", r)
		}
		c.announce(r, data)
		if err := c.Memory.Program(offset, data); err != nil {
			return err
		}
		offset, p = r.End, p[len(data):]
	}
	return nil
}

func (c *chip) Erase(r layout.Range) error {
	c.announce(r, nil)
	c.weak = c.weak.Without(layout.Merge(r))
	return c.Memory.Erase(r)
}

func (c *chip) announce(r layout.Range, data []byte) {
	c.writes++
	if c.beforeWrite != nil {
		c.beforeWrite(r, data)
	}
}

// afterPowerLoss returns a copy on which a write was left unfinished.
func (c *chip) afterPowerLoss(random *rand.Rand, r layout.Range, data []byte) *chip {
	after := &chip{Memory: bytes.Clone(c.Memory), t: c.t, strict: c.strict, weak: c.weak}
	cells := after.Memory[r.Start:r.End]
	done := random.IntN(len(cells))
	if data != nil {
		copy(cells, data[:done])
		cells[done] = data[done] | byte(random.Uint32())
		if random.IntN(2) == 0 { // The cells of a page are programmed side by side.
			for i, bits := range noise(random, r.Size()) {
				cells[i] = data[i] | bits
			}
		}
		return after
	}
	after.weak = after.weak.Union(layout.Merge(r))
	switch random.IntN(5) {
	case 0:
		copy(cells, noise(random, r.Size()))
	case 1: // A chip programs all cells before it erases them.
		clear(cells[:done])
	case 2:
		copy(cells, edit.Blank(int64(done)))
	case 3:
		for i, bits := range noise(random, r.Size()) {
			cells[i] |= bits
		}
	default:
		copy(cells, edit.Blank(r.Size()))
	}
	return after
}

func noise(random *rand.Rand, size int64) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(random.Uint32()), byte(random.Uint32()), byte(random.Uint32())}).Read(data) // It never fails.
	return data
}
