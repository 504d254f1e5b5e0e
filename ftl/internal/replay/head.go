package replay

import (
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// chooseHead returns the contents of the newest segment that has joined the log, or nil.
//
// A segment joins by its first roster. If nothing was written after that, the roster may be a torn
// record that reads as valid only now. But then the log is the same with the segment as without, so
// it is left out wherever the log is still whole without it.
func (l *loader) chooseHead(newestFirst []*segments.Segment, newestOfAll bool) (*contents, error) {
	if len(newestFirst) == 0 {
		return nil, nil
	}
	c, err := l.contentsOf(newestFirst[0])
	if err != nil || c.usedAfterJoining() {
		return c, err
	}
	joined := len(c.rosters()) > 0
	var victim *segments.Segment
	if c.Opening().Victim != wire.NoVictim {
		victim = l.All()[c.Opening().Victim]
	}
	if joined && victim != nil {
		if untouched, err := l.untouched(victim, c.Opening()); err != nil || !untouched {
			return c, err
		}
	}

	older, err := l.chooseHead(newestFirst[1:], false)
	switch {
	case err != nil:
		return nil, err
	case !joined && newestOfAll && (c.intact || len(c.records) > 0) && (older != nil && older.final() || victim != nil && victim.Erased()):
		// It did join, for the steps after that were taken. Its roster has been destroyed.
		c.lost, c.findings = true, append(c.findings, segments.Harmful(c.Span, problemLost))
		return c, nil
	case !joined:
		return older, nil
	case older == nil || older.final(), older.tornSlot && older.Segment != victim:
		// A final slot that is torn may read as valid next time, and then c must not be gone.
		return c, nil
	case victim != nil:
		victim.NoteDisturbed()
	}
	return older, nil
}

func (c *contents) usedAfterJoining() bool {
	rosters, last := c.rosters(), len(c.records)-1
	return c.hasSlot || len(rosters) > 0 && rosters[0] < last ||
		c.Opening().Victim == wire.NoVictim && last >= 0 && c.records[last].at > wire.HeaderSize
}

// untouched reports whether the victim of an opening shows no sign of an erase.
func (l *loader) untouched(victim *segments.Segment, opening wire.Opening) (bool, error) {
	if !victim.HeaderIntact() || victim.Sequence() >= opening.Sequence {
		return false, nil
	}
	// The sum does not cover the slots, but only an erase changes what follows a final one.
	f, err := l.readFooter(victim)
	if err != nil || !f.intact || f.final() && !f.stopped {
		return false, err
	}
	b, err := l.Read(victim.Span.Start, l.SegmentBytes)
	if err != nil || wire.Checksum(b[:opening.VictimEnd]) != opening.VictimSum {
		return false, err
	}
	// If the victim was the head, its last record follows. A record that a cut left unsettled reads
	// as valid now and then. One that never does may have been settled, until an erase hurt it.
	salt := l.PlaceSalt(victim.Sequence(), opening.VictimEnd)
	for range segments.UnsettledReads {
		last := b[opening.VictimEnd:]
		if _, size := wire.Header(last); f.final() || size <= len(last) && wire.Intact(last[:size], salt) {
			// Slots that seem to reach into the records have lost the blank that ends them.
			return f.final() || opening.VictimEnd+size <= l.SlotAt(f.slots), nil
		}
		if b, err = l.Read(victim.Span.Start, l.SegmentBytes); err != nil {
			return false, err
		}
	}
	return false, nil
}
