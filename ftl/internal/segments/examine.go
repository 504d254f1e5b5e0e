package segments

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// A locked chip and a worn one both fail in silence. The difference is that a lock lets nothing
// change in a whole sector, while wear spoils some bits of a write that otherwise takes. One short
// program cannot show which it is, so a failure only makes its segment suspect. The verdict comes
// from a test of all its cells, once it holds nothing.

const (
	// A sample needs as many zeros as an end mark has: a few could be stuck cells, which no erase changes.
	sampleSize  = 32
	sampleZeros = 16
	// finestLock is the least that any chip can lock.
	finestLock = 4 * layout.KiB
	// maxFailures is how often a segment may fail, with no sign of wear, before the log gives up.
	maxFailures = 4
)

// testPatterns take each bit to 0 once, with its neighbours at 1.
var testPatterns = []byte{0x55, 0xAA}

func errIgnored(r layout.Range) error {
	return fmt.Errorf("the chip ignored a write to %v, so that range seems %w", r, media.ErrLocked)
}

// A sample is what a few bytes of a block held before an erase, and shows whether that happened. It is
// empty if the erase will leave no sign.
type sample struct {
	layout.Range
	held []byte
}

// takeSample looks only at the ends of a block, since a segment fills from there, and a chip
// carries out an erase command as a whole or not at all.
func (c *Chip) takeSample(block layout.Range) (sample, error) {
	for _, start := range []int64{block.Start, block.End - sampleSize} {
		held, err := c.Read(start, sampleSize)
		if err != nil || wire.DifferingBits(held, bytes.Repeat([]byte{0xFF}, sampleSize)) >= sampleZeros {
			return sample{layout.Span(start, sampleSize), held}, err
		}
	}
	return sample{}, nil
}

// eraseBlock sends one erase command, and fails if the chip is seen to ignore it.
func (c *Chip) eraseBlock(block layout.Range) error {
	before, err := c.takeSample(block)
	if err != nil {
		return err
	}
	if err := c.device.Erase(block); err != nil {
		return err
	}
	return c.checkErased(block, before)
}

// checkErased fails if a block still holds its sample.
func (c *Chip) checkErased(block layout.Range, before sample) error {
	if before.Empty() {
		return nil
	}
	now, err := c.Read(before.Start, sampleSize)
	if err == nil && wire.DifferingBits(before.held, now) <= FaintBits {
		return errIgnored(block)
	}
	return err
}

// showsWear reports whether a program that did not read back left a byte that is neither right nor
// blank. A lock leaves no such byte.
func showsWear(sent, got []byte) bool {
	for i, b := range got {
		if b != sent[i] && b != 0xFF {
			return true
		}
	}
	return false
}

// Retest tests a retired segment that holds nothing, and makes a spare of it if it is sound. If it
// ignores writes, the error is [media.ErrLocked], but that is no [Chip.Failure].
func (c *Chip) Retest(s *Segment) (sound bool, err error) {
	failure, erases := c.failure, s.erases
	if sound, err = c.retest(s); errors.Is(err, media.ErrLocked) {
		// Nothing rests on what a retired segment holds, so the log can go on.
		c.failure, s.erases, s.blocksDone = failure, erases, 0
	}
	return sound, err
}

func (c *Chip) retest(s *Segment) (sound bool, err error) {
	header, err := c.Read(s.Span.Start, wire.LabelSize)
	if err != nil {
		return false, err
	}
	// A segment that was locked during formatting has its count in the label of the volume before.
	if label, ok := wire.DecodeLabel(header); ok {
		s.erases = label.Erases
	}
	s.suspect, s.failures, s.wornFailures = true, 0, 0
	if sound, err := c.labelIfSound(s); err != nil || !sound {
		return false, err
	}
	s.role, c.rosterStale = wire.Spare, true
	c.recount()
	return true, nil
}

// clearSuspicion tests a segment in which a program has failed. One failure does not prove wear: it
// may come from a lock, or from a stray bit in blank space, which an erase cures.
func (c *Chip) clearSuspicion(s *Segment) (sound bool, err error) {
	if !s.suspect {
		return true, nil
	}
	if sound, err := c.examine(s); err != nil || !sound || s.wornFailures > 1 {
		return false, err
	}
	if s.failures >= maxFailures {
		return false, c.fail(errIgnored(s.Span))
	}
	s.suspect = false
	return true, nil
}

// examine reports whether every cell of a segment that holds nothing can be both 1 and 0, and leaves
// it erased. If a part of it takes no writes at all, that ends all writing with [media.ErrLocked].
func (c *Chip) examine(s *Segment) (sound bool, err error) {
	if err := c.eraseSegment(s); err != nil {
		return false, err
	}
	for _, pattern := range testPatterns {
		// A fault counts only if it shows twice, for a lock may have come or gone in the first try.
		if sound, err = c.tryPattern(s, pattern); err == nil && !sound {
			sound, err = c.tryPattern(s, pattern)
		}
		if err != nil || !sound {
			return false, err
		}
	}
	return true, nil
}

// tryPattern fills an erased segment and erases it again, and reports whether both read back.
func (c *Chip) tryPattern(s *Segment, pattern byte) (sound bool, err error) {
	sent := bytes.Repeat([]byte{pattern}, c.SegmentBytes)
	c.traffic[Marks] += int64(len(sent))
	if err := c.device.Program(s.Span.Start, sent); err != nil {
		return false, c.fail(err)
	}
	filled, err := c.ReadSteadily(s.Span, func(b []byte) bool { return bytes.Equal(b, sent) })
	if err != nil {
		return false, c.fail(err)
	}
	if err := c.eraseSegment(s); err != nil {
		return false, err
	}
	erased, err := c.ReadSteadily(s.Span, wire.Blank)
	if err != nil {
		return false, c.fail(err)
	}
	if still := unchanged(s.Span.Start, filled, erased); !still.Empty() {
		return false, c.fail(errIgnored(still))
	}
	return bytes.Equal(filled, sent) && wire.Blank(erased), nil
}

// unchanged returns the first run of lockable pieces that are alike in two readings from start on.
func unchanged(start int64, before, after []byte) layout.Range {
	alike := func(at int) bool {
		return wire.DifferingBits(before[at:][:finestLock], after[at:][:finestLock]) <= SteadyBits
	}
	from := 0
	for from < len(before) && !alike(from) {
		from += finestLock
	}
	to := from
	for to < len(before) && alike(to) {
		to += finestLock
	}
	return layout.Span(start+int64(from), int64(to-from))
}
