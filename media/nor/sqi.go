package nor

import (
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

const (
	opEnterSQI  = 0x38
	opReadIDSQI = 0xAF
)

// do hands commands to the bus. In SQI mode it first changes them to what that mode wants.
func (c *Chip) do(commands ...media.Command) error {
	if c.inSQI {
		for i := range commands {
			widen(&commands[i])
		}
	}
	return c.bus.Do(commands...)
}

func widen(command *media.Command) {
	command.Lanes = media.Lanes{Opcode: 4, Address: 4, Data: 4}
	switch command.Opcode {
	case opReadID:
		command.Opcode, command.DummyCycles = opReadIDSQI, 2
	case opReadStatus, opReadConfig, opReadBPR:
		command.DummyCycles = 2
	case opReadSecurityID:
		command.DummyCycles = 6
	}
}

// maySQI reports whether both sides offer SQI mode, and it takes nothing from WP#.
func (c *Chip) maySQI() (bool, error) {
	if c.keepSPI || c.limits.Lanes < 4 || !c.part.Has(parts.SQI) {
		return false, nil
	}
	config, err := c.registerByte(opReadConfig)
	return err == nil && config&(configPinArmed|configQuad) != configPinArmed, err
}

func (c *Chip) enterSQI() error {
	if err := c.send(media.Command{Opcode: opEnterSQI}); err != nil {
		return err
	}
	c.inSQI = true
	return nil
}

func (c *Chip) leaveSQI() error {
	if err := c.send(media.Command{Opcode: opLeaveMode}); err != nil {
		return err
	}
	c.inSQI = false
	return nil
}
