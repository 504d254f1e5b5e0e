package nor

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/protect"
)

// Erase sets r, which must be made of whole sectors, to 0xFF with the fewest commands. Where the
// size of an erase is in doubt and it takes more than r, all is put back and the error is
// [ErrEraseSize].
func (c *Chip) Erase(r layout.Range) error { return c.rest(c.eraseRange(eraseJob{whole: r})) }

// EraseAround is [Chip.Erase] that makes do with erases that take more than r, and programs the rest
// back. If the power fails meanwhile, only the [Keeper] has those bytes, so a volume must not use it.
func (c *Chip) EraseAround(r layout.Range) error {
	return c.rest(c.eraseRange(eraseJob{whole: r, around: true}))
}

func (c *Chip) eraseRange(job eraseJob) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	plan, err := c.part.Geometry.PlanErase(job.whole)
	if err != nil {
		return err
	}
	if err := c.checkAddresses(job.whole); err != nil {
		return err
	}
	if job.whole == c.part.Geometry.Whole() {
		if done, err := c.eraseChip(); done || err != nil {
			return err
		}
	}
	for _, job.unit = range plan {
		if erase, _ := c.part.EraseOf(job.unit.Size()); erase.MayTake == 0 {
			err = c.eraseAt(job.unit.Start, erase)
		} else {
			err = c.eraseInDoubt(job, erase)
		}
		if err != nil {
			return fmt.Errorf("erasing %v: %w", job.unit, err)
		}
	}
	return nil
}

func (c *Chip) eraseAt(address int64, erase parts.Erase) error {
	return c.erase(c.eraseCommand(address, erase), erase.Time)
}

func (c *Chip) eraseCommand(address int64, erase parts.Erase) media.Command {
	command := media.Command{Opcode: erase.Opcode, Address: uint32(address), AddressBytes: c.addressBytes}
	if c.twinOpcodes {
		command.Opcode = erase.Opcode4
	}
	return command
}

// erase checks the power afterwards, for an erase that was cut can leave what reads as blank.
func (c *Chip) erase(command media.Command, busy parts.BusyTime) error {
	if err := c.write(command, busy); err != nil {
		return err
	}
	return c.checkPower()
}

// eraseChip erases everything with one command, unless a lock would make the chip ignore it.
func (c *Chip) eraseChip() (done bool, err error) {
	if c.part.ChipErase.Size == 0 || c.family.locks == nil {
		return false, nil
	}
	state, err := c.Protection()
	if err != nil {
		return false, err
	}
	for i, mask := range protect.SchemeOf(c.part).Mask() {
		if state.Locks[i]&mask != 0 {
			return false, nil
		}
	}
	if err := c.erase(media.Command{Opcode: c.part.ChipErase.Opcode}, c.part.ChipErase.Time); err != nil {
		return false, fmt.Errorf("erasing the chip: %w", err)
	}
	return true, nil
}
