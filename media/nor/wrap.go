package nor

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/layout"
)

// A chip may take addresses for others in two ways: it is smaller than it was said to be, or it
// takes three address bytes and not four. Reads tell only where it holds data. So until they have
// told, the question is put again around each write: a chip is found out before any data is
// overwritten, or by the first program into blank bytes.

// chunk is how much is compared at a time. Every chip's size is a multiple of it.
const chunk = 4 * layout.KiB

// checkAddresses fails if r is seen to be another place than it should.
func (c *Chip) checkAddresses(r layout.Range) error {
	if err := c.checkWidth(r); err != nil {
		return err
	}
	return c.checkSize(r)
}

// checkWidth reads from two neighbouring addresses. A chip that takes only three of the four address
// bytes gives the same for both, and so even what it programs in the wrong place reads back well.
func (c *Chip) checkWidth(r layout.Range) error {
	if !c.widthInDoubt {
		return nil
	}
	const longest = 64 * layout.KiB
	start := r.Start &^ 1
	size := min(r.Size()+2, longest, c.part.Geometry.Size-start)
	if size < 2 {
		return nil
	}
	even, odd := make([]byte, size), make([]byte, size-1)
	if err := c.readArray(start, even); err != nil || uniform(even) {
		return err
	}
	if err := c.readArray(start+1, odd); err != nil {
		return err
	}
	if bytes.HasPrefix(even, odd) {
		return fmt.Errorf("%w with ID %v: it does not take 4-byte addresses; --part 16MiB reaches its first 16 MiB",
			ErrUnknownChip, c.part.ID)
	}
	c.widthInDoubt = !bytes.HasSuffix(even, odd)
	return nil
}

// checkSize compares what of r lies above the proven size with the place that it would wrap to.
func (c *Chip) checkSize(r layout.Range) error {
	r = layout.Range{Start: r.Start &^ (chunk - 1), End: (r.End + chunk - 1) &^ (chunk - 1)}
	for size := c.provenSize; size < r.End; size *= 2 {
		if err := c.checkNoRepeat(size, r.Intersect(layout.Span(size, size))); err != nil {
			return err
		}
	}
	return nil
}

// sampleSize is checkSize for a few places all over the chip.
func (c *Chip) sampleSize() error {
	const count, length = 16, 64
	for size := c.provenSize; size < c.part.Geometry.Size; size *= 2 {
		span := min(size, c.part.Geometry.Size-size)
		samples := make([]layout.Range, count)
		for i := range samples {
			samples[i] = layout.Span(size+span/count*int64(i), length)
		}
		if err := c.checkNoRepeat(size, samples...); err != nil {
			return err
		}
	}
	return nil
}

// checkNoRepeat fails if the places hold data, and all the same as those size bytes below them. One
// difference proves that the chip is larger, and a run of one value proves nothing.
func (c *Chip) checkNoRepeat(size int64, places ...layout.Range) error {
	low, high := make([]byte, chunk), make([]byte, chunk)
	blank := true
	for _, r := range places {
		for ; r.Start < r.End; r.Start += chunk {
			low, high := low[:min(chunk, r.Size())], high[:min(chunk, r.Size())]
			if err := errors.Join(c.readArray(r.Start-size, low), c.readArray(r.Start, high)); err != nil {
				return err
			}
			if !bytes.Equal(low, high) {
				c.provenSize = 2 * size
				return nil
			}
			blank = blank && uniform(low)
		}
	}
	if blank {
		return nil
	}
	return fmt.Errorf("%w: the chip's contents repeat after %s, so it does not have %s",
		ErrWrongPart, layout.FormatSize(size), layout.FormatSize(c.part.Geometry.Size))
}

func uniform(p []byte) bool { return len(p) == 0 || bytes.Count(p, p[:1]) == len(p) }
