package nor

import (
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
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
	r := layout.Span(address, int64(len(p)))
	err := c.besideErase(r, func() error { return c.readArray(address, p) })
	if err == nil && c.widthInDoubt && !uniform(p) {
		err = c.checkWidth(r)
	}
	return c.rest(err)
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
	if err == nil {
		err = c.besideErase(r, func() error { return c.programArray(address, p) })
	}
	if err == nil {
		err = c.checkAddresses(r)
	}
	return c.rest(err)
}

func (c *Chip) programArray(address int64, p []byte) (err error) {
	c.doubts.blank = layout.Range{}
	if len(c.part.Programs) == 0 {
		err = c.programWords(address, p)
	} else {
		err = c.programPages(c.transfer(&c.program, address), p)
	}
	if err != nil {
		return fmt.Errorf("programming %v: %w", layout.Span(address, int64(len(p))), err)
	}
	return nil
}

func (c *Chip) checkWritable() error {
	switch {
	case c.closed:
		return errClosed
	case c.readOnly:
		return ErrReadOnly
	case c.lost != nil:
		return c.lost
	default:
		return c.checkOwed()
	}
}

// programPages writes p by repeating command from its address on, never across the end of a page.
func (c *Chip) programPages(command media.Command, p []byte) error {
	pageSize := uint32(c.part.Geometry.PageSize)
	for len(p) > 0 {
		count := min(len(p), int(pageSize-command.Address%pageSize))
		if c.limits.MaxWrite > 0 {
			count = min(count, c.fitInCommand(command))
		}
		command.Out, p = p[:count], p[count:]
		if err := c.write(command, c.part.Timing.ProgramTime(count)); err != nil {
			return err
		}
		command.Address += uint32(count)
	}
	return nil
}

// fitInCommand returns how many bytes the bus lets command program. They end with a program unit.
func (c *Chip) fitInCommand(command media.Command) int {
	room, unit := c.limits.MaxWrite-1-command.AddressBytes, int(max(c.part.ProgramUnit, 1))
	if room < unit {
		return room
	}
	return room - (int(command.Address%uint32(unit))+room)%unit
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
