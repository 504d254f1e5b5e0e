package model

import (
	"slices"
	"strconv"

	"github.com/flashfs/flashfs/layout"
)

// Damage is what a power cut leaves of a write.
type Damage int

// The kinds of damage. An unstable bit reads as 0 or 1 by chance each time, until it is programmed
// to 0 or erased. After any damage from Noise on, the sectors are weak until they are erased
// again: what is programmed there reads back well, and loses bits at the next power cycle.
const (
	AnyDamage  Damage = iota // the seed chooses
	NotStarted               // the write changed nothing
	Finished                 // the write is whole, though the host never learned it

	Prefix           // the bits up to some point are programmed
	Subset           // any of the bits are programmed
	UnstableFirstBit // nothing is programmed, but the first bit is unstable
	UnstableLastBit  // all is programmed, but the last bit is unstable
	UnstableEdge     // a prefix is programmed, and the next bit is unstable

	Noise           // the erased range holds random bytes
	Zeros           // it is all zero
	PartlyZero      // a stretch of it is zero, and the rest as it was
	PartlyErased    // each sector is as it was, blank, or between the two
	FirstPageIntact // the first page is as it was, and the rest is noise
	WeakBlank       // it reads as blank
)

var damageNames = []string{
	"any damage", "not started", "finished",
	"prefix", "subset", "unstable first bit", "unstable last bit", "unstable edge",
	"noise", "zeros", "partly zero", "partly erased", "first page intact", "weak blank",
}

// String gives the name of the constant in words: "weak blank".
func (d Damage) String() string { return nameIn(damageNames, int(d)) }

// nameIn returns the name of a constant, or the number of one that has none.
func nameIn(names []string, value int) string {
	if value < 0 || value >= len(names) {
		return strconv.Itoa(value)
	}
	return names[value]
}

func (d Damage) suits(write Write) bool { return slices.Contains(write.Damages(), d) }

// tearProgram takes back part of the latest program, which wrote r.
func (c *Chip) tearProgram(r layout.Range, damage Damage) {
	data := make([]byte, r.Size())
	if damage == Finished || !c.check(c.array.Read(r.Start, data)) {
		return
	}
	var cleared []cell // in the order in which they were sent
	for i, b := range data {
		for mask := byte(0x80); mask != 0; mask >>= 1 {
			if c.before[i]&^b&mask != 0 {
				cleared = append(cleared, cell{r.Start + int64(i), mask})
			}
		}
	}
	if len(cleared) == 0 {
		return
	}
	for _, bit := range c.loseBits(cleared, damage) {
		data[bit.address-r.Start] |= bit.mask
		if slices.Contains(c.steadied, flaw{bit, unstable}) {
			c.addFlaw(flaw{bit, unstable})
		}
	}
	c.check(c.array.Write(r.Start, data))
}

// loseBits returns those of the cleared bits that did not take.
func (c *Chip) loseBits(cleared []cell, damage Damage) []cell {
	edge := c.below(len(cleared))
	switch damage {
	case Subset:
		// The odds vary, so that nearly none and nearly all are as likely as half.
		count := len(cleared)
		return slices.DeleteFunc(cleared, func(cell) bool { return c.below(count) < edge })
	case Prefix:
		return cleared[edge:]
	case UnstableFirstBit:
		edge = 0
	case UnstableLastBit:
		edge = len(cleared) - 1
	}
	c.addFlaw(flaw{cleared[edge], unstable})
	return cleared[edge:]
}

// tearErase spoils r, which has just been erased and held old before.
func (c *Chip) tearErase(r layout.Range, damage Damage, old []byte) {
	if damage == Finished {
		return
	}
	c.markWeak(r)
	if damage == WeakBlank {
		return
	}
	data := make([]byte, r.Size())
	switch damage {
	case Noise:
		c.fillNoise(data)
	case FirstPageIntact:
		c.fillNoise(data)
		copy(data, old[:c.part.Geometry.PageSize])
	case PartlyZero:
		copy(data, old)
		start := c.below(len(data))
		clear(data[start:][:1+c.below(len(data)-start)])
	case PartlyErased:
		for sector := range slices.Chunk(data, int(c.sectorSize)) {
			c.fillRaisedBits(sector)
		}
		for i, b := range old {
			data[i] |= b
		}
	}
	c.check(c.array.Write(r.Start, data))
}

// fillRaisedBits sets none, a few, half or all of the bits of p, which is zero.
func (c *Chip) fillRaisedBits(p []byte) {
	switch c.below(4) {
	case 1:
		for range 8 {
			p[c.below(len(p))] |= 1 << c.below(8)
		}
	case 2:
		c.fillNoise(p)
	case 3:
		fillBlank(p)
	}
}
