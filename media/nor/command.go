package nor

import (
	"fmt"
	"time"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

// Opcodes that mean the same on every part that has them.
const (
	opWriteStatus  = 0x01
	opProgram      = 0x02
	opWriteDisable = 0x04
	opReadStatus   = 0x05
	opWriteEnable  = 0x06
	opResume       = 0x30
	opReadConfig   = 0x35 // or status register 2
	opReadSFDP     = 0x5A
	opReadID       = 0x9F
	opWake         = 0xAB
	opLeaveMode    = 0xFF // ends continuous read, or else SQI
)

const (
	statusBusy    = 1 << 0
	statusEnabled = 1 << 1
	floating      = 0xFF // what is read while nothing drives the data line
)

// send runs commands once the chip is idle.
func (c *Chip) send(commands ...media.Command) error {
	if err := c.settle(); err != nil {
		return err
	}
	return c.do(commands...)
}

// receive fills p by repeating command, in pieces that the bus can take, from its address on. The ID
// is read along with the last piece, to show that a chip was there to answer.
func (c *Chip) receive(command media.Command, p []byte) error {
	if err := c.settle(); err != nil || len(p) == 0 {
		return err
	}
	for len(p) > 0 {
		// A chip that is a stack of dies wraps a read at the end of each.
		count := min(len(p), int(threeByteReach-command.Address%threeByteReach))
		if c.limits.MaxRead > 0 {
			count = min(count, c.limits.MaxRead)
		}
		command.In, p = p[:count], p[count:]
		batch := append(append(c.batch[:0], c.prelude...), command)
		if len(p) == 0 && c.witness.commands != nil {
			batch = append(batch, c.witness.commands[0])
		}
		if err := c.do(batch...); err != nil {
			return err
		}
		command.Address += uint32(count)
	}
	if c.witness.commands == nil {
		return nil // the chip is still being identified
	}
	return c.checkID()
}

// register reads a register of size bytes, which has no address and so cannot be read in pieces.
func (c *Chip) register(opcode byte, size int) ([]byte, error) {
	value := make([]byte, size)
	return value, c.send(media.Command{Opcode: opcode, In: value})
}

func (c *Chip) registerByte(opcode byte) (byte, error) {
	value, err := c.register(opcode, 1)
	return value[0], err
}

// write runs a command that needs the write enable, and waits for its end.
func (c *Chip) write(command media.Command, busy parts.BusyTime) error {
	if c.lost != nil {
		return c.lost
	}
	if err := c.writeAfter(opWriteEnable, command, busy); err != nil || c.status[0]&statusEnabled == 0 {
		return err
	}
	// A chip that is still write-enabled has probably ignored the command.
	if err := c.dropEnable(); err != nil {
		return err
	}
	return c.checkPower()
}

// dropEnable clears the write enable latch, if the last poll showed it.
func (c *Chip) dropEnable() error {
	if c.status[0]&statusEnabled == 0 {
		return nil
	}
	c.batch[0] = media.Command{Opcode: opWriteDisable}
	return c.do(c.batch[:1]...)
}

// writeAfter sends the enabling opcode, the command and the first poll together, so that a remote
// bus makes one round trip of them.
func (c *Chip) writeAfter(enable byte, command media.Command, busy parts.BusyTime) error {
	if err := c.settle(); err != nil {
		return err
	}
	batch := append(c.batch[:0], c.prelude...)
	return c.start(append(batch, media.Command{Opcode: enable}, command, media.Command{}), busy)
}

// start runs commands, of which it makes the last a poll, and waits until the chip is idle.
func (c *Chip) start(commands []media.Command, busy parts.BusyTime) error {
	commands[len(commands)-1] = media.Command{Opcode: opReadStatus, In: c.status[:]}
	c.unsettled, c.unchecked = true, true
	c.canFloat, c.floated = c.status[0]|statusBusy|statusEnabled == floating, false
	if err := c.do(commands...); err != nil {
		return err
	}
	if err := c.await(busy); err != nil {
		return err
	}
	if c.floated {
		return c.losePower("it stopped answering during a write")
	}
	return nil
}

func (c *Chip) writeRegister(enable, opcode byte, value ...byte) error {
	return c.changeRegister(enable, media.Command{Opcode: opcode, Out: value}, c.part.Timing.WriteStatus)
}

// poll reads the status into c.status. It is the one command that a busy chip takes.
func (c *Chip) poll() error {
	c.batch[0] = media.Command{Opcode: opReadStatus, In: c.status[:]}
	return c.do(c.batch[:1]...)
}

func (c *Chip) busy() bool { return c.status[0]&statusBusy != 0 }

// floats reports whether the last poll found nothing driving the data line.
func (c *Chip) floats() bool { return c.status[0] == floating && !c.canFloat }

// pollAfter notes what the last poll showed, and makes another after a pause.
func (c *Chip) pollAfter(pause time.Duration) error {
	c.floated = c.floated || c.floats()
	c.bus.Wait(pause)
	return c.poll()
}

// await polls until the chip is idle, given a status that has just been read. A program gets its
// typical time first, so that one more poll is usually the last.
func (c *Chip) await(busy parts.BusyTime) error {
	const longestFirstWait = 1100 * time.Microsecond
	waited := min(busy.Typical, longestFirstWait)
	if c.busy() {
		if err := c.pollAfter(waited); err != nil {
			return err
		}
	}
	if c.busy() {
		if err := c.backOff(busy, waited); err != nil {
			return err
		}
	}
	c.unsettled = false
	return nil
}

// backOff doubles the wait up to the typical time, and then polls ever less often until well past
// the longest. Time is counted as it is handed to the bus, for a model has a clock of its own.
func (c *Chip) backOff(busy parts.BusyTime, waited time.Duration) error {
	const slack, slowBus = 20 * time.Millisecond, time.Second
	limit := busy.Max + busy.Max/2 + slack
	began := time.Now()
	for c.busy() {
		var step time.Duration
		switch {
		case waited >= limit, waited >= time.Second && c.floats() && c.floated:
			return c.stuck(limit)
		case time.Since(began) > limit+slowBus:
			step = limit - waited // the polls themselves take long, so make this one the last
		case waited < busy.Typical:
			step = min(waited, busy.Typical-waited)
		default:
			step = min(max(waited/8, 10*time.Microsecond), limit-waited)
		}
		waited += step
		if err := c.pollAfter(step); err != nil {
			return err
		}
	}
	return nil
}

func (c *Chip) stuck(after time.Duration) error {
	if c.status[0] == floating {
		return fmt.Errorf("%w: its status reads as ff, so it has probably lost its power or a wire", ErrTimeout)
	}
	return fmt.Errorf("%w (status %02x after %v): check its supply, and power-cycle it", ErrTimeout, c.status[0], after)
}

// settle makes sure that a write which failed or timed out is over, before anything else is sent.
func (c *Chip) settle() error {
	if !c.unsettled && !c.inAAI {
		return nil
	}
	return c.finishWrite()
}

func (c *Chip) finishWrite() error {
	if err := c.poll(); err != nil {
		return err
	}
	// Waiting out a whole erase again would make each call on a dead chip take seconds.
	if err := c.await(c.part.Timing.Program); err != nil {
		return err
	}
	if c.inAAI {
		return c.leaveAAI()
	}
	// With the latch left set, a status write that is meant to be volatile might last.
	return c.dropEnable()
}
