// Package replay reads a log from the chip into a table of segments and an index. It cannot write.
// docs/format.md gives its rules, under "Reading a volume". The steps are:
//
//  1. Read each segment's header, and choose the head: the newest segment that has joined the log.
//  2. Take the role of every segment from the head's last roster.
//  3. Apply the entries of the log's segments, oldest first.
//
// A segment in which writing stopped in good order has a slot that points at its last summary, and
// only its summaries are read. Any other is scanned byte by byte. What a scan cannot read is a torn
// write if nothing valid follows it, and damage otherwise. Damage is noted in the table.
package replay

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// maxWork bounds the work of a replay, per byte of the window. No log that was written in good
// faith comes near it.
const maxWork = 4

// A loader reads the segments of a log.
type loader struct {
	*segments.Reader
	edges segments.Edges
	// summarySize is about that of the largest summary of late.
	summarySize int
}

// Head is where writing stopped.
type Head struct {
	Segment                 *segments.Segment
	Slots                   int
	LastRecord, LastSummary int
	Closed                  bool // its last slot says that nothing has been written since
	Torn                    bool // nothing may be programmed in it
}

// A Result is what a replay has found, beside what it put in the table and the index.
type Result struct {
	Head Head
	// Clean means that the log was closed in good order.
	Clean bool
	// Doubted are the objects that damage has touched. That is in the index, but not yet on the chip.
	Doubted []*index.Object
	// SafeSpares, if there are any, are those that recovery should use first. The last roster may read
	// as torn next time, and the other spares, which it released, must then be whole.
	SafeSpares []*segments.Segment
}

// Load fills the chip's table and an empty index. Of a volume that is abandoned, it reads only the head.
func Load(chip *segments.Reader, edges segments.Edges, into *index.Index) (Result, error) {
	l := &loader{Reader: chip, edges: edges}
	opened, err := l.ReadHeaders(edges)
	if err != nil {
		return Result{}, err
	}
	newest, err := l.chooseHead(opened, true)
	if err != nil {
		return Result{}, err
	}
	hidden := l.Where(func(s *segments.Segment) bool { return s.Overlaps(l.Locks.Unreadable) })
	if len(hidden) > 0 && (newest == nil || newest.final()) {
		return Result{}, fault.ReadLocked(hidden[0].Span)
	}
	if newest == nil {
		return Result{}, fmt.Errorf("%w: the segments in %v are labelled but hold no log, so formatting did not finish", fault.ErrNoVolume, l.Window)
	}
	if err := l.adoptRoster(newest, opened, into); err != nil {
		return Result{}, err
	}
	found := l.resultFor(newest)
	if l.Has(wire.Abandoned) {
		return found, nil
	}
	if i := slices.IndexFunc(hidden, (*segments.Segment).InLog); i >= 0 {
		return Result{}, fault.ReadLocked(hidden[i].Span)
	}
	found.Doubted, err = l.replay(newest, into)
	return found, err
}

// adoptRoster gives each segment its role.
func (l *loader) adoptRoster(newest *contents, opened []*segments.Segment, into *index.Index) error {
	source := newest
	for older := opened[slices.Index(opened, newest.Segment)+1:]; len(source.rosters()) == 0 && len(older) > 0; older = older[1:] {
		var err error
		if source, err = l.contentsOf(older[0]); err != nil {
			return err
		}
	}
	roles, flags := make([]wire.Role, l.Segments()), wire.RosterFlags(0)
	if rosters := source.rosters(); len(rosters) > 0 {
		roster := source.records[rosters[len(rosters)-1]].Roster
		roles, flags = roster.Roles.Unpack(), roster.Flags
		into.UseIDsBelow(roster.NextID)
	} else {
		// Every roster is destroyed, so every segment that was opened may count.
		for _, s := range opened {
			roles[s.Index] = wire.InLog
		}
	}
	if victim := newest.Opening().Victim; len(newest.rosters()) == 0 && victim != wire.NoVictim {
		roles[victim] = wire.Spare
	}
	roles[newest.Index] = wire.InLog
	l.Adopt(roles, flags)
	return nil
}

func (l *loader) resultFor(newest *contents) Result {
	// A newer opening is from a head that never joined the log. It must not outrank later commits.
	clean := newest.closed() && newest.Sequence() == l.LastSequence()
	h := Head{Segment: newest.Segment, Slots: newest.slots, Closed: newest.closed(), Torn: !clean || newest.scanned}
	for _, r := range newest.records {
		if h.LastRecord = r.at; r.kind == wire.KindSummary {
			h.LastSummary = r.at
		}
	}
	if newest.final() {
		l.Note(newest.Segment, segments.Harmful(newest.Span, "the segment that followed this one is gone"))
	}
	return Result{Head: h, Clean: clean, SafeSpares: l.safeSpares(newest)}
}

func (l *loader) safeSpares(newest *contents) []*segments.Segment {
	rosters := newest.rosters()
	if newest.stopped || len(rosters) < 2 || rosters[len(rosters)-1] != len(newest.records)-1 {
		return nil
	}
	before := newest.records[rosters[len(rosters)-2]].Roster.Roles.Unpack()
	return l.Where(func(s *segments.Segment) bool {
		return s.Role() == wire.Spare && before[s.Index] == wire.Spare && !s.Overlaps(l.Locks.Unwritable)
	})
}

// replay applies the entries of all segments of the log, oldest first.
func (l *loader) replay(newest *contents, into *index.Index) (doubted []*index.Object, err error) {
	inLog := l.Where((*segments.Segment).InLog)
	slices.SortStableFunc(inLog, func(a, b *segments.Segment) int { return cmp.Compare(a.Sequence(), b.Sequence()) })
	var named []uint64
	for _, s := range inLog {
		if !holdsRecords(s, newest.Segment) {
			l.Note(s, segments.Harmful(s.Span, "a segment of the log is gone"))
			continue
		}
		c := newest
		if s != newest.Segment {
			if c, err = l.contentsOf(s); err != nil {
				return nil, err
			}
		}
		l.noteFindings(c, newest.Segment)
		if err := l.replaySegment(c, into); err != nil {
			return nil, err
		}
		named = append(named, c.doubted...)
	}
	return into.EndReplay(named), nil
}

func (l *loader) replaySegment(c *contents, into *index.Index) error {
	c.ResumeAt(c.recordsEnd())
	for _, r := range c.effective() {
		for i := range r.Entries {
			into.Replay(&r.Entries[i], index.Source{Segment: c.Index, At: r.at, Size: r.size})
			if into.Work() > maxWork*l.Size {
				return fmt.Errorf("%w: the segment at %v overlaps extents beyond all reason", fault.ErrDamaged, c.Span)
			}
		}
	}
	return nil
}
