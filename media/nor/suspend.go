package nor

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

const opSuspend = 0xB0 // on every part that has a [parts.Suspension]

// A backgroundErase is one that runs between calls. Whether it is suspended is not kept here: after
// a failure of the bus only the chip knows, so the chip is asked each time.
type backgroundErase struct {
	block layout.Range // empty unless the erase has yet to be seen to end
	time  parts.BusyTime

	ran     time.Duration // at least, for only the waits are counted
	polls   int64         // that were made while it ran
	owed    time.Duration // before the chip may be suspended again
	watched bool          // a call is seeing to it, so the commands of that call need not wait
}

func (e *backgroundErase) inTheWay() bool { return !e.block.Empty() && !e.watched }

// CanEraseInBackground reports whether the part's rules of suspension are known, and the chip is not
// behind a programmer. There each suspension would add five round trips to a read or a program.
func (c *Chip) CanEraseInBackground() bool {
	return c.part.Suspension.Interval > 0 && !c.limits.Remote
}

// StartErase implements [media.BackgroundEraser].
func (c *Chip) StartErase(block layout.Range) (longest time.Duration, err error) {
	if !c.CanEraseInBackground() {
		return 0, fmt.Errorf("erasing this %s in the background: %w", c.part.Name, errors.ErrUnsupported)
	}
	plan, err := c.part.Geometry.PlanErase(block)
	if err == nil && len(plan) != 1 {
		err = fmt.Errorf("erasing %v in the background: it takes %d commands, not one", block, len(plan))
	}
	if err = cmp.Or(err, c.checkWritable()); err != nil {
		return 0, err
	}
	if err := c.settle(); err != nil {
		return 0, err
	}
	erase, _ := c.part.EraseOf(block.Size())
	c.background = backgroundErase{block: block, time: erase.Time, owed: c.part.Suspension.Interval}
	c.expectWrite()
	err = c.do(append(c.batch[:0], media.Command{Opcode: opWriteEnable}, c.eraseCommand(block.Start, erase))...)
	if err != nil {
		return 0, fmt.Errorf("erasing %v: %w", block, err)
	}
	return erase.Time.Max, nil
}

// AwaitErase implements [media.BackgroundEraser]. It fails if the chip is seen to have lost its power.
func (c *Chip) AwaitErase(limit time.Duration) (done bool, err error) {
	if c.closed {
		return false, errClosed
	}
	err = cmp.Or(c.runErase(limit), c.lost)
	return err == nil && c.background.block.Empty(), err
}

// finishErase waits for the end of the erase in the background, if there is one.
func (c *Chip) finishErase() error { return c.runErase(math.MaxInt64) }

func (c *Chip) runErase(limit time.Duration) error {
	e := &c.background
	if !e.inTheWay() {
		return nil
	}
	e.watched = true
	defer func() { e.watched = false }()
	for began := e.ran; ; {
		step := e.time.Typical / 16
		if e.ran < e.time.Typical {
			step = min(step, e.time.Typical-e.ran)
		}
		err := c.pollErase(min(step, limit-(e.ran-began)))
		if err == nil && !c.busy() {
			err = c.endOrResume()
		}
		if err != nil || e.block.Empty() || e.ran-began >= limit {
			return inBackground(err)
		}
	}
}

func inBackground(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("erasing in the background: %w", err)
}

// pollErase lets the erase run for d, or for as long as it is owed, and then reads the status.
func (c *Chip) pollErase(d time.Duration) error {
	e := &c.background
	d = max(d, e.owed)
	c.bus.Wait(d)
	e.ran, e.owed, e.polls = e.ran+d, 0, e.polls+1
	switch err := c.poll(); {
	case err != nil:
		return err
	case c.floats():
		return c.losePower("it stopped answering during an erase")
	case c.busy() && e.ran > patience(e.time):
		return c.stuck(patience(e.time))
	}
	return nil
}

