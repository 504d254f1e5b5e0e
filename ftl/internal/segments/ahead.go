package segments

import (
	"math"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// Some chips can erase a spare while commits go on. Recovery needs no rule for that. The erase begins
// only where one that is waited for could, and nothing is programmed in the segment until the chip
// has reported its end. So a power cut at any time in between leaves a spare whose erase was cut.

// idleSlice is how long one step of erasing keeps an idle volume from its callers.
const idleSlice = 2 * time.Millisecond

// An eraseAhead is the erase of a block that has been begun, and not yet seen to end.
type eraseAhead struct {
	segment *Segment // nil if there is none
	block   layout.Range
	before  sample
	longest time.Duration // that all the blocks of the segment may take
}

func backgroundOf(device media.Device) media.BackgroundEraser {
	if eraser, ok := device.(media.BackgroundEraser); ok && eraser.CanEraseInBackground() {
		return eraser
	}
	return nil
}

// PrepareAhead is a slice of [Chip.Prepare], for a commit that took that many bytes of the head. The
// slices are such that the slowest chip is done within half a segment. It reports whether it came to
// the end of a block, as it always does on a chip that cannot erase in the background.
func (c *Chip) PrepareAhead(s *Segment, written int) (blockDone bool, err error) {
	if c.background == nil || s.suspect {
		return true, c.PrepareStep(s)
	}
	return c.prepareFor(s, func(longest time.Duration) time.Duration {
		return longest / time.Duration(c.SegmentBytes/2) * time.Duration(written)
	})
}

// PrepareIdle is a short slice of preparing every spare, the least worn first, and reports whether it
// found work. It does nothing on a chip that cannot erase in the background: a call would have to wait.
func (c *Chip) PrepareIdle() (worked bool, err error) {
	var next *Segment
	for _, s := range c.Where(func(s *Segment) bool { return s.IsSpare() && !s.erased && !s.suspect }) {
		if next == nil || !next.Erasing() && (s.Erasing() || s.erases < next.erases) {
			next = s
		}
	}
	if c.background == nil || next == nil {
		return false, nil
	}
	_, err = c.prepareFor(next, func(time.Duration) time.Duration { return idleSlice })
	return true, err
}

// prepareFor spends a slice on the erase that is under way, or else on the next block of s.
func (c *Chip) prepareFor(s *Segment, slice func(longest time.Duration) time.Duration) (blockDone bool, err error) {
	blocks, err := c.Geometry().PlanErase(s.Span)
	if err != nil {
		return false, err
	}
	if c.ahead.segment == nil && s.blocksDone < len(blocks) {
		if err := c.startAhead(s, blocks); err != nil {
			return false, err
		}
	}
	if blockDone, err = c.awaitAhead(slice(c.ahead.longest)); err != nil || !blockDone || s.blocksDone < len(blocks) {
		return blockDone, err
	}
	return true, c.PrepareStep(s) // Only the label is left.
}

func (c *Chip) startAhead(s *Segment, blocks []layout.Range) error {
	block, err := c.nextBlock(s, blocks)
	if err != nil {
		return err
	}
	// Copies must be durable first: a cut erase can ruin any part of the originals.
	if err := c.sync(); err != nil {
		return err
	}
	before, err := c.takeSample(block)
	if err != nil {
		return c.fail(err)
	}
	longest, err := c.background.StartErase(block)
	if err != nil {
		return c.fail(err)
	}
	c.ahead = eraseAhead{s, block, before, longest * time.Duration(len(blocks))}
	return nil
}

// awaitAhead waits for up to limit, and reports whether no erase is under way any more.
func (c *Chip) awaitAhead(limit time.Duration) (done bool, err error) {
	if c.ahead.segment == nil {
		return true, nil
	}
	if done, err = c.background.AwaitErase(limit); err == nil && done {
		err = c.checkErased(c.ahead.block, c.ahead.before)
	}
	if err != nil {
		return false, c.fail(err)
	}
	if !done {
		return false, nil
	}
	c.ahead = eraseAhead{}
	return true, c.sync()
}

func (c *Chip) finishAhead() error {
	_, err := c.awaitAhead(math.MaxInt64)
	return err
}
