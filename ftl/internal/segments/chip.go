package segments

import (
	"bytes"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// Purpose is why bytes are programmed.
type Purpose int

// The purposes.
const (
	Data Purpose = iota
	Commits
	Summaries
	Moved
	Marks
	purposes
)

// A Chip is a reader that also programs and erases.
type Chip struct {
	*Reader
	background  media.BackgroundEraser // nil unless the chip can erase so
	ahead       eraseAhead
	failure     error
	justRetired bool
	traffic     [purposes]int64
	readBack    []byte
}

// NewChip returns the chip that a table's volume lies on. It sends no command.
func NewChip(device media.Device, table *Table) *Chip {
	return &Chip{Reader: &Reader{Table: table, device: device}, background: backgroundOf(device)}
}

// Failure returns the error of the device after which nothing more may be written, or nil.
func (c *Chip) Failure() error { return c.failure }

// fail ends all writing, since what the chip holds is no longer known.
func (c *Chip) fail(err error) error {
	c.failure = err
	return err
}

// Traffic returns how many bytes have been programmed for a purpose.
func (c *Chip) Traffic(why Purpose) int64 { return c.traffic[why] }

// CountInline counts as data that many bytes which were programmed as part of a commit.
func (c *Chip) CountInline(bytes int) {
	c.traffic[Commits] -= int64(bytes)
	c.traffic[Data] += int64(bytes)
}

// Program writes p at a position in s and reads it back. If it did not take, the error is
// [fault.ErrUnverified], and s will be tested before its next use.
func (c *Chip) Program(s *Segment, at int, p []byte, why Purpose) error {
	c.traffic[why] += int64(len(p))
	where := layout.Span(s.Address(at), int64(len(p)))
	c.readBack = slices.Grow(c.readBack[:0], len(p))[:len(p)]
	err := c.device.Program(where.Start, p)
	if err == nil {
		err = c.device.Read(where.Start, c.readBack)
	}
	took := bytes.Equal(p, c.readBack)
	if err == nil && !took {
		// Noise on the wires must not retire a segment for good.
		_, err = c.ReadSteadily(where, func([]byte) bool { return false })
	}
	if err != nil {
		return c.fail(err)
	}
	if !took {
		s.failures++
		if showsWear(p, c.readBack) {
			s.wornFailures++
		}
		s.suspect = true
		c.Logger.Warn("a program did not read back", "at", where)
		return fault.ErrUnverified
	}
	return nil
}

// ProgramAlone is Program for bytes that vouch for all before them, and that what follows relies on.
// The host could otherwise store the pages of an image in any order.
func (c *Chip) ProgramAlone(s *Segment, at int, p []byte, why Purpose) error {
	if err := c.sync(); err != nil {
		return err
	}
	if err := c.Program(s, at, p, why); err != nil {
		return err
	}
	return c.sync()
}

// Mark programs a zero byte. It comes before any bytes whose place a power cut may have touched
// unseen. A cut program can leave a bit that reads 1 now and 0 later; zeros on top of it settle it,
// and once the mark shows, the place after it is known to be in doubt.
func (c *Chip) Mark(s *Segment, at int) error { return c.ProgramAlone(s, at, []byte{0}, Marks) }

// Claim writes the openings of an erased segment, after which records can be appended to it.
func (c *Chip) Claim(s *Segment, opening wire.Opening) error {
	s.opening, s.end, s.erased, s.headerIntact = opening, wire.HeaderSize, false, true
	if err := c.Mark(s, wire.ClaimAt); err != nil {
		return err
	}
	encoded := opening.Encode(c.Volume, s.Index)
	if err := c.Program(s, wire.OpeningAt, encoded, Marks); err != nil {
		return err
	}
	return c.Program(s, c.FooterAt(), encoded, Marks)
}

// Append programs records at the end of s. They mean nothing until one of AppendAlone follows.
func (c *Chip) Append(s *Segment, records []byte, why Purpose) error {
	s.end += len(records)
	return c.Program(s, s.end-len(records), records, why)
}

// AppendAlone programs a commit or a summary at the end of s. The end moves only if that succeeds.
func (c *Chip) AppendAlone(s *Segment, record []byte, why Purpose) error {
	if err := c.ProgramAlone(s, s.end, record, why); err != nil {
		return err
	}
	s.end += len(record)
	return nil
}

// Erase erases r. If the chip ignores that, it ends all writing.
func (c *Chip) Erase(r layout.Range) error {
	blocks, err := c.Geometry().PlanErase(r)
	if err != nil {
		return c.fail(err)
	}
	if err := c.finishAhead(); err != nil {
		return err
	}
	// Copies must be durable first: a cut erase can ruin any part of the originals.
	if err := c.sync(); err != nil {
		return err
	}
	for _, block := range blocks {
		if err := c.eraseBlock(block); err != nil {
			return c.fail(err)
		}
	}
	return c.sync()
}

func (c *Chip) sync() error {
	if err := c.device.Sync(); err != nil {
		return c.fail(err)
	}
	return nil
}
