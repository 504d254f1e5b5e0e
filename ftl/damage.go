package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/replay"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// A Finding is damage to the log's own structures.
type Finding struct {
	Where     layout.Range // on the chip
	Problem   string       // in words, which may change
	Corrected bool         // nothing was lost by it
}

// Lost reports whether damage has destroyed commits that cannot be tied to an object, so that
// objects may be missing or older than they were. It is stored until [Log.ForgetLoss].
func (l *Log) Lost() bool { return l.chip.Has(wire.CommitsLost) }

// ForgetLoss accepts the volume as it now is.
func (l *Log) ForgetLoss() error {
	if !l.Lost() {
		return nil
	}
	if err := l.Refresh(); err != nil {
		return err
	}
	l.chip.Clear(wire.CommitsLost)
	return l.storeRoster()
}

// Audit reads every commit and summary, and returns all the damage that is known in the log's own
// structures. That includes the flipped bits that reading objects has met.
func (l *Log) Audit() ([]Finding, error) {
	if err := replay.Audit(l.chip.Reader, l.head.Segment()); err != nil {
		return nil, err
	}
	var findings []Finding
	for _, s := range l.chip.All() {
		for _, f := range s.Findings() {
			findings = append(findings, Finding(f))
		}
	}
	return findings, nil
}

// Refresh rewrites each segment that has a finding.
func (l *Log) Refresh() error {
	if err := l.commitAll(); err != nil {
		return err
	}
	return fault.Retry(l.rewriteDamaged)
}

// rewriteDamaged replaces each segment that has shown damage, before more bits go.
func (l *Log) rewriteDamaged() error {
	for _, s := range l.chip.All() {
		if s.NeedsRewrite() && l.planner.Cleanable(s) {
			if err := l.evict(s, 1); err != nil {
				return err
			}
		}
	}
	l.chip.DamageSeenTo()
	return nil
}

// Verify reads an object's committed stream from the chip, and returns the ranges of it that are
// unreadable. If the object is in doubt, that is all of it.
func (l *Log) Verify(id ID) ([]layout.Range, error) {
	v, err := l.stage.Readable(uint64(id))
	if err != nil || v.Committed == nil {
		return nil, err
	}
	damaged, err := l.reader.Unreadable(v.Committed)
	if err == nil && v.Stat.Flags&wire.InDoubt != 0 {
		return []layout.Range{{End: max(1, v.Committed.Stat().Size)}}, nil
	}
	return damaged, err
}

// Salvage makes a damaged object readable again: what is unreadable becomes a hole, and what is in
// doubt is accepted.
func (l *Log) Salvage(id ID) error {
	if err := l.commitAll(); err != nil {
		return err
	}
	v, err := l.stage.Readable(uint64(id))
	if err != nil {
		return err
	}
	o := v.Committed
	damaged, err := l.reader.Unreadable(o)
	if err != nil {
		return err
	}
	// A few holes at a time, so that each commit fits a full volume.
	for len(damaged) > 0 || o.Stat().Flags&wire.InDoubt != 0 {
		entry := o.Restated()
		entry.Stat.Version++
		for ; len(damaged) > 0 && len(entry.Extents) < 3; damaged = damaged[1:] {
			entry.AppendHole(damaged[0].Start, damaged[0].End)
		}
		if len(damaged) == 0 {
			entry.Stat.Flags &^= wire.InDoubt
		}
		if err := l.commitEntry(entry); err != nil {
			return err
		}
	}
	return nil
}
