package index

import (
	"fmt"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// Check adds up each object's weight and each segment's footprint afresh, and fails if the running
// totals differ. Tests call it after every kind of change.
func (x *Index) Check() error {
	sums := map[*account]int{}
	for _, o := range x.objects {
		if o.weight != o.stat.Weight && o.stat.Flags&wire.InDoubt == 0 {
			return fmt.Errorf("object %d weighs %d, and says %d", o.id, o.weight, o.stat.Weight)
		}
		o.addFootprints(sums)
	}
	for i := range x.accounts {
		if a := &x.accounts[i]; a.footprint != sums[a] {
			return fmt.Errorf("segment %d has a footprint of %d, but its facts add up to %d", i, a.footprint, sums[a])
		}
	}
	return nil
}

func (o *Object) addFootprints(sums map[*account]int) {
	named := map[*account]bool{}
	fact := func(home *account, bound int) {
		if home != nil {
			sums[home], named[home] = sums[home]+2*bound, true
		}
	}
	fact(o.statHome, o.stat.Bound())
	fact(o.metaHome, wire.MetaBound(o.meta))
	if o.mentions > 1 {
		fact(o.removalHome, 0)
	}
	counted := map[*Extent]bool{}
	for p := range o.pieces.all() {
		if e := p.Extent; !counted[e] {
			counted[e] = true
			fact(e.home, e.Bound())
			sums[e.dataHome] += e.dataFootprint
		}
	}
	for home := range named {
		sums[home] += 2 * wire.IDBound(o.id)
	}
}
