package ftl

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// load builds the index from the chip, and writes nothing.
func (l *Log) load() error {
	opened, err := l.readHeaders()
	if err != nil {
		return err
	}
	newest, err := l.chooseHead(opened, true)
	if err != nil {
		return err
	}
	hidden := l.segmentsWhere(func(s *segment) bool { return s.overlaps(l.options.Unreadable) })
	if len(hidden) > 0 && (newest == nil || newest.final()) {
		return l.errHidden(hidden[0])
	}
	if newest == nil {
		return fmt.Errorf("%w: the segments in %v are labelled but hold no log, so formatting did not finish", ErrNoVolume, l.window)
	}
	if err := l.adoptRoster(newest, opened); err != nil {
		return err
	}
	l.adoptHead(newest)
	if l.flags&wire.Abandoned != 0 {
		l.setFences(l.options.locked())
		return nil
	}
	if i := slices.IndexFunc(hidden, func(s *segment) bool { return s.role == wire.InLog }); i >= 0 {
		return l.errHidden(hidden[i])
	}
	if err := l.replay(newest); err != nil {
		return err
	}
	l.setFences(l.options.locked())
	if l.Lost() {
		l.logger.Error("damage has destroyed commits, so files may be missing or older than they were; run flashfs check")
	}
	return nil
}

func (l *Log) errHidden(s *segment) error {
	return fmt.Errorf("%w, in %v: lift the lock, or cycle the chip's power", ErrUnreadable, s.span)
}

// readHeaders reads each segment's label and opening, and returns the opened segments, newest first.
func (l *Log) readHeaders() ([]*segment, error) {
	for _, s := range l.segments {
		if s.overlaps(l.options.Unreadable) {
			continue
		}
		if err := l.readHeader(s); err != nil {
			return nil, err
		}
		l.sequence = max(l.sequence, s.opening.Sequence)
	}
	l.estimateErases()
	opened := l.segmentsWhere(func(s *segment) bool { return s.opening.Sequence != 0 })
	slices.SortStableFunc(opened, func(a, b *segment) int { return cmp.Compare(b.opening.Sequence, a.opening.Sequence) })
	return opened, nil
}

func (l *Log) readHeader(s *segment) error {
	header, err := l.read(s.span.Start, wire.HeaderSize)
	if err != nil {
		return err
	}
	label, labelled := wire.DecodeLabel(header)
	if labelled = labelled && label.Volume == l.Volume && label.Index == s.index; labelled {
		s.erases = label.Erases
	}
	opening, opened := wire.DecodeOpening(header[wire.OpeningAt:], l.Volume, s.index)
	s.headerIntact = labelled && opened
	if !opened {
		footer, err := l.read(s.address(l.size-wire.FooterSize), wire.FooterSize)
		if err != nil {
			return err
		}
		// Blank proves nothing, for a cut erase can look so. The marks written after it do.
		s.erased = labelled && wire.Blank(header[wire.ClaimAt:]) &&
			wire.Blank(footer[:wire.OpeningSize]) && string(footer[wire.OpeningSize:]) == wire.EndMark
		opening, opened = wire.DecodeOpening(footer, l.Volume, s.index)
	}
	if opened {
		s.opening = opening
	}
	return nil
}

// estimateErases gives the mean count to segments whose own died with a cut erase.
func (l *Log) estimateErases() {
	var sum, known uint64
	for _, s := range l.segments {
		if s.erases != 0 {
			sum, known = sum+uint64(s.erases), known+1
		}
	}
	for _, s := range l.segments {
		if s.erases == 0 && known > 0 {
			s.erases = uint32((sum + known - 1) / known)
		}
	}
}

// adoptRoster gives each segment its role.
func (l *Log) adoptRoster(newest *contents, opened []*segment) error {
	source := newest
	for older := opened[slices.Index(opened, newest.segment)+1:]; len(source.rosters()) == 0; older = older[1:] {
		if len(older) == 0 {
			// Every roster is destroyed, so every segment that was opened may count.
			for _, s := range opened {
				s.role = wire.InLog
			}
			source = &contents{records: []record{{Summary: wire.Summary{Roster: l.roster()}}}}
			break
		}
		var err error
		if source, err = l.contentsOf(older[0]); err != nil {
			return err
		}
	}
	rosters := source.rosters()
	last := rosters[len(rosters)-1]
	roster := source.records[last].Roster
	l.flags, l.nextID = roster.Flags, max(1, ID(roster.NextID))
	for i, role := range roster.Roles.Unpack() {
		l.segments[i].role = role
	}
	if source == newest && last == len(source.records)-1 && len(rosters) > 1 && !source.stopped {
		l.planAround(source.records[rosters[len(rosters)-2]].Roster.Roles.Unpack())
	}
	if victim := newest.opening.Victim; source != newest && victim != wire.NoVictim {
		l.segments[victim].role = wire.Spare
	}
	newest.role = wire.InLog
	for _, s := range l.segments {
		s.erased = s.erased && s.role == wire.Spare
	}
	return nil
}

// planAround has recovery use a segment that was a spare in the roster before the last one. The
// last record may read as torn next time, and the segments that it released must then be whole.
func (l *Log) planAround(before []wire.Role) {
	l.plan.spare = l.least(func(s *segment) bool {
		return s.role == wire.Spare && before[s.index] == wire.Spare && !s.overlaps(l.options.Unwritable)
	}, wearWhenUsed)
}

func (l *Log) adoptHead(c *contents) {
	h := &head{segment: c.segment, slots: c.slots, closed: c.closed()}
	for _, r := range c.records {
		h.lastRecord, h.end = r.at, r.at+r.size
	}
	// A newer opening is from a head that never joined the log. It must not outrank later commits.
	l.wasClean = c.closed() && c.opening.Sequence == l.sequence
	h.torn = !l.wasClean || c.scanned
	l.head, l.lastTime = h, c.opening.BaseTime
	if c.final() {
		l.noteLoss(c.segment, harmful(c.span, "the segment that followed this one is gone"))
	}
}