// endOrResume is for a chip that is not busy. It may be suspended still, if a resume went astray.
func (c *Chip) endOrResume() error {
	suspended, err := c.isSet(c.family.suspended)
	switch {
	case err != nil:
		return err
	case suspended && c.background.ran > patience(c.background.time):
		return fmt.Errorf("%w: it does not resume; power-cycle it", ErrTimeout)
	case suspended:
		return c.resumeErase()
	}
	return c.endErase()
}

// endErase checks the power, for an erase that was cut can leave what reads as blank.
func (c *Chip) endErase() error {
	if err := c.dropEnable(); err != nil {
		return err
	}
	var err error
	// A loss that is known already has ended all writing, and must not keep locks from being put back.
	if c.lost == nil {
		err = c.checkPower()
	}
	if err == nil || errors.Is(err, ErrPowerLost) {
		c.background.block = layout.Range{}
	}
	return err
}

func (c *Chip) resumeErase() error {
	c.background.owed = c.part.Suspension.Interval
	return c.send(media.Command{Opcode: opResume})
}

// besideErase calls work, which reads registers, and reads or programs r. An erase in the background
// is suspended meanwhile, or finished first if it bars r.
func (c *Chip) besideErase(r layout.Range, work func() error) error {
	e := &c.background
	if !e.inTheWay() || c.part.Suspension.Bars(e.block).Overlaps(r) {
		return work() // Its first command settles the chip.
	}
	e.watched = true
	defer func() { e.watched = false }()
	suspended, err := c.suspendErase()
	if err != nil {
		// The chip may have taken the suspend.
		if e.watched = false; !errors.Is(err, ErrPowerLost) {
			_ = c.runErase(0) // the first failure is the one to report
		}
		return inBackground(err)
	}
	if err = work(); suspended {
		err = cmp.Or(err, inBackground(c.leaveSuspension()))
	}
	return err
}

// suspendErase leaves the chip idle, with the erase either suspended or over.
func (c *Chip) suspendErase() (suspended bool, err error) {
	err = c.pollErase(0)
	for err == nil && c.busy() && c.eraseNearlyOver() {
		err = c.pollErase(c.part.Suspension.Interval / 4)
	}
	if err == nil && c.busy() {
		err = c.sendSuspend()
	}
	if err != nil {
		return false, err
	}
	// The erase may have ended just before the suspend came, which the chip then ignores.
	if suspended, err = c.isSet(c.family.suspended); suspended || err != nil {
		return suspended, err
	}
	return false, c.endErase()
}

// eraseNearlyOver reports whether the erase is about to reach its typical or its longest time. A
// suspend would probably come too late then, and cost more than the wait.
func (c *Chip) eraseNearlyOver() bool {
	const clocksPerPoll = 16 + 8 // with the suspend that may follow it
	e := &c.background
	soon := e.ran + c.part.Suspension.Interval/4
	if c.limits.ClockHz > 0 {
		soon += time.Duration(e.polls*clocksPerPoll) * time.Second / time.Duration(c.limits.ClockHz)
	}
	return e.ran < e.time.Typical && e.time.Typical <= soon || e.ran < e.time.Max && e.time.Max <= soon
}

func (c *Chip) sendSuspend() error {
	c.background.owed = c.part.Suspension.Interval
	if err := c.do(media.Command{Opcode: opSuspend}); err != nil {
		return err
	}
	// The VEN25QE32A may not even be polled before this.
	c.bus.Wait(c.part.Timing.Suspend)
	err := c.poll()
	// A chip that has missed the suspend is waited for.
	for err == nil && c.busy() {
		err = c.pollErase(c.part.Suspension.Interval)
	}
	return err
}

// leaveSuspension resumes the erase. Only a reset or a loss of power can have made the chip forget it.
func (c *Chip) leaveSuspension() error {
	suspended, err := c.isSet(c.family.suspended)
	switch {
	case err != nil:
		return err
	case !suspended:
		return c.losePower("it has forgotten an erase that was suspended")
	}
	return c.resumeErase()
}
