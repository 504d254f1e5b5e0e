package ftl

import (
	"bytes"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// index is the committed state of the log, and the cost that it lays on each segment. Every fact
// costs twice its bytes, because a summary repeats it.
type index struct {
	objects     map[ID]*object
	totalCost   int
	removalCost int // the part of totalCost that cleaning older segments will make needless
	// piecesVisited measures the work of applying entries, which a forged log could make endless.
	piecesVisited int64
}

// takeIn adds an entry to the index. Its record lies in home, at that position. Extents beyond the
// size stay for now: in a replay, the entry with the true size may be yet to come.
func (l *Log) takeIn(entry *wire.Entry, home *segment, at, recordSize int) *object {
	o := l.mention(ID(entry.ID), home)
	if entry.Removes() {
		l.remove(o, home)
		return o
	}
	l.setRemovalHome(o, nil)
	if entry.HasStat {
		l.moveFact(o, &o.statHome, o.stat.Bound(), home, entry.Stat.Bound())
		o.stat = entry.Stat
	}
	if entry.Meta != nil {
		l.moveFact(o, &o.metaHome, wire.MetaBound(o.meta), home, wire.MetaBound(entry.Meta))
		o.meta = bytes.Clone(entry.Meta)
	}
	for _, stated := range entry.Extents {
		e := &extent{Extent: stated, object: o, home: home}
		switch e.Place {
		case wire.Inline:
			e.Place, e.Address, e.RecordSize, e.Data = wire.Embedded, int64(at), recordSize, nil
			e.dataHome = home
		case wire.Embedded:
			if e.Address+int64(e.RecordSize) <= l.SegmentSize {
				e.dataHome = home
			}
		case wire.Separate:
			e.dataHome = l.segmentHolding(layout.Span(e.Address, int64(wire.RecordSize(e.Stored))))
		}
		if e.HasData() && !canHoldDataFor(e.dataHome, home) {
			e.Extent, e.dataHome = lostExtent(e.Offset, e.End(), e.Version), nil
		}
		l.overlay(e)
	}
	return o
}

// canHoldDataFor reports whether s is still what an entry in home could have pointed into.
func canHoldDataFor(s, home *segment) bool {
	return s != nil && (s.role == wire.Aside || s.role == wire.InLog && s.opening.Sequence <= home.opening.Sequence)
}

func lostExtent(start, end int64, version uint64) wire.Extent {
	return wire.Extent{Offset: start, Length: end - start, Version: version, Place: wire.Lost}
}

func (x *index) mention(id ID, home *segment) *object {
	o := x.objects[id]
	if o == nil {
		o = &object{id: id}
		x.objects[id] = o
	}
	if _, known := home.objects[o]; !known {
		if home.objects == nil {
			home.objects = map[*object]int{}
		}
		home.objects[o] = 0
		o.mentions++
	}
	return o
}

// forget drops the entries of a segment that has left the log. None of them may still be needed.
func (x *index) forget(s *segment) {
	for o := range s.objects {
		o.mentions--
		x.setRemovalHome(o, o.removalHome)
		if o.mentions == 0 {
			delete(x.objects, o.id)
		}
	}
	s.objects, s.extents = nil, nil
}

func (x *index) remove(o *object, home *segment) {
	x.moveFact(o, &o.statHome, o.stat.Bound(), nil, 0)
	x.moveFact(o, &o.metaHome, wire.MetaBound(o.meta), nil, 0)
	o.stat, o.meta = wire.Stat{}, nil
	x.clip(o)
	x.setRemovalHome(o, home)
}

func (x *index) setRemovalHome(o *object, home *segment) {
	cost := 2 * wire.IDBound(uint64(o.id))
	if o.removalNeeded {
		x.dropFact(o, o.removalHome, 0)
		x.removalCost -= cost
	}
	o.removalHome, o.removalNeeded = home, home != nil && o.mentions > 1
	if o.removalNeeded {
		x.addFact(o, home, 0)
		x.removalCost += cost
	}
}

func (x *index) charge(s *segment, cost int) {
	s.cost += cost
	x.totalCost += cost
}

// addFact charges a fact to s. The facts of one object share the bytes that name it.
func (x *index) addFact(o *object, s *segment, bound int) {
	if s.objects[o]++; s.objects[o] == 1 {
		bound += wire.IDBound(uint64(o.id))
	}
	x.charge(s, 2*bound)
}

func (x *index) dropFact(o *object, s *segment, bound int) {
	if s.objects[o]--; s.objects[o] == 0 {
		bound += wire.IDBound(uint64(o.id))
	}
	x.charge(s, -2*bound)
}

func (x *index) moveFact(o *object, home **segment, oldBound int, to *segment, newBound int) {
	if *home != nil {
		x.dropFact(o, *home, oldBound)
	}
	if *home = to; to != nil {
		x.addFact(o, to, newBound)
	}
}

// overlay makes a new extent visible wherever no higher version hides it.
func (x *index) overlay(e *extent) {
	o, from := e.object, e.Offset
	for _, p := range slices.Collect(o.pieces.in(e.Offset, e.End())) {
		x.piecesVisited++
		if p.extent.Version > e.Version {
			addPiece(piece{from, p.start, e})
			from = p.end
		} else {
			x.hide(p, e.Offset, e.End())
		}
	}
	addPiece(piece{from, e.End(), e})
	if !e.live() {
		return
	}
	x.addFact(o, e.home, e.Bound())
	x.reprice(e)
	o.stored += int64(e.Stored)
	e.home.extents = append(e.home.extents, e)
	if e.dataHome != nil && e.dataHome != e.home {
		e.dataHome.extents = append(e.dataHome.extents, e)
	}
}

// clip hides what lies beyond the object's size.
func (x *index) clip(o *object) {
	for {
		last, found := o.pieces.last()
		if !found || last.end <= o.stat.Size {
			return
		}
		x.hide(last, o.stat.Size, MaxSize)
	}
}

func addPiece(p piece) {
	if p.start < p.end {
		p.extent.object.pieces.add(p)
		p.extent.liveBytes += p.end - p.start
		p.extent.pieceCount++
		p.extent.object.weight += weightOf(p.end-p.start, p.extent.Version)
	}
}

// hide takes a range out of a piece.
func (x *index) hide(p piece, start, end int64) {
	e := p.extent
	e.object.pieces.remove(p)
	e.liveBytes -= p.end - p.start
	e.pieceCount--
	e.object.weight -= weightOf(p.end-p.start, e.Version)
	addPiece(piece{p.start, start, e})
	addPiece(piece{end, p.end, e})
	x.reprice(e)
	if !e.live() {
		x.dropFact(e.object, e.home, e.Bound())
		e.object.stored -= int64(e.Stored)
	}
}

// reprice charges an extent's data to the segment that holds it. Moving data takes a new entry,
// which is paid for already only if the old entry is in the same segment.
func (x *index) reprice(e *extent) {
	if e.dataHome == nil {
		return
	}
	cost, regrowth := 0, 0
	if e.live() {
		cost = min(e.wholeCost(), e.piecewiseCost())
		regrowth = e.wholeCost() - cost
		if e.dataHome == e.home {
			cost -= 2 * e.Bound()
		} else {
			cost += 2 * wire.IDBound(uint64(e.object.id))
		}
	}
	x.charge(e.dataHome, cost-e.dataCost)
	e.dataHome.regrowth += regrowth - e.regrowth
	e.dataCost, e.regrowth = cost, regrowth
}
