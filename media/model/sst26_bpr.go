package model

import (
	"github.com/flashfs/flashfs/layout"
)

const (
	parameterBlock = 8 * layout.KiB
	halfBlock      = 32 * layout.KiB
	largeBlock     = 64 * layout.KiB
	largestSST26   = 16 * layout.MiB
	// The top two bytes of the BPR belong to the parameter blocks: odd bits lock reads.
	parameterBytes = 2
	readLockBits   = 0xAA
)

// A blockRegister is an SST26's BPR, lowest byte first.
type blockRegister [largestSST26/largeBlock/8 + parameterBytes]byte

func bprBytes(size int64) int { return int(size/largeBlock/8) + parameterBytes }

// lockBit returns the block around address, and the number of the bit that write-locks it. From
// bit 0 up come the 64 KiB blocks, the two of 32 KiB, and then the parameter blocks.
func lockBit(size, address int64) (block layout.Range, bit int64) {
	large := size/largeBlock - 2
	var blockSize int64
	switch top := size - halfBlock; {
	case address < halfBlock:
		blockSize, bit = parameterBlock, large+2+2*(address/parameterBlock)
	case address < largeBlock:
		blockSize, bit = halfBlock, large
	case address < size-largeBlock:
		blockSize, bit = largeBlock, address/largeBlock-1
	case address < top:
		blockSize, bit = halfBlock, large+1
	default:
		blockSize, bit = parameterBlock, large+10+2*((address-top)/parameterBlock)
	}
	return layout.Span(address&^(blockSize-1), blockSize), bit
}

func (b *blockRegister) has(bit int64) bool { return b[bit/8]>>(bit%8)&1 != 0 }

func (b *blockRegister) lock(size int64, r layout.Range) {
	for r.Start < r.End {
		block, bit := lockBit(size, r.Start)
		b[bit/8] |= 1 << (bit % 8)
		r.Start = block.End
	}
}

func (b *blockRegister) writeLocks(size int64, r layout.Range) bool {
	for r.Start < r.End {
		block, bit := lockBit(size, r.Start)
		if b.has(bit) {
			return true
		}
		r.Start = block.End
	}
	return false
}

func (b *blockRegister) hasReadLocks(size int64) bool {
	top := bprBytes(size) - 1
	return (b[top]|b[top-1])&readLockBits != 0
}

// setBPR stores value, with the permanent locks on top.
func (c *Chip) setBPR(value blockRegister) {
	size := c.part.Geometry.Size
	for _, r := range c.kept.PermanentLocks {
		value.lock(size, r)
	}
	c.bpr, c.readLocks = value, value.hasReadLocks(size)
}

func (c *Chip) lockAllBlocks() { c.bpr.lock(c.part.Geometry.Size, c.part.Geometry.Whole()) }

func (c *Chip) hideReadLocked(span layout.Range, p []byte) {
	for address := span.Start; address < span.End; {
		block, bit := lockBit(c.part.Geometry.Size, address)
		if block.Size() == parameterBlock && c.bpr.has(bit+1) {
			clear(within(p, span, block))
		}
		address = block.End
	}
}

// bprOnWire returns the BPR highest byte first.
func (c *Chip) bprOnWire() []byte {
	data := make([]byte, bprBytes(c.part.Geometry.Size))
	for i := range data {
		data[i] = c.bpr[len(data)-1-i]
	}
	return data
}

func (c *Chip) sendBPR() {
	clear(c.request.in)
	copy(c.request.in, c.bprOnWire())
}

// shiftIn lays the command's data over value, from the highest byte down.
func (c *Chip) shiftIn(value blockRegister) blockRegister {
	data, width := c.request.out, bprBytes(c.part.Geometry.Size)
	if len(data) != width {
		c.complain(Garbled, "it has %d bytes of data, and the register has %d", len(data), width)
	}
	for i, b := range data[:min(len(data), width)] {
		value[width-1-i] = b
	}
	return value
}

func (c *Chip) mayChangeBPR() bool {
	switch {
	case c.status[0]&sst26WPLD != 0:
		c.complain(Locked, "the BPR is locked down until the next power cycle")
	case sst26{}.pinProtects(c):
		c.complain(PinProtected, "WP# is low and WPEN is set")
	default:
		return true
	}
	return false
}

func (c *Chip) writeBPR() {
	if c.mayChangeBPR() {
		c.setBPR(c.shiftIn(c.bpr))
		c.wel = false
	}
}

func (c *Chip) unlockBPR() {
	if c.mayChangeBPR() {
		var value blockRegister
		top := bprBytes(c.part.Geometry.Size) - 1
		value[top], value[top-1] = c.bpr[top]&readLockBits, c.bpr[top-1]&readLockBits
		c.setBPR(value)
		c.wel = false
	}
}

func (c *Chip) lockDownBPR() {
	c.status[0] |= sst26WPLD
	c.wel = false
}

func (c *Chip) lockForEver() {
	if !c.mayChangeBPR() {
		return
	}
	size := c.part.Geometry.Size
	asked := c.shiftIn(blockRegister{})
	if asked.hasReadLocks(size) {
		c.complain(Garbled, "read locks cannot be made permanent")
	}
	for _, r := range c.kept.PermanentLocks {
		asked.lock(size, r)
	}
	c.kept.PermanentLocks = nil
	for address := int64(0); address < size; {
		block, bit := lockBit(size, address)
		if asked.has(bit) {
			c.kept.PermanentLocks = append(c.kept.PermanentLocks, block)
		}
		address = block.End
	}
	c.setBPR(c.bpr)
	c.keep(c.part.Timing.ProgramTime(bprBytes(size)))
}
