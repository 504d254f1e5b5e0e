package nor

import (
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/parts"
)

// Transfers returns the commands with which the chip is read and programmed.
func (c *Chip) Transfers() (read, program parts.Transfer) { return c.read, c.program }

func (c *Chip) checkLimits() error {
	const leastWrite, leastRead = 6, 3 // a 4-byte address with one byte of data; the ID
	if w, r := c.limits.MaxWrite, c.limits.MaxRead; w > 0 && w < leastWrite || r > 0 && r < leastRead {
		return fmt.Errorf("the bus sends %d and receives %d bytes at a time, and a chip needs %d and %d", w, r, leastWrite, leastRead)
	}
	return nil
}

func (c *Chip) chooseTransfers() error {
	if limit := c.part.MaxClockHz; limit != 0 && c.limits.ClockHz > limit {
		return fmt.Errorf("the clock is %g MHz, and the %s takes %d MHz at most: lower it (--speed)",
			float64(c.limits.ClockHz)/parts.MHz, c.part.Name, limit/parts.MHz)
	}
	c.twinOpcodes = c.part.Addressing.Has(parts.FourByteOpcodes)
	lanes, err := c.usableLanes()
	if err != nil {
		return err
	}
	reads := c.part.Reads
	if c.family.prepareReads != nil && lanes > 1 {
		if reads, err = c.family.prepareReads(c, lanes); err != nil {
			return err
		}
	}
	c.read = c.fastest(reads, lanes)
	c.program = parts.Transfer{Opcode: opProgramWord, Lanes: c.part.Reads[0].Lanes}
	if len(c.part.Programs) > 0 {
		c.program = c.fastest(c.part.Programs, lanes)
	}
	return nil
}

// fastest returns the transfer that takes the fewest clocks.
func (c *Chip) fastest(transfers []parts.Transfer, lanes int) parts.Transfer {
	usable := slices.DeleteFunc(slices.Clone(transfers), func(t parts.Transfer) bool {
		return (t.Lanes.Opcode > 1) != c.inSQI || t.Lanes.Data > lanes || c.twinOpcodes && t.Opcode4 == 0 || !c.clockAllows(t)
	})
	if len(usable) == 0 {
		return transfers[0]
	}
	return slices.MinFunc(usable, func(a, b parts.Transfer) int { return clocksForPage(a) - clocksForPage(b) })
}

func (c *Chip) clockAllows(t parts.Transfer) bool {
	clock := c.limits.ClockHz
	if clock == 0 {
		clock = c.part.MaxClockHz // the bus cannot tell, so be safe at any clock that the part takes
	}
	return t.MaxClockHz == 0 || clock <= t.MaxClockHz
}

func clocksForPage(t parts.Transfer) int {
	addressBits := 24
	if t.HasMode {
		addressBits += 8
	}
	return addressBits/t.Lanes.Address + t.DummyCycles + 256*8/t.Lanes.Data
}

var quadEnableBits = map[parts.QuadEnable]registerBits{
	parts.QuadIOC:             {opReadConfig, 1 << 1},
	parts.QuadStatus1Bit6:     {opReadStatus, 1 << 6},
	parts.QuadStatus2Bit1:     {opReadConfig, 1 << 1},
	parts.QuadStatus2Bit1By31: {opReadConfig, 1 << 1},
	parts.QuadStatus2Bit7:     {0x3F, 1 << 7},
}

// usableLanes turns WP# and HOLD# into data lines where the bus has four, and that is safe.
func (c *Chip) usableLanes() (int, error) {
	if sqi, err := c.maySQI(); err != nil {
		return 0, err
	} else if sqi {
		c.undo = append(c.undo, c.leaveSQI)
		if err := c.enterSQI(); err != nil {
			return 0, err
		}
		return 4, c.checkPower() // shows that all four lines are wired
	}
	if c.limits.Lanes < 4 || c.part.QuadEnable == parts.QuadAlways {
		return max(c.limits.Lanes, 1), nil
	}
	bit, known := quadEnableBits[c.part.QuadEnable]
	if !known {
		return 2, nil
	}
	enabled, err := c.isSet(bit)
	if err == nil && !enabled && c.family.setQuad != nil {
		enabled, err = c.enableQuad(bit)
	}
	if !enabled {
		return 2, err
	}
	return 4, err
}

func (c *Chip) enableQuad(bit registerBits) (bool, error) {
	// Someone who armed WP# relies on it, and on four lanes it protects nothing.
	if armed, err := c.isSet(c.family.pinArmed); err != nil || armed {
		return false, err
	}
	if err := c.family.setQuad(c, true); err != nil {
		return false, err
	}
	c.undo = append(c.undo, func() error { return c.family.setQuad(c, false) })
	return c.isSet(bit)
}
