package nor

import (
	"fmt"
	"time"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

// longestFirstWait is the typical time of most page programs.
const longestFirstWait = 1100 * time.Microsecond

// start runs commands, which lie in c.batch, and waits until the chip is idle.
func (c *Chip) start(commands []media.Command, busy parts.BusyTime) error {
	c.unsettled, c.unchecked = true, true
	c.expectWrite()
	if err := c.doAndPoll(commands, busy); err != nil {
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

// expectWrite notes, from the status before a write, what the status during it can be.
func (c *Chip) expectWrite() {
	c.canFloat, c.floated = c.status[0]|statusBusy|statusEnabled == floating, false
}

// doAndPoll polls at once where that costs nothing. Behind a programmer it costs as much as the
// program itself, so there it waits until the chip is probably done.
func (c *Chip) doAndPoll(commands []media.Command, busy parts.BusyTime) error {
	if !c.limits.Remote {
		return c.do(c.withPoll(commands)...)
	}
	if err := c.do(commands...); err != nil {
		return err
	}
	c.bus.Wait(min(busy.Typical, 3*longestFirstWait))
	return c.poll()
}

// poll fills c.status and c.flags. It is all that a busy chip takes.
func (c *Chip) poll() error { return c.do(c.withPoll(c.batch[:0])...) }

func (c *Chip) withPoll(commands []media.Command) []media.Command {
	// The flags come first, so that the status is from after the write once they say that it is over.
	if c.pollsFlags {
		commands = append(commands, media.Command{Opcode: opReadFlags, In: c.flags[:]})
	}
	return append(commands, media.Command{Opcode: opReadStatus, In: c.status[:]})
}

func (c *Chip) busy() bool {
	return c.status[0]&statusBusy != 0 || c.pollsFlags && c.flags[0]&flagReady == 0
}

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
	const slowBus = time.Second
	limit := patience(busy)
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
		if c.part.Status.StaysBusy {
			if err := c.clearErrors(); err != nil {
				return err
			}
		}
		if err := c.pollAfter(step); err != nil {
			return err
		}
	}
	return nil
}

// patience returns how long a write is waited for.
func patience(busy parts.BusyTime) time.Duration { return busy.Max + busy.Max/2 + 20*time.Millisecond }

func (c *Chip) stuck(after time.Duration) error {
	if c.status[0] == floating {
		return fmt.Errorf("%w: its status reads as ff, so it has probably lost its power or a wire", ErrTimeout)
	}
	if c.part.ID != 0 && c.part.Source == parts.NoSource {
		if freed, err := c.free(); freed || err != nil {
			return err
		}
	}
	seen := fmt.Sprintf("status %02x", c.status[0])
	if c.pollsFlags {
		seen += fmt.Sprintf(" and flag status %02x", c.flags[0])
	}
	return fmt.Errorf("%w (%s after %v): check its supply, and power-cycle it", ErrTimeout, seen, after)
}

// free is for a chip that is not known, or not yet, and stays busy while it has locks set. Some do
// that after a write that they have refused, until their errors are cleared.
func (c *Chip) free() (freed bool, err error) {
	if c.status[0]&anyLockBits == 0 {
		return false, nil
	}
	c.batch[0] = media.Command{Opcode: opResume}
	err = c.do(c.withPoll(c.batch[:1])...)
	return err == nil && !c.busy(), err
}

// clearErrors ends the state in which some chips are left by a write that they refused or failed.
// The read-back tells the caller of that, as it does with the chips that show nothing.
func (c *Chip) clearErrors() error {
	s := &c.part.Status
	if !s.Errors.Exists() {
		return nil
	}
	c.spare[0] = c.status[0]
	if s.Errors.Opcode != opReadStatus {
		c.batch[0] = media.Command{Opcode: s.Errors.Opcode, In: c.spare[:]}
		if err := c.do(c.batch[:1]...); err != nil {
			return err
		}
	}
	if c.spare[0] == floating || c.spare[0]&s.Errors.Mask == 0 {
		return nil
	}
	c.batch[0] = media.Command{Opcode: s.ClearErrors}
	return c.do(c.batch[:1]...)
}

// settle makes sure that the chip is idle, before anything else is sent.
func (c *Chip) settle() error {
	if err := c.settleWrite(); err != nil {
		return err
	}
	return c.finishErase()
}

// settleWrite makes sure that a write which failed or timed out is over.
func (c *Chip) settleWrite() error {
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
