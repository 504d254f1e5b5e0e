package segments

import (
	"bytes"
	"errors"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// Prepare erases and labels a spare, or retires it.
func (c *Chip) Prepare(s *Segment) error {
	for s.role == wire.Spare && !s.erased {
		if err := c.PrepareStep(s); err != nil {
			return err
		}
	}
	return nil
}

// PrepareStep is as much of Prepare as takes one erase command, unless the segment must be tested.
func (c *Chip) PrepareStep(s *Segment) error {
	if !s.suspect {
		if done, err := c.eraseStep(s); err != nil || !done {
			return err
		}
	}
	return c.labelOrRetire(s)
}

// JustRetired reports whether a segment has been retired since the last call.
func (c *Chip) JustRetired() bool {
	retired := c.justRetired
	c.justRetired = false
	return retired
}

// LabelAll labels the spares of a window that has just been erased. It is given their counts of
// erases from before that, by address.
func (c *Chip) LabelAll(oldErases map[int64]uint32) error {
	for _, s := range c.all {
		s.erases = oldErases[s.Span.Start]
	}
	c.estimateErases()
	for _, s := range c.Where((*Segment).IsSpare) {
		s.erases++
		if err := c.labelOrRetire(s); err != nil {
			return err
		}
	}
	return nil
}

// SetAside takes a spare for the data of locked objects.
func (c *Chip) SetAside(s *Segment) error {
	if err := c.finishAhead(); err != nil {
		return err
	}
	if s.erased && !slices.ContainsFunc(c.fences, layout.Span(s.Span.Start, wire.HeaderSize).Overlaps) {
		if err := c.invalidate(s); err != nil {
			return err
		}
	}
	// Blocks that were erased so far may be written now, so a later erase must start afresh.
	s.role, s.erased, s.blocksDone, s.opening = wire.Aside, false, 0, wire.Opening{}
	c.recount()
	return nil
}

// eraseStep erases one more block of a segment, unless the last was erased in the background.
func (c *Chip) eraseStep(s *Segment) (done bool, err error) {
	blocks, err := c.Geometry().PlanErase(s.Span)
	if err != nil {
		return false, err
	}
	if err := c.finishAhead(); err != nil {
		return false, err
	}
	if s.blocksDone < len(blocks) {
		block, err := c.nextBlock(s, blocks)
		if err != nil {
			return false, err
		}
		if err := c.Erase(block); err != nil || s.blocksDone < len(blocks) {
			return false, err
		}
	}
	s.blocksDone, s.opening = 0, wire.Opening{}
	return true, nil
}

// nextBlock returns the block to erase now, and counts it. It goes from the last to the first, so
// that the end mark is the first thing to go.
func (c *Chip) nextBlock(s *Segment, blocks []layout.Range) (layout.Range, error) {
	if s.blocksDone == 0 {
		if err := c.invalidate(s); err != nil {
			return layout.Range{}, err
		}
		s.erases++
	}
	s.blocksDone++
	return blocks[len(blocks)-s.blocksDone], nil
}

// eraseSegment is all the steps of eraseStep at once.
func (c *Chip) eraseSegment(s *Segment) error {
	for s.blocksDone = 0; ; {
		if done, err := c.eraseStep(s); done || err != nil {
			return err
		}
	}
}

// invalidate makes sure that a segment does not pass for erased, even after an erase of it is cut. That
// could happen to one whose claim was so faintly programmed that it may read as blank next time.
func (c *Chip) invalidate(s *Segment) error {
	s.erased = false
	header, faint, err := c.faintlyClaimed(s)
	if err != nil || !faint {
		return err
	}
	end, err := c.Read(s.Address(c.SegmentBytes-len(wire.EndMark)), len(wire.EndMark))
	at := max(wire.OpeningAt, wire.WrittenLength(header))
	if err != nil || wire.DifferingBits(end, []byte(wire.EndMark)) > FaintBits || at == wire.HeaderSize {
		return err
	}
	if err := c.Mark(s, at); !errors.Is(err, fault.ErrUnverified) {
		return err
	}
	return nil
}

// faintlyClaimed reports whether a segment has a label, and next to no settled bits after it. It
// returns the header with only those bits, so that the answer is the same at every mount.
func (c *Chip) faintlyClaimed(s *Segment) (settled []byte, faint bool, err error) {
	blank := bytes.Repeat([]byte{0xFF}, wire.HeaderSize-wire.ClaimAt)
	settled = make([]byte, wire.HeaderSize)
	for range UnsettledReads {
		header, err := c.Read(s.Span.Start, wire.HeaderSize)
		if _, labelled := wire.DecodeLabel(header); err != nil || !labelled || wire.DifferingBits(header[wire.ClaimAt:], blank) > 4*FaintBits {
			return nil, false, err
		}
		for i, b := range header {
			settled[i] |= b
		}
	}
	return settled, wire.DifferingBits(settled[wire.ClaimAt:], blank) <= FaintBits, nil
}

// labelOrRetire is for a spare that has just been erased, or is suspect.
func (c *Chip) labelOrRetire(s *Segment) error {
	if sound, err := c.labelIfSound(s); err != nil || sound {
		return err
	}
	c.Retire(s)
	c.justRetired = true
	return nil
}

// labelIfSound makes a segment ready for use, unless it proves to be worn. That then gets a label
// with no end mark, which only keeps its count of erases.
func (c *Chip) labelIfSound(s *Segment) (sound bool, err error) {
	err = fault.Retry(func() error {
		if sound, err = c.clearSuspicion(s); err != nil {
			return err
		}
		label := wire.Label{Volume: c.Volume, Index: s.Index, Erases: s.erases}
		switch err := c.Program(s, 0, label.Encode(), Marks); {
		case !sound && errors.Is(err, fault.ErrUnverified):
			return nil
		case !sound || err != nil:
			return err
		}
		return c.Program(s, c.SegmentBytes-len(wire.EndMark), []byte(wire.EndMark), Marks)
	})
	s.erased = sound && err == nil
	return sound, err
}
