// Package index is the committed state of the log, in memory. It does no I/O, and knows a segment only
// by its number. Entries go in, oldest first, and it answers two questions:
//
//   - What does an object hold? Its stat, its metadata, and which extent shows at each offset. Newer
//     extents hide parts of older ones, and each part that is left is a [Piece].
//   - What is live in a segment? Each stat, metadata, extent or removal is a fact, whose home is the
//     segment with its entry. The index adds up their footprint, which package shape defines.
package index

import (
	"bytes"
	"iter"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// An Index has the objects of a log, and an account of each segment.
type Index struct {
	shape        *shape.Shape
	canPointInto func(from, into int) bool

	objects  map[uint64]*Object
	accounts []account
	nextID   uint64

	footprint          int
	removalFootprint   int
	work, extentsAdded int64
}

// New returns an empty index. An entry can outlast the data that it points at, so canPointInto must
// say whether one segment still holds what the entries of another knew.
func New(volume *shape.Shape, canPointInto func(from, into int) bool) *Index {
	x := &Index{shape: volume, canPointInto: canPointInto, objects: map[uint64]*Object{}, nextID: 1}
	x.accounts = make([]account, volume.Segments())
	for i := range x.accounts {
		x.accounts[i].segment = i
	}
	return x
}

// Object returns what is known of an ID, or nil. A removed object is known for as long as any entry names it.
func (x *Index) Object(id uint64) *Object { return x.objects[id] }

// Objects yields all that are known, removed ones too, in no order.
func (x *Index) Objects() iter.Seq[*Object] { return maps.Values(x.objects) }

// NextID returns the ID from which on none is in use.
func (x *Index) NextID() uint64 { return x.nextID }

// UseIDsBelow makes sure that NextID is at least next.
func (x *Index) UseIDsBelow(next uint64) { x.nextID = max(x.nextID, next) }

// Work measures the effort of applying entries so far, which a forged log could make endless.
func (x *Index) Work() int64 { return x.work }

// ExtentsAdded counts the extents that have ever become visible.
func (x *Index) ExtentsAdded() int64 { return x.extentsAdded }

// RecordOf returns where on the chip the record with an extent's bytes is.
func (x *Index) RecordOf(e *Extent) layout.Range {
	start := x.shape.Window.Start + e.Address
	if e.Place == wire.Embedded {
		return layout.Span(start+x.shape.SegmentAt(e.home.segment), int64(e.RecordSize))
	}
	return layout.Span(start, int64(wire.RecordSize(e.Stored)))
}

// A Source is the record that an entry is in.
type Source struct {
	Segment, At, Size int
}

// Apply adds an entry that has just been committed. It returns the entry's object, and its new extents.
func (x *Index) Apply(entry *wire.Entry, in Source) (*Object, []*Extent) {
	home := &x.accounts[in.Segment]
	before := len(home.extents)
	o := x.Replay(entry, in)
	x.clip(o)
	return o, home.extents[before:]
}

// Replay is Apply for an entry that was found on the chip. Extents beyond the size stay until
// [Index.EndReplay], since the entry with the true size may be yet to come.
func (x *Index) Replay(entry *wire.Entry, in Source) *Object {
	home := &x.accounts[in.Segment]
	o := x.mention(entry.ID, home)
	if entry.Removes() {
		x.remove(o, home)
		return o
	}
	x.setRemovalHome(o, nil)
	if entry.HasStat {
		x.moveFact(o, &o.statHome, o.stat.Bound(), home, entry.Stat.Bound())
		o.stat = entry.Stat
	}
	if entry.Meta != nil {
		x.moveFact(o, &o.metaHome, wire.MetaBound(o.meta), home, wire.MetaBound(entry.Meta))
		o.meta = bytes.Clone(entry.Meta)
	}
	for _, stated := range entry.Extents {
		x.overlay(x.locate(stated, o, in))
	}
	return o
}

// locate finds the segment with the bytes of an extent. If they are gone, the extent is lost.
func (x *Index) locate(stated wire.Extent, o *Object, in Source) *Extent {
	e := &Extent{Extent: stated, object: o, home: &x.accounts[in.Segment]}
	segment, found := in.Segment, true
	switch e.Place {
	case wire.Hole, wire.Lost:
		return e
	case wire.Inline:
		e.Place, e.Address, e.RecordSize, e.Data = wire.Embedded, int64(in.At), in.Size, nil
	case wire.Embedded:
		found = e.Address+int64(e.RecordSize) <= x.shape.SegmentSize
	case wire.Separate:
		segment, found = x.shape.SegmentHolding(stated)
	}
	if found && x.canPointInto(in.Segment, segment) {
		e.dataHome = &x.accounts[segment]
	} else {
		e.Extent = wire.LostExtent(e.Offset, e.End(), e.Version)
	}
	return e
}

func (x *Index) remove(o *Object, home *account) {
	x.moveFact(o, &o.statHome, o.stat.Bound(), nil, 0)
	x.moveFact(o, &o.metaHome, wire.MetaBound(o.meta), nil, 0)
	o.stat, o.meta = wire.Stat{}, nil
	x.clip(o)
	x.setRemovalHome(o, home)
}

// overlay makes a new extent visible wherever no higher version hides it.
func (x *Index) overlay(e *Extent) {
	o, from := e.object, e.Offset
	for _, p := range slices.Collect(o.pieces.in(e.Offset, e.End())) {
		x.work++
		if p.Extent.Version > e.Version {
			addPiece(Piece{from, p.Start, e})
			from = p.End
		} else {
			x.hide(p, e.Offset, e.End())
		}
	}
	addPiece(Piece{from, e.End(), e})
	if !e.Live() {
		return
	}
	x.extentsAdded++
	x.addFact(o, e.home, e.Bound())
	x.chargeData(e)
	o.stored += int64(e.Stored)
	e.home.extents = append(e.home.extents, e)
	if e.dataHome != nil && e.dataHome != e.home {
		e.dataHome.extents = append(e.dataHome.extents, e)
	}
}

// clip hides what lies beyond the object's size.
func (x *Index) clip(o *Object) {
	for {
		last, found := o.pieces.last()
		if !found || last.End <= o.stat.Size {
			return
		}
		x.hide(last, o.stat.Size, wire.MaxObjectSize)
	}
}

func addPiece(p Piece) {
	if e := p.Extent; p.Start < p.End {
		e.object.pieces.add(p)
		e.liveBytes += p.End - p.Start
		e.pieceCount++
		e.object.weight += wire.WeightOf(p.End-p.Start, e.Version)
	}
}

// hide takes a range out of a piece.
func (x *Index) hide(p Piece, start, end int64) {
	e := p.Extent
	e.object.pieces.remove(p)
	e.liveBytes -= p.End - p.Start
	e.pieceCount--
	e.object.weight -= wire.WeightOf(p.End-p.Start, e.Version)
	addPiece(Piece{p.Start, start, e})
	addPiece(Piece{end, p.End, e})
	x.chargeData(e)
	if !e.Live() {
		x.dropFact(e.object, e.home, e.Bound())
		e.object.stored -= int64(e.Stored)
	}
}

// EndReplay cuts each object to its size. It puts in doubt the objects that are named, and those
// whose facts do not add up, and returns them all in order of ID.
func (x *Index) EndReplay(named []uint64) (doubted []*Object) {
	for id, o := range x.objects {
		if last, hasData := o.pieces.last(); o.Exists() && o.statHome == nil && hasData {
			o.stat.Size, named = last.End, append(named, id)
		}
		// New extents must outrank the old ones even if the latest stat is gone.
		stat := o.stat
		for p := range o.pieces.all() {
			stat.Version = max(stat.Version, p.Extent.Version)
		}
		x.restat(o, stat)
		if x.clip(o); o.weight != o.stat.Weight {
			named = append(named, id)
		}
	}
	slices.Sort(named)
	for _, id := range slices.Compact(named) {
		if o := x.objects[id]; o.Exists() {
			stat := o.stat
			stat.Flags |= wire.InDoubt
			x.restat(o, stat)
			doubted = append(doubted, o)
		}
	}
	for segment := range x.accounts {
		x.Prune(segment)
	}
	return doubted
}

func (x *Index) restat(o *Object, stat wire.Stat) {
	if stat != o.stat {
		x.moveFact(o, &o.statHome, o.stat.Bound(), o.statHome, stat.Bound())
		o.stat = stat
	}
}
