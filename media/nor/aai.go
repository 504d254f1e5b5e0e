package nor

import "github.com/flashfs/flashfs/media"

const (
	opDisableBusyOnSO = 0x80 // DBSY
	opProgramWord     = 0xAD
	statusAAI         = 1 << 6
)

// programWords writes with auto address increment, which takes two bytes at an even address. An odd
// byte at either end gets a program of its own, for padding would program its neighbour again.
func (c *Chip) programWords(address int64, p []byte) error {
	if err := c.settle(); err != nil {
		return err
	}
	if address%2 != 0 && len(p) > 0 {
		if err := c.programByte(address, p[:1]); err != nil {
			return err
		}
		address, p = address+1, p[1:]
	}
	for ; len(p) >= 2; address, p = address+2, p[2:] {
		if err := c.programWord(address, p[:2]); err != nil {
			return err
		}
		// The chip leaves the mode by itself at a locked block, or never enters it there.
		stopped := c.status[0]&statusAAI == 0
		if stopped || len(p) < 4 {
			if err := c.leaveAAI(); err != nil {
				return err
			}
		}
		if stopped {
			if err := c.checkPower(); err != nil {
				return err
			}
		}
	}
	if len(p) == 0 {
		return nil
	}
	return c.programByte(address, p)
}

func (c *Chip) programByte(address int64, p []byte) error {
	command := media.Command{Opcode: opProgram, Address: uint32(address), AddressBytes: 3, Out: p}
	return c.write(command, c.part.Timing.Program)
}

func (c *Chip) programWord(address int64, word []byte) error {
	if c.inAAI {
		c.batch[0] = media.Command{Opcode: opProgramWord, Out: word}
		return c.start(c.batch[:1], c.part.Timing.Program)
	}
	c.inAAI = true
	c.batch[0] = media.Command{Opcode: opWriteEnable}
	c.batch[1] = media.Command{Opcode: opProgramWord, Address: uint32(address), AddressBytes: 3, Out: word}
	return c.start(c.batch[:2], c.part.Timing.Program)
}

func (c *Chip) leaveAAI() error {
	c.batch[0] = media.Command{Opcode: opWriteDisable}
	err := c.start(c.batch[:1], c.part.Timing.Program)
	c.inAAI = err != nil
	return err
}
