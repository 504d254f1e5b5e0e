package index

import (
	"cmp"
	"iter"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// An account is what is live in one segment.
type account struct {
	segment   int
	footprint int
	// growth is how far footprint can rise, if the extents here are split into ever smaller pieces.
	growth   int
	reserved int
	// objects are all that the segment's entries speak of, each with how many of those facts still hold.
	objects map[*Object]int
	// extents have their entry or their data here. Some have died since.
	extents []*Extent
}

// Footprint returns the most room that the live contents of a segment can take when they are moved.
func (x *Index) Footprint(segment int) int { return x.accounts[segment].footprint }

// TotalFootprint returns the sum for all segments.
func (x *Index) TotalFootprint() int { return x.footprint }

// RemovalFootprint returns the part of the total that cleaning older segments will make needless.
func (x *Index) RemovalFootprint() int { return x.removalFootprint }

// Headroom returns how much more footprint a segment can be given, however its extents are split later.
func (x *Index) Headroom(segment int) int {
	a := &x.accounts[segment]
	return x.shape.Usable - a.footprint - a.growth - a.reserved
}

// Reserve keeps footprint for data that has been written to a segment, ahead of its commit.
func (x *Index) Reserve(segment, footprint int) { x.accounts[segment].reserved += footprint }

// Unreserve ends all reservations in a segment.
func (x *Index) Unreserve(segment int) { x.accounts[segment].reserved = 0 }

// Reserved reports whether a segment has data that awaits its commit.
func (x *Index) Reserved(segment int) bool { return x.accounts[segment].reserved != 0 }

// Extents yields the live extents that have their entry or their data in a segment, oldest first.
func (x *Index) Extents(segment int) iter.Seq[*Extent] {
	return func(yield func(*Extent) bool) {
		for _, e := range x.accounts[segment].extents {
			if e.Live() && !yield(e) {
				return
			}
		}
	}
}

// Prune frees the memory of a segment's dead extents.
func (x *Index) Prune(segment int) {
	a := &x.accounts[segment]
	a.extents = slices.DeleteFunc(a.extents, func(e *Extent) bool { return !e.Live() })
}

// Facts are what is live of one object in one segment.
type Facts struct {
	Object              *Object
	Removal, Stat, Meta bool
	Extents             []*Extent
}

// FactsIn returns all that must be stated elsewhere before a segment can be erased, in order of ID.
func (x *Index) FactsIn(segment int) []Facts {
	a := &x.accounts[segment]
	extents := map[*Object][]*Extent{}
	for o, facts := range a.objects {
		if facts > 0 {
			extents[o] = nil
		}
	}
	for e := range x.Extents(segment) {
		extents[e.object] = append(extents[e.object], e)
	}
	all := make([]Facts, 0, len(extents))
	for o, here := range extents {
		all = append(all, Facts{Object: o, Removal: o.removalNeeded && o.removalHome == a, Stat: o.statHome == a, Meta: o.metaHome == a, Extents: here})
	}
	slices.SortFunc(all, func(a, b Facts) int { return cmp.Compare(a.Object.id, b.Object.id) })
	return all
}

// Forget drops the entries of a segment that has left the log. None of them may still be needed.
func (x *Index) Forget(segment int) {
	a := &x.accounts[segment]
	for o := range a.objects {
		o.mentions--
		x.setRemovalHome(o, o.removalHome)
		if o.mentions == 0 {
			delete(x.objects, o.id)
		}
	}
	a.objects, a.extents = nil, nil
}

func (x *Index) mention(id uint64, home *account) *Object {
	o := x.objects[id]
	if o == nil {
		o = &Object{id: id}
		x.objects[id] = o
		x.UseIDsBelow(id + 1)
	}
	if _, known := home.objects[o]; !known {
		if home.objects == nil {
			home.objects = map[*Object]int{}
		}
		home.objects[o] = 0
		o.mentions++
	}
	return o
}

func (x *Index) setRemovalHome(o *Object, home *account) {
	footprint := 2 * wire.IDBound(o.id)
	if o.removalNeeded {
		x.dropFact(o, o.removalHome, 0)
		x.removalFootprint -= footprint
	}
	o.removalHome, o.removalNeeded = home, home != nil && o.mentions > 1
	if o.removalNeeded {
		x.addFact(o, home, 0)
		x.removalFootprint += footprint
	}
}

func (x *Index) charge(a *account, footprint int) {
	a.footprint += footprint
	x.footprint += footprint
}

// addFact charges a fact to its home. The facts of one object share the bytes that name it.
func (x *Index) addFact(o *Object, home *account, bound int) {
	if home.objects[o]++; home.objects[o] == 1 {
		bound += wire.IDBound(o.id)
	}
	x.charge(home, 2*bound)
}

func (x *Index) dropFact(o *Object, home *account, bound int) {
	if home.objects[o]--; home.objects[o] == 0 {
		bound += wire.IDBound(o.id)
	}
	x.charge(home, -2*bound)
}

func (x *Index) moveFact(o *Object, home **account, oldBound int, to *account, newBound int) {
	if *home != nil {
		x.dropFact(o, *home, oldBound)
	}
	if *home = to; to != nil {
		x.addFact(o, to, newBound)
	}
}

// chargeData charges an extent's data to the segment that holds it. Moving data takes a new entry,
// which is paid for already only if the old entry is in the same segment.
func (x *Index) chargeData(e *Extent) {
	if e.dataHome == nil {
		return
	}
	footprint, growth := 0, 0
	if e.Live() {
		footprint = min(e.WholeFootprint(), e.PiecewiseFootprint())
		growth = e.WholeFootprint() - footprint
		if e.dataHome == e.home {
			footprint -= 2 * e.Bound()
		} else {
			footprint += 2 * wire.IDBound(e.object.id)
		}
	}
	x.charge(e.dataHome, footprint-e.dataFootprint)
	e.dataHome.growth += growth - e.growth
	e.dataFootprint, e.growth = footprint, growth
}
