package nor

import (
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/protect"
)

// A closed chip is no longer in the modes that its transfers were chosen for, and would misread.
var errClosed = fmt.Errorf("the chip's driver: %w", fs.ErrClosed)

// Read fills p from address on. Blocks that are read-locked give zeros.
func (c *Chip) Read(address int64, p []byte) error {
	if c.closed {
		return errClosed
	}
	if err := c.checkRange(address, p); err != nil {
		return err
	}
	if err := c.readArray(address, p); err != nil || !c.widthInDoubt || uniform(p) {
		return err
	}
	return c.checkWidth(layout.Span(address, int64(len(p))))
}

func (c *Chip) readArray(address int64, p []byte) error {
	err := c.receive(c.transfer(&c.read, address), p)
	if err == nil && c.read.Lanes.Data == 4 && !c.inSQI {
		err = c.checkPower() // a chip that has forgotten its quad enable reads as blank
	}
	if err != nil {
		return fmt.Errorf("reading %v: %w", layout.Span(address, int64(len(p))), err)
	}
	return nil
}

// Program writes p from address on, sending each of its bytes once and no others. It does not read
// back, and a locked block ignores it in silence.
func (c *Chip) Program(address int64, p []byte) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	if err := c.checkRange(address, p); err != nil {
		return err
	}
	r := layout.Span(address, int64(len(p)))
	err := c.checkAddresses(r)
	if err != nil {
		return err
	}
	if len(c.part.Programs) == 0 {
		err = c.programWords(address, p)
	} else {
		err = c.programPages(c.transfer(&c.program, address), p)
	}
	if err != nil {
		return fmt.Errorf("programming %v: %w", r, err)
	}
	return c.checkAddresses(r)
}

func (c *Chip) checkWritable() error {
	switch {
	case c.closed:
		return errClosed
	case c.readOnly:
		return ErrReadOnly
	default:
		return c.lost
	}
}

// programPages writes p by repeating command from its address on, never across the end of a page.
func (c *Chip) programPages(command media.Command, p []byte) error {
	pageSize := uint32(c.part.Geometry.PageSize)
	for len(p) > 0 {
		count := min(len(p), int(pageSize-command.Address%pageSize))
		if c.limits.MaxWrite > 0 {
			count = min(count, c.limits.MaxWrite-1-command.AddressBytes)
		}
		command.Out, p = p[:count], p[count:]
		if err := c.write(command, c.part.Timing.ProgramTime(count)); err != nil {
			return err
		}
		command.Address += uint32(count)
	}
	return nil
}

// Erase sets r, which must be made of whole sectors, to 0xFF with the fewest commands.
func (c *Chip) Erase(r layout.Range) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	plan, err := c.part.Geometry.PlanErase(r)
	if err != nil {
		return err
	}
	if err := c.checkAddresses(r); err != nil {
		return err
	}
	if r == c.part.Geometry.Whole() {
		if done, err := c.eraseChip(); done || err != nil {
			return err
		}
	}
	for _, unit := range plan {
		erase, _ := c.part.EraseOf(unit.Size())
		command := media.Command{Opcode: erase.Opcode, Address: uint32(unit.Start), AddressBytes: c.addressBytes}
		if c.twinOpcodes {
			command.Opcode = erase.Opcode4
		}
		if err := c.erase(command, erase.Time); err != nil {
			return fmt.Errorf("erasing %v: %w", unit, err)
		}
	}
	return nil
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

func (c *Chip) transfer(t *parts.Transfer, address int64) media.Command {
	const noContinuousRead = 0xFF
	command := media.Command{
		Opcode: t.Opcode, Address: uint32(address), AddressBytes: c.addressBytes,
		HasMode: t.HasMode, Mode: noContinuousRead, DummyCycles: t.DummyCycles, Lanes: t.Lanes,
	}
	if c.twinOpcodes {
		command.Opcode = t.Opcode4
	}
	return command
}

// checkRange keeps addresses from wrapping, as they would on the chip.
func (c *Chip) checkRange(address int64, p []byte) error {
	if size := c.part.Geometry.Size; address < 0 || address > size-int64(len(p)) {
		return fmt.Errorf("%d bytes at %#x are %w, which has %s", len(p), address, layout.ErrOutside, layout.FormatSize(size))
	}
	return nil
}
