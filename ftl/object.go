package ftl

import (
	"iter"

	"github.com/tidwall/btree"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// An object is the committed state of an ID, and where the entries that give it are.
type object struct {
	id   ID
	stat wire.Stat
	meta []byte
	// pieces are the visible parts of extents, by offset. Holes have extents too, so a gap below
	// the size is damage.
	pieces btree.Map[int64, piece]
	stored int64
	weight uint32 // of the pieces; see [wire.Stat]

	statHome, metaHome *segment
	// removalHome is set once the object is removed. That entry is kept for as long as another
	// segment mentions the object, and no longer.
	removalHome   *segment
	removalNeeded bool
	mentions      int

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

// A piece is a visible range of an extent, in the object's offsets.
type piece struct {
	start, end int64
	extent     *extent
}

func weightOf(length int64, version uint64) uint32 { return uint32(uint64(length) * version) }

// weightAfter returns the weight that the object, which may be nil, will have after a new entry.
func (o *object) weightAfter(entry *wire.Entry) uint32 {
	var weight uint32
	hide := func(start, end int64) {
		for p := range o.piecesIn(start, end) {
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

// piecesIn yields the pieces that overlap the range, whole and in order.
func (o *object) piecesIn(start, end int64) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		from := start
		o.pieces.Descend(start, func(_ int64, p piece) bool {
			if p.end > start {
				from = p.start
			}
			return false
		})
		o.pieces.Ascend(from, func(_ int64, p piece) bool { return p.start < end && yield(p) })
	}
}

func (e *extent) live() bool { return e.pieceCount > 0 }

func (e *extent) visible() []piece {
	pieces := make([]piece, 0, e.pieceCount)
	for p := range e.object.piecesIn(e.Offset, e.End()) {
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
