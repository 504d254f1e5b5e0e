package model

import (
	"fmt"
	"math/rand/v2"

	"github.com/flashfs/flashfs/layout"
)

// maxStuckBits is how many bits of a sector stick before it stops getting worse.
const maxStuckBits = 64

// Wear says when sectors wear out. Each is sound for a number of erases that the seed draws from
// Cycles to Cycles+Spread. Every further erase leaves one more of its bits stuck at 0 and one stuck
// at 1, and the chip gives no sign of it. With no Cycles, nothing wears out.
type Wear struct {
	Cycles, Spread int
}

func (c *Chip) wearDown(r layout.Range) {
	for sector := range c.sectorsOf(r) {
		c.kept.EraseCounts[sector]++
		count, wear := int64(c.kept.EraseCounts[sector]), c.options.Wear
		if wear.Cycles > 0 && count > int64(wear.Cycles) && count > c.endurance(sector) {
			c.stickBits(sector)
		}
	}
}

func (c *Chip) endurance(sector int64) int64 {
	wear := c.options.Wear
	return int64(wear.Cycles) + rand.New(rand.NewPCG(c.options.Seed, uint64(sector))).Int64N(int64(max(wear.Spread, 0))+1)
}

func (c *Chip) stickBits(sector int64) {
	if len(c.flaws[sector].cells) < maxStuckBits {
		cells := layout.Span(sector*c.sectorSize, c.sectorSize).Intersect(c.part.Geometry.Whole())
		c.addFlaw(flaw{c.randomCell(cells), stuckAt0})
		c.addFlaw(flaw{c.randomCell(cells), stuckAt1})
	}
}

func (c *Chip) randomCell(r layout.Range) cell {
	return cell{r.Start + int64(c.below(int(r.Size()))), 1 << c.below(8)}
}

func (c *Chip) showStuckBits(r layout.Range) {
	if len(c.flaws) == 0 {
		return
	}
	for f := range c.flawsIn(r) {
		if f.kind == stuckAt0 {
			c.changeCell(f.cell, func(old byte) byte { return old &^ f.mask })
		}
	}
}

// WearOut makes the sectors that r overlaps as bad as wear can, at once. What they hold stays
// readable: the stuck bits show in later programs and erases.
func (c *Chip) WearOut(r layout.Range) {
	for sector := range c.sectorsOf(r.Intersect(c.part.Geometry.Whole())) {
		for range maxStuckBits / 2 {
			c.stickBits(sector)
		}
	}
}

// FlipBit rots one bit, numbered from 0 for the lowest, of the byte at address.
func (c *Chip) FlipBit(address int64, bit int) error {
	if bit < 0 || bit > 7 {
		return fmt.Errorf("a byte has no bit %d", bit)
	}
	return c.rot(cell{address, 1 << bit})
}

// Rot flips one bit in r that the seed chooses, and returns the address of its byte.
func (c *Chip) Rot(r layout.Range) (int64, error) {
	if r.Empty() || c.holds(r) != nil {
		return 0, fmt.Errorf("%v is empty or %w", r, layout.ErrOutside)
	}
	chosen := c.randomCell(r)
	return chosen.address, c.rot(chosen)
}

func (c *Chip) rot(b cell) error {
	value := make([]byte, 1)
	if err := c.Peek(b.address, value); err != nil {
		return err
	}
	c.addFlaw(flaw{b, rotted})
	return c.array.Write(b.address, []byte{value[0] ^ b.mask})
}
