package nor

import (
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

const (
	opEnterFourByte = 0xB7
	opLeaveFourByte = 0xE9
	threeByteReach  = 16 * layout.MiB
)

// chooseAddressing prefers commands that take four address bytes to a mode in which all do: a host
// that restarts finds the mode still on, and cannot boot.
func (c *Chip) chooseAddressing(claimedSize int64) error {
	ways := c.part.Addressing
	switch {
	case ways == 0 && claimedSize > threeByteReach:
		// Only the start of a large chip is used, and it may have been left in the mode.
		return c.send(c.modeSwitch(opLeaveFourByte)...)
	case ways == 0:
		return nil
	case !ways.Has(parts.FourByteOpcodes | parts.FourByteOnly):
		// A dip of the supply ends the mode unseen, and a program would then land at a 256th of its
		// address. So the mode is entered again before each command.
		c.prelude = c.modeSwitch(opEnterFourByte)
		c.undo = append(c.undo, func() error { return c.send(c.modeSwitch(opLeaveFourByte)...) })
	}
	c.addressBytes, c.widthInDoubt = 4, !c.twinOpcodes
	// Some chips keep the top byte of the last address, and use it for the host's 3-byte addresses.
	c.undo = append(c.undo, func() error { return c.readArray(0, make([]byte, 1)) })
	return c.checkWidth(layout.Span(0, c.part.Geometry.PageSize))
}

func (c *Chip) modeSwitch(opcode byte) []media.Command {
	if c.part.Addressing.Has(parts.FourByteMode) {
		return []media.Command{{Opcode: opcode}}
	}
	return []media.Command{{Opcode: opWriteEnable}, {Opcode: opcode}, {Opcode: opWriteDisable}}
}
