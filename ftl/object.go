package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// An object is the committed state of an ID, and where the entries that give it are.
type object struct {
	id   ID
	stat wire.Stat
	meta []byte
	// pieces are the visible parts of extents, by offset. Holes have extents too, so a gap below
	// the size is damage.
	pieces pieceSet
	stored int64

	// A fact's home is the segment whose entry gives it.
	statHome, metaHome *segment
	// removalHome is set once the object is removed. That entry is needed for as long as another
	// segment mentions the object, and no longer.
	removalHome   *segment
	removalNeeded bool
	mentions      uint16 // how many segments have an entry for it

	weight uint32 // of the pieces; see [wire.Stat]
	recent *recent
}

func (o *object) exists() bool { return o != nil && o.removalHome == nil }

func (o *object) lock() Lock { return Lock(o.stat.Flags) & (WriteLock | ReadLock) }

// An extent is an entry's extent, for as long as any of it is visible.
type extent struct {
	wire.Extent
	object         *object
	home, dataHome *segment // of the entry, and of the bytes if there are any
	liveBytes      int64
	pieceCount     int
	dataCost       int // as last charged to dataHome
	regrowth       int // likewise
}

func weightOf(length int64, version uint64) uint32 { return uint32(uint64(length) * version) }

// weightAfter returns the weight that the object, which may be nil, will have after a new entry.
func (o *object) weightAfter(entry *wire.Entry) uint32 {
	var weight uint32
	hide := func(start, end int64) {
		for p := range o.pieces.in(start, end) {
			weight -= weightOf(min(p.end, end)-max(p.start, start), p.extent.Version)
		}
	}
	for _, e := range entry.Extents {
		if weight += weightOf(e.Length, e.Version); o != nil {
			hide(e.Offset, e.End())
		}
	}
	if o != nil {
		hide(entry.Stat.Size, MaxSize)
		weight += o.weight
	}
	return weight
}

func (e *extent) live() bool { return e.pieceCount > 0 }

func (e *extent) visible() []piece {
	pieces := make([]piece, 0, e.pieceCount)
	for p := range e.object.pieces.in(e.Offset, e.End()) {
		if p.extent == e {
			pieces = append(pieces, p)
		}
	}
	return pieces
}

// An extent's data can move whole, hidden parts and all, or piece by piece. Its cost is the less of
// the two. Overwriting a few bytes makes more pieces, so the cost can rise again, up to the whole.

func (e *extent) wholeCost() int { return wire.RecordSize(e.Stored) + 2*e.Bound() }

func (e *extent) piecewiseCost() int {
	if e.liveBytes > wire.MaxBody {
		return e.wholeCost() // a piece might not fit a record
	}
	last := wire.Extent{Offset: e.End(), Length: e.liveBytes, Version: e.Version, Place: wire.Separate}
	return int(e.liveBytes) + e.pieceCount*(wire.MaxFrame+2*last.Bound())
}
