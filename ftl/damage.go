package ftl

import (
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
	Problem   string       // in words, which may change
	Corrected bool         // nothing was lost by it
}

func harmless(where layout.Range, problem string) Finding {
	return Finding{Where: where, Problem: problem, Corrected: true}
}

func harmful(where layout.Range, problem string) Finding {
	return Finding{Where: where, Problem: problem}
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
		l.note(c.segment, harmless(layout.Span(c.span.Start, wire.HeaderSize), problemMarks))
	}
	if !c.intact {
		l.note(c.segment, harmless(layout.Span(c.address(l.size-wire.FooterSize), int64(wire.FooterSize)), problemMarks))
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
		l.noteLoss(c.segment, harmful(c.span, problemLost))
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
