package index

import (
	"iter"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// An Object is the committed state of an ID, and where the entries that give it are.
type Object struct {
	id   uint64
	stat wire.Stat
	meta []byte
	// pieces are the visible parts of extents, by offset. Holes have extents too, so a gap below
	// the size is damage.
	pieces pieceSet
	stored int64

	statHome, metaHome *account
	// removalHome is set once the object is removed. That entry is needed for as long as another
	// segment mentions the object, and no longer.
	removalHome   *account
	removalNeeded bool
	mentions      uint16 // how many segments have an entry for it

	weight uint32 // of the pieces; see [wire.Stat]
}

// Exists reports whether the object, which may be nil, has not been removed.
func (o *Object) Exists() bool { return o != nil && o.removalHome == nil }

// ID returns the object's ID.
func (o *Object) ID() uint64 { return o.id }

// Stat returns the object's size, times and flags.
func (o *Object) Stat() wire.Stat { return o.stat }

// Meta returns the object's metadata, which must not be changed.
func (o *Object) Meta() []byte { return o.meta }

// Stored returns how many bytes the object's data takes on the chip.
func (o *Object) Stored() int64 { return o.stored }

// Locks returns the object's write lock and read lock.
func (o *Object) Locks() wire.Flags { return o.stat.Flags & wire.Locks }

// Restated returns an entry that gives the object's stat again.
func (o *Object) Restated() wire.Entry { return wire.Entry{ID: o.id, HasStat: true, Stat: o.stat} }

// Pieces yields all the object's pieces, in order.
func (o *Object) Pieces() iter.Seq[Piece] { return o.pieces.all() }

// PieceCount returns how many pieces the object has.
func (o *Object) PieceCount() int { return o.pieces.count() }

// PiecesIn yields the pieces that overlap a range, whole and in order.
func (o *Object) PiecesIn(start, end int64) iter.Seq[Piece] { return o.pieces.in(start, end) }

// WeightAfter returns the weight that the object, which may be nil, will have after a new entry.
func (o *Object) WeightAfter(entry *wire.Entry) uint32 {
	var weight uint32
	hide := func(start, end int64) {
		for p := range o.pieces.in(start, end) {
			weight -= wire.WeightOf(min(p.End, end)-max(p.Start, start), p.Extent.Version)
		}
	}
	for _, e := range entry.Extents {
		if weight += wire.WeightOf(e.Length, e.Version); o != nil {
			hide(e.Offset, e.End())
		}
	}
	if o != nil {
		hide(entry.Stat.Size, wire.MaxObjectSize)
		weight += o.weight
	}
	return weight
}

// An Extent is an entry's extent, for as long as any of it is visible. It must not be changed.
type Extent struct {
	wire.Extent
	object         *Object
	home, dataHome *account // of the entry, and of the bytes if there are any
	liveBytes      int64
	pieceCount     int
	dataFootprint  int // as last charged to dataHome
	growth         int // likewise
}

// NoSegment is the [Extent.DataHome] of an extent with no bytes on the chip.
const NoSegment = -1

// Object returns the object that the extent is part of.
func (e *Extent) Object() *Object { return e.object }

// DataHome returns the segment that has the extent's bytes, or NoSegment.
func (e *Extent) DataHome() int {
	if e.dataHome == nil {
		return NoSegment
	}
	return e.dataHome.segment
}

// Live reports whether any of the extent is still visible.
func (e *Extent) Live() bool { return e.pieceCount > 0 }

// LiveBytes returns how much of the extent is visible.
func (e *Extent) LiveBytes() int64 { return e.liveBytes }

// PieceCount returns in how many pieces the extent is visible.
func (e *Extent) PieceCount() int { return e.pieceCount }

// Visible returns the extent's pieces.
func (e *Extent) Visible() []Piece {
	pieces := make([]Piece, 0, e.pieceCount)
	for p := range e.object.pieces.in(e.Offset, e.End()) {
		if p.Extent == e {
			pieces = append(pieces, p)
		}
	}
	return pieces
}

// An extent's data can move whole, hidden parts and all, or piece by piece. Its footprint is the less
// of the two. Overwriting a few bytes makes more pieces, so the footprint can grow again, up to the whole.

// WholeFootprint is the room that moving the extent's record as it is takes.
func (e *Extent) WholeFootprint() int { return wire.RecordSize(e.Stored) + 2*e.Bound() }

// PiecewiseFootprint is the room that moving each visible piece by itself takes.
func (e *Extent) PiecewiseFootprint() int {
	if e.liveBytes > wire.MaxBody {
		return e.WholeFootprint() // a piece might not fit a record
	}
	last := wire.Extent{Offset: e.End(), Length: e.liveBytes, Version: e.Version, Place: wire.Separate}
	return int(e.liveBytes) + e.pieceCount*(wire.MaxFrame+2*last.Bound())
}
