package model

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

// Registers is the state of a chip, as a test sees it without sending a command.
type Registers struct {
	Status  byte
	Config  byte   // an SST26's configuration register, or another part's second status register
	Status3 byte   // the flag status of a part that has one, or else its third status register
	BPR     []byte // of an SST26, highest byte first
	// ExtendedAddress is the top byte that the chip puts before each 3-byte address.
	ExtendedAddress byte

	SQI, ContinuousRead, FourByteMode, Asleep bool
}

// Registers returns what the registers hold now.
func (c *Chip) Registers() Registers {
	c.settle()
	values := c.family.registers(c)
	registers := Registers{
		Status: values[0], Config: values[1], Status3: values[2], ExtendedAddress: c.bank,
		SQI: c.mode == sqiMode, ContinuousRead: c.continuous != nil, FourByteMode: c.mode == fourByteMode, Asleep: c.asleep,
	}
	if c.part.Family == parts.SST26 {
		registers.BPR = c.bprOnWire()
	}
	return registers
}

// Suspended reports whether a program or an erase is suspended now.
func (c *Chip) Suspended() bool { return c.suspended.kind != idle }

// WriteLocked reports whether any byte of r is write-locked now.
func (c *Chip) WriteLocked(r layout.Range) bool {
	r = r.Intersect(c.part.Geometry.Whole())
	return !r.Empty() && c.family.writeLocked(c, r)
}

// Peek fills p from the array, past every lock and at no cost in time. An unstable bit shows as 1.
func (c *Chip) Peek(address int64, p []byte) error {
	if err := c.holds(layout.Span(address, int64(len(p)))); err != nil {
		return err
	}
	return c.array.Read(address, p)
}

// Poke replaces bytes of the array, past every lock and every rule of flash.
func (c *Chip) Poke(address int64, p []byte) error {
	if err := c.holds(layout.Span(address, int64(len(p)))); err != nil {
		return err
	}
	c.kept.Programmed = c.kept.Programmed || !isBlank(p)
	return c.array.Write(address, p)
}

// Bytes returns a copy of the whole array as Peek sees it, or nil if an [Array] fails.
func (c *Chip) Bytes() []byte {
	dump := make([]byte, c.part.Geometry.Size)
	if c.Peek(0, dump) != nil {
		return nil
	}
	return dump
}

func (c *Chip) holds(r layout.Range) error {
	if r.End < r.Start || !c.part.Geometry.Whole().Contains(r) {
		return fmt.Errorf("%v is %w", r, layout.ErrOutside)
	}
	return nil
}
