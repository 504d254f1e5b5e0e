package segments

import (
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// FlippedBit is the problem of a record that was corrected.
const FlippedBit = "one bit was flipped"

// A Finding is damage to the log's own structures.
type Finding struct {
	Where     layout.Range
	Problem   string
	Corrected bool // nothing was lost by it
}

// Harmless returns a finding by which nothing was lost.
func Harmless(where layout.Range, problem string) Finding {
	return Finding{Where: where, Problem: problem, Corrected: true}
}

// Harmful returns a finding by which commits were lost.
func Harmful(where layout.Range, problem string) Finding {
	return Finding{Where: where, Problem: problem}
}

// Findings returns the damage that has been seen in the segment.
func (s *Segment) Findings() []Finding { return s.findings }

// NoteDisturbed says that an erase may have begun in the segment, though nothing shows it yet.
func (s *Segment) NoteDisturbed() { s.disturbed = true }

// NeedsRewrite reports whether the segment's contents should be moved before more bits go.
func (s *Segment) NeedsRewrite() bool { return len(s.findings) > 0 || s.disturbed }

// Note logs a finding and keeps it with its segment. A harmful one also marks the volume as having lost commits.
func (t *Table) Note(s *Segment, f Finding) {
	if !f.Corrected {
		t.Set(wire.CommitsLost)
	}
	if slices.Contains(s.findings, f) {
		return
	}
	s.findings, t.newDamage = append(s.findings, f), true
	if f.Corrected {
		t.Logger.Warn("corrected damage", "at", f.Where, "problem", f.Problem)
	} else {
		t.Logger.Error("found damage", "at", f.Where, "problem", f.Problem)
	}
}

// NewDamage reports whether there has been a finding since the last [Table.DamageSeenTo].
func (t *Table) NewDamage() bool { return t.newDamage }

// DamageSeenTo notes that the segments with findings have been rewritten, as far as they can be.
func (t *Table) DamageSeenTo() { t.newDamage = false }

// Losses returns where the harmful findings start.
func (t *Table) Losses() []int64 {
	var starts []int64
	for _, s := range t.all {
		for _, f := range s.findings {
			if !f.Corrected {
				starts = append(starts, f.Where.Start)
			}
		}
	}
	return starts
}
