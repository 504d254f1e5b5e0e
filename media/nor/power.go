package nor

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

const idSize = 3

// A witness tells whether the chip has kept its power. One that has not comes back idle, as if its
// write had ended, and often locked, as if it were worn out: only its volatile registers show it.
type witness struct {
	commands []media.Command // read the ID and then the registers, into now
	now      []byte
	want     []byte
	mask     []byte // the bits that change only when the driver changes them
}

func (w *witness) add(opcode byte, mask ...byte) {
	start := len(w.now)
	w.now, w.mask = w.now[:start+len(mask)], append(w.mask, mask...)
	w.commands = append(w.commands, media.Command{Opcode: opcode, In: w.now[start:]})
}

// watchPower chooses the registers that tell of a power cycle, and notes what they hold.
func (c *Chip) watchPower() error {
	bprSize := 0
	if c.part.Protection.Scheme == parts.BlockRegister {
		bprSize = c.part.Protection.Bits / 8
	}
	w := &c.witness
	w.now = make([]byte, 0, idSize+len(c.family.volatile)+bprSize)
	w.add(opReadID, 0, 0, 0)
	for _, bits := range c.family.volatile {
		w.add(bits.opcode, bits.mask)
	}
	if bprSize > 0 {
		w.add(opReadBPR, bytes.Repeat([]byte{0xFF}, bprSize)...)
	}
	return c.noteRegisters()
}

// noteRegisters follows every change that the driver makes to a register.
func (c *Chip) noteRegisters() error {
	if err := c.askWitness(); err != nil {
		return err
	}
	c.witness.want = append(c.witness.want[:0], c.witness.now...)
	return nil
}

func (c *Chip) askWitness() error {
	if err := c.settle(); err != nil {
		return err
	}
	// The bus gets a copy, for SQI mode changes the commands.
	if err := c.do(append(c.batch[:0], c.witness.commands...)...); err != nil {
		return err
	}
	return c.checkID(c.witness.now)
}

// checkID looks at an answer to 9Fh. A chip without power reads as all ones or all zeros,
// and either could pass for data or for a register.
func (c *Chip) checkID(answer []byte) error {
	id := idOf(answer)
	if id == c.part.ID {
		return nil
	}
	// A read that fails so does not end the writing, and the chip may come back as if its erase were over.
	if !c.background.block.Empty() {
		_ = c.losePower("it stopped answering during an erase") // for the calls that follow
	}
	return fmt.Errorf("%w any more: the ID reads as %v, not %v; check the power and the wiring", ErrNoAnswer, id, c.part.ID)
}

// checkPower fails if the chip is gone, or has started afresh since it was opened.
func (c *Chip) checkPower() error {
	if c.lost != nil {
		return c.lost
	}
	if err := c.askWitness(); err != nil {
		return err
	}
	for i, mask := range c.witness.mask {
		if (c.witness.now[i]^c.witness.want[i])&mask != 0 {
			return c.losePower("its registers have changed by themselves")
		}
	}
	c.unchecked = false
	return nil
}

// losePower ends all writing. To unlock and go on would hide that a write may have been cut.
func (c *Chip) losePower(evidence string) error {
	c.lost = fmt.Errorf("%w (%s): check its supply, and then open or mount it again", ErrPowerLost, evidence)
	return c.lost
}

// changeRegister is for writes that change the witness. It works after a loss of power too, so that
// locks can still be put back.
func (c *Chip) changeRegister(enable byte, command media.Command, busy parts.BusyTime) error {
	if err := c.checkPower(); err != nil && !errors.Is(err, ErrPowerLost) {
		return err
	}
	if err := c.writeAfter(enable, command, busy); err != nil {
		return err
	}
	if err := c.dropEnable(); err != nil {
		return err
	}
	return c.noteRegisters()
}
