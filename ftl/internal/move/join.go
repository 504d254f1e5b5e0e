package move

import (
	"cmp"
	"errors"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

const (
	// minSplit is the least that either part may have when an extent is split to fill a segment.
	minSplit = 512
	// minMixed is the fewest pieces of different versions that save enough, joined, to pay for a new stat.
	minMixed = 6
)

// movePieces joins pieces that touch into new extents.
func (m *mover) movePieces(o *index.Object, loose []index.Piece) error {
	slices.SortFunc(loose, func(a, b index.Piece) int { return cmp.Compare(a.Start, b.Start) })
	for len(loose) > 0 {
		run := m.nextRun(loose)
		if err := m.moveRun(o, loose[:run]); err != nil {
			return err
		}
		loose = loose[run:]
	}
	return nil
}

// nextRun returns how many of the pieces, from the first on, make one extent.
func (m *mover) nextRun(pieces []index.Piece) int {
	limit := int64(min(shape.MaxRaw, min(m.Budget, m.Room)-m.spent-shape.ExtentOverhead))
	n := 1
	for n < len(pieces) && pieces[n].Start == pieces[n-1].End && pieces[n].End-pieces[0].Start <= limit {
		n++
	}
	if other := slices.IndexFunc(pieces[:n], func(p index.Piece) bool { return p.Extent.Version != pieces[0].Extent.Version }); other > 0 && n < minMixed {
		return other
	}
	return n
}

// joined returns the extent that stands for adjoining pieces, and how much it adds to the object's
// weight. It has the highest of their versions, and so hides all that they hid.
func joined(run []index.Piece) (e wire.Extent, gain uint32) {
	e = wire.Extent{Offset: run[0].Start, Length: run[len(run)-1].End - run[0].Start, Place: wire.Separate}
	for _, p := range run {
		e.Version = max(e.Version, p.Extent.Version)
		gain -= wire.WeightOf(p.End-p.Start, p.Extent.Version)
	}
	return e, gain + wire.WeightOf(e.Length, e.Version)
}

// moveRun rewrites adjoining pieces as one extent.
func (m *mover) moveRun(o *index.Object, run []index.Piece) error {
	e, gain := joined(run)
	statBound := 0
	if gain != 0 {
		statBound = o.Stat().Bound()
	}
	if !m.affords(o, wire.RecordSize(int(e.Length))+2*(e.Bound()+statBound)) {
		if e.Length = m.partThatFits(o, run); e.Length == 0 {
			return nil
		}
	}
	data := make([]byte, e.Length)
	switch _, err := m.reader.ReadPieces(run, data, e.Offset); {
	case errors.Is(err, fault.ErrDamaged) && len(run) == 1:
		m.add(o, wire.LostExtent(run[0].Start, run[0].End, e.Version), nil)
		return nil
	case errors.Is(err, fault.ErrDamaged):
		return m.moveApart(o, run)
	case err != nil:
		return err
	}
	if packed, pays := squeeze.Compress(data, m.volume.Reach()); pays {
		data, e.Compressed = packed, true
	}
	e.Stored = len(data)
	m.addJoined(o, e, data, gain)
	return nil
}

func (m *mover) addJoined(o *index.Object, e wire.Extent, stored []byte, gain uint32) {
	if statBound := o.Stat().Bound(); gain != 0 {
		// The stat must be in the extent's own commit, so room is made for both at once.
		m.weight += gain
		m.startBatchUnlessFits(statBound + e.Bound() + wire.IDBound(o.ID()))
		entry := m.entry(o, statBound)
		entry.HasStat, entry.Stat = true, o.Stat()
		entry.Stat.Weight = m.weight
	}
	m.addData(o, e, stored)
}

func (m *mover) moveApart(o *index.Object, run []index.Piece) error {
	for i := range run {
		if err := m.moveRun(o, run[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

// partThatFits returns how much of a piece that is too large for the head should fill the head up.
func (m *mover) partThatFits(o *index.Object, run []index.Piece) int64 {
	p := run[0]
	part := min(int64(m.Room-m.spent-shape.ExtentOverhead), p.End-p.Start-minSplit)
	if len(run) > 1 || p.Extent.Compressed || part < minSplit || !m.affords(o, int(part)+shape.ExtentOverhead/2) || !m.MaySplit {
		return 0
	}
	return part
}
