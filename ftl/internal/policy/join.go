package policy

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A file that grows in small synced writes has an extent for each, whose overhead can exceed its
// data, and which is too short to compress. Joining them wins that room back. But it writes the data
// a second time, which is wasted on a log that is deleted first, so it waits until room is short.
const (
	// smallExtent is the stored size under which an extent is worth joining to its neighbours.
	smallExtent = 512
	// minRun is the fewest small extents in a row that are worth rewriting.
	minRun = 4
	// minNewExtents is the fewest new extents after which the objects are searched again, unless a change waits.
	minNewExtents = 32
)

// A Joiner chooses the runs of small extents to join. It works in passes: it lists the objects that
// have such runs, and then goes through each from its start.
type Joiner struct {
	Space
	queue  []uint64 // the objects of this pass, the one at hand last
	offset int64    // in that one
	// urgent is set for a pass on which a change waits. Any other leaves overwritten data alone,
	// since more overwrites would soon split it again.
	urgent bool

	// These are values of [index.Index.ExtentsAdded].
	searchAt, exhaustedAt int64
}

// NewJoiner returns a joiner that is not in a pass.
func NewJoiner(space Space) *Joiner { return &Joiner{Space: space} }

// Due reports whether a slice of joining should be done now. A pass begins when less than a quarter of
// a segment is free, and ends early once a quarter of the volume is.
func (j *Joiner) Due() bool {
	free, capacity := j.Free(stage.Need{}), j.capacityOf(j.table.Counts().Good)
	switch {
	case free >= capacity/4:
		j.queue = nil
	case len(j.queue) == 0 && free < min(j.table.Usable/4, capacity/8) && j.index.ExtentsAdded() >= j.searchAt:
		j.beginPass(false)
	}
	return len(j.queue) > 0
}

// BeginUrgentPass starts again, with all that can be joined.
func (j *Joiner) BeginUrgentPass() { j.beginPass(true) }

// beginPass lists the objects that have runs, so that those with the most to gain come first.
func (j *Joiner) beginPass(urgent bool) {
	if j.queue, j.offset, j.urgent = nil, 0, urgent; j.index.ExtentsAdded() == j.exhaustedAt {
		return
	}
	gains, searched := map[uint64]int{}, 0
	for o := range j.index.Objects() {
		searched += 1 + o.PieceCount()
		for run := j.runFrom(o, 0); run != nil; run = j.runFrom(o, run[len(run)-1].End) {
			gains[o.ID()] += len(run) - 1
		}
	}
	j.queue = slices.SortedFunc(maps.Keys(gains), func(a, b uint64) int { return cmp.Or(cmp.Compare(gains[a], gains[b]), cmp.Compare(b, a)) })
	// The next search waits long enough that its cost is small beside that of the commits.
	j.searchAt = j.index.ExtentsAdded() + int64(max(minNewExtents, searched/64))
}

// Exhausted notes that a whole pass has not won enough, so that none begins until the log has changed.
func (j *Joiner) Exhausted() { j.exhaustedAt = j.index.ExtentsAdded() }

// Budget returns how much footprint one join may write, so that what is staged is still sure to fit, or 0.
func (j *Joiner) Budget(staged *stage.Stage, head Head) int {
	if staged.Empty() {
		return j.table.Usable
	}
	for budget := j.table.Usable; budget >= j.table.Slack; budget /= 2 {
		// A head with less than the slack is left for the next, and that much of it is lost.
		if j.SureToFit(staged.Need().Plus(stage.Need{Data: budget + j.table.Slack}), head) {
			return budget
		}
	}
	return 0
}

// NextRun returns the pieces to join next, or nil at the end of the pass. Each is a whole extent.
func (j *Joiner) NextRun() []index.Piece {
	for ; len(j.queue) > 0; j.queue, j.offset = j.queue[:len(j.queue)-1], 0 {
		if run := j.runFrom(j.index.Object(j.queue[len(j.queue)-1]), j.offset); run != nil {
			return run
		}
	}
	return nil
}

// Passed notes that the run from NextRun has been dealt with, up to and with that piece.
func (j *Joiner) Passed(last index.Piece) { j.offset = last.End }

// runFrom returns an object's first run from an offset on, as far as one extent could stand for it, or nil.
func (j *Joiner) runFrom(o *index.Object, offset int64) []index.Piece {
	if !o.Exists() || o.Stat().Flags != 0 || o.PieceCount() < minRun {
		return nil // locked data stays where it is, and data in doubt as it is
	}
	var run []index.Piece
	for p := range o.PiecesIn(offset, wire.MaxObjectSize) {
		e := p.Extent
		small := e.HasData() && e.Stored < smallExtent && p.End-p.Start == e.Length
		if len(run) > 0 && (!small || !j.continues(run, p)) {
			if len(run) >= minRun {
				break
			}
			run = run[:0]
		}
		if small {
			run = append(run, p)
		}
	}
	if len(run) < minRun {
		return nil
	}
	return run
}

// continues reports whether p can be added to a run. Appends share a version, and overwrites do not.
func (j *Joiner) continues(run []index.Piece, p index.Piece) bool {
	last := run[len(run)-1]
	return p.Start == last.End && p.End-run[0].Start <= wire.MaxExtent && (j.urgent || p.Extent.Version == last.Extent.Version)
}
