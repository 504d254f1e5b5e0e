package ftl

import (
	"errors"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

const (
	problemFlippedBit = "one bit was flipped"
	problemRedundant  = "records are damaged, but a second copy is whole"
	problemMarks      = "a segment's label or marks are damaged"
	problemLost       = "commits are destroyed"
)

// A Finding is damage to the log's own structures.
type Finding struct {
	Where     layout.Range // on the chip
	Problem   string
	Corrected bool // nothing was lost by it
}

// note logs a finding, and has its segment rewritten at the next chance.
func (l *Log) note(s *segment, f Finding) {
	if slices.Contains(s.findings, f) {
		return
	}
	s.findings, l.rotSeen = append(s.findings, f), true
	if f.Corrected {
		l.logger.Warn("corrected damage", "at", f.Where, "problem", f.Problem)
	} else {
		l.logger.Error("found damage", "at", f.Where, "problem", f.Problem)
	}
}

func (l *Log) noteLoss(s *segment, f Finding) {
	l.note(s, f)
	l.flags, l.rosterStale = l.flags|wire.CommitsLost, true
}

func (l *Log) noteFindings(c *contents) {
	if !c.headerIntact {
		l.note(c.segment, Finding{layout.Span(c.span.Start, wire.HeaderSize), problemMarks, true})
	}
	if !c.intact {
		l.note(c.segment, Finding{layout.Span(c.address(l.size-wire.FooterSize), int64(wire.FooterSize)), problemMarks, true})
	}
	for _, f := range c.findings {
		if f.Corrected {
			l.note(c.segment, f)
		} else {
			l.noteLoss(c.segment, f)
		}
	}
	// Only the head can have been cut in mid-write.
	if !c.stopped && (c.tornTail || !c.endsInSummary()) && !c.lost && c.segment != l.head.segment {
		l.noteLoss(c.segment, Finding{c.span, problemLost, false})
	}
}

// Lost reports whether damage has destroyed commits that cannot be tied to an object, so that
// objects may be missing or older than they were. It is stored until [Log.ForgetLoss].
func (l *Log) Lost() bool { return l.flags&wire.CommitsLost != 0 }

// ForgetLoss accepts the volume as it now is.
func (l *Log) ForgetLoss() error {
	if !l.Lost() {
		return nil
	}
	if err := l.Refresh(); err != nil {
		return err
	}
	l.flags &^= wire.CommitsLost
	return l.storeRoster()
}

// Audit reads every commit and summary, and returns all the damage that is known in the log's own
// structures. That includes the flipped bits that reading objects has met.
func (l *Log) Audit() ([]Finding, error) {
	var findings []Finding
	for _, s := range l.segments {
		if l.holdsRecords(s) {
			c, err := l.scanAfresh(s)
			if err != nil {
				return nil, err
			}
			l.noteFindings(c)
		}
		findings = append(findings, s.findings...)
	}
	return findings, nil
}

func (l *Log) holdsRecords(s *segment) bool {
	return s.role == wire.InLog && s.opening.Sequence != 0 && s.opening.Sequence <= l.head.opening.Sequence
}

func (l *Log) scanAfresh(s *segment) (*contents, error) {
	f, err := l.readFooter(s)
	if err != nil {
		return nil, err
	}
	return l.scan(s, f)
}

// Refresh rewrites each segment that has a finding.
func (l *Log) Refresh() error {
	if err := l.commitAll(); err != nil {
		return err
	}
	return l.persist(l.rewriteRotten)
}

// commitAll readies the log for work that goes around the drafts.
func (l *Log) commitAll() error {
	if l.refusal != nil {
		return l.refusal
	}
	l.unholdAll()
	return l.Commit()
}

// Verify reads an object's committed stream from the chip, and returns the ranges of it that are
// unreadable. If the object is in doubt, that is all of it.
func (l *Log) Verify(id ID) ([]layout.Range, error) {
	o, d, err := l.readable(id)
	if err != nil || o == nil {
		return nil, err
	}
	damaged, err := l.unreadable(o)
	if err == nil && d.stat.Flags&wire.InDoubt != 0 {
		return []layout.Range{{End: max(1, o.stat.Size)}}, nil
	}
	return damaged, err
}

func (l *Log) unreadable(o *object) ([]layout.Range, error) {
	var damaged []layout.Range
	readable := map[*extent]bool{}
	from := int64(0)
	for p := range o.pieces.all() {
		ok, known := readable[p.extent]
		if !known {
			var err error
			if p.extent.HasData() {
				_, err = l.decode(p.extent)
			}
			if err != nil && !errors.Is(err, ErrDamaged) {
				return nil, err
			}
			ok = err == nil && p.extent.Place != wire.Lost
			readable[p.extent] = ok
		}
		if ok {
			damaged, from = appendRange(damaged, layout.Range{Start: from, End: p.start}), p.end
		}
	}
	return appendRange(damaged, layout.Range{Start: from, End: o.stat.Size}), nil
}

// appendRange appends r, or joins it to the last range if they touch.
func appendRange(ranges []layout.Range, r layout.Range) []layout.Range {
	last := len(ranges) - 1
	switch {
	case r.Empty():
	case last >= 0 && ranges[last].Start <= r.Start && r.Start <= ranges[last].End:
		ranges[last].End = max(ranges[last].End, r.End)
	default:
		ranges = append(ranges, r)
	}
	return ranges
}

// Salvage makes a damaged object readable again: what is unreadable becomes a hole, and what is in
// doubt is accepted.
func (l *Log) Salvage(id ID) error {
	if err := l.commitAll(); err != nil {
		return err
	}
	o, _, err := l.readable(id)
	if err != nil {
		return err
	}
	damaged, err := l.unreadable(o)
	if err != nil {
		return err
	}
	// A few holes at a time, so that each commit fits a full volume.
	for len(damaged) > 0 || o.stat.Flags&wire.InDoubt != 0 {
		entry := wire.Entry{ID: uint64(id), HasStat: true, Stat: o.stat}
		entry.Stat.Version++
		for ; len(damaged) > 0 && len(entry.Extents) < 3; damaged = damaged[1:] {
			appendHole(&entry, damaged[0].Start, damaged[0].End)
		}
		if len(damaged) == 0 {
			entry.Stat.Flags &^= wire.InDoubt
		}
		if err := l.persist(func() error { return l.commitEntries([]wire.Entry{entry}) }); err != nil {
			return err
		}
	}
	return nil
}
