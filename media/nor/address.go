package nor

import (
	"bytes"
	"fmt"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

const (
	opEnterFourByte = 0xB7
	opLeaveFourByte = 0xE9
)

// chooseAddressing prefers commands that take four address bytes to a mode in which all do: a host
// that restarts finds the mode still on, and cannot boot.
func (c *Chip) chooseAddressing() error {
	switch ways := c.part.Addressing; {
	case ways == 0:
		return nil
	case ways.Has(parts.FourByteOpcodes | parts.FourByteOnly):
		c.addressBytes = 4
		return nil
	default:
		return c.enterFourByteMode()
	}
}

// enterFourByteMode reads the same bytes in both modes, for a chip that ignored the change would
// take every address for another.
func (c *Chip) enterFourByteMode() error {
	const sampleSize = 256
	before, after := make([]byte, sampleSize), make([]byte, sampleSize)
	if err := c.switchMode(opLeaveFourByte); err != nil {
		return err
	}
	if err := c.Read(0, before); err != nil {
		return err
	}
	c.undo = append(c.undo, func() error { return c.switchMode(opLeaveFourByte) })
	if err := c.switchMode(opEnterFourByte); err != nil {
		return err
	}
	c.addressBytes = 4
	if err := c.Read(0, after); err != nil {
		return err
	}
	if !bytes.Equal(before, after) {
		return fmt.Errorf("%w with ID %v: it does not switch to 4-byte addresses; --part 16MiB reaches its first 16 MiB",
			ErrUnknownChip, c.part.ID)
	}
	return nil
}

func (c *Chip) switchMode(opcode byte) error {
	if c.part.Addressing.Has(parts.FourByteMode) {
		return c.send(media.Command{Opcode: opcode})
	}
	return c.send(media.Command{Opcode: opWriteEnable}, media.Command{Opcode: opcode}, media.Command{Opcode: opWriteDisable})
}
