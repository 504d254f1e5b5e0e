package littlefs

import "slices"

const (
	// pairOverhead is what a compacted log may need beside its entries.
	pairOverhead = revisionSize + (tagBytes + pairSize) + (tagBytes + len(globalState{})) + sealSize
	// maxEntries is the most that littlefs leaves in a pair.
	maxEntries = 254
)

// A scale weighs entries, to say when a pair is split and where. An entry weighs its bytes in the log,
// but so much at least that the limit of weight also limits their number.
type scale struct {
	least int // the weight of an entry
	full  int // a pair may not grow beyond this
	// A growing pair beyond roomy is split when its log is full, if there are blocks to spare. Otherwise
	// each few commits would cost an erase.
	roomy int
}

func newScale(blockSize int64, tight bool) scale {
	full := int(blockSize) - pairOverhead
	s := scale{least: (full + maxEntries - 1) / maxEntries, full: full, roomy: int(blockSize) / 2}
	if tight {
		s.roomy = full
	}
	return s
}

func (s scale) weigh(entries ...*entry) (weight int) {
	for _, e := range entries {
		weight += max(e.logSize(), s.least)
	}
	return weight
}

func (s scale) grows(u *update) bool { return s.weigh(u.entries...) > s.weigh(u.of.entries...) }

// divide returns the entries of u in two or more runs, each within the limit. It returns nil if one entry
// is beyond it.
func (s scale) divide(u *update) [][]*entry {
	last := len(u.entries) - 1
	if u.extendsDirectory && last > 0 && max(s.weigh(u.entries[:last]...), s.weigh(u.entries[last])) <= s.full {
		// Names often come in order, and halves would then stay half empty.
		return [][]*entry{u.entries[:last], u.entries[last:]}
	}
	return s.halve(u.entries)
}

func (s scale) halve(entries []*entry) (runs [][]*entry) {
	if len(entries) < 2 {
		return nil
	}
	total := s.weigh(entries...)
	cut, before := 1, s.weigh(entries[0])
	for ; cut < len(entries)-1 && 2*before+s.weigh(entries[cut]) < total; cut++ {
		before += s.weigh(entries[cut])
	}
	for _, half := range [][]*entry{entries[:cut], entries[cut:]} {
		parts := [][]*entry{half}
		if s.weigh(half...) > s.full {
			if parts = s.halve(half); parts == nil {
				return nil
			}
		}
		runs = slices.Concat(runs, parts)
	}
	return runs
}

// A load is what several changes may bring to one pair.
type load struct {
	changes  int
	weight   int  // of its entries, if all grow and none shrinks
	heaviest int  // entry
	mayForce bool // one of them cannot do without its growth
}

// mostSplits bounds how many new pairs the changes can need, in any order.
func (s scale) mostSplits(l load) int {
	if l.weight <= s.roomy {
		return 0
	}
	// At worst, a new entry gets a pair to itself between the old ones.
	most := 2*l.changes + 2*(l.weight/s.full)
	if 2*l.heaviest <= s.roomy {
		// Only a pair beyond roomy is split, so each part but the last weighs half of this or more.
		most = min(most, 2*l.weight/(s.roomy-l.heaviest))
	}
	return most
}
