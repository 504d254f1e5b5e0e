package ftl

import (
	"cmp"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// recent is what the commits since the last summary have said of an object, apart from extents.
type recent struct {
	object     *object
	statBound  int // 0 if they gave no stat
	meta, born bool
}

// remember notes what the next summary must repeat, and keeps room for it.
func (h *head) remember(o *object, entry *wire.Entry, born bool) {
	h.recentBound += entry.Bound()
	r := o.recent
	if r == nil {
		r = &recent{object: o, born: born}
		o.recent, h.recent = r, append(h.recent, r)
	} else {
		h.recentBound -= wire.IDBound(entry.ID)
	}
	if entry.HasStat {
		h.recentBound -= r.statBound
		r.statBound = entry.Stat.Bound()
	}
	r.meta = r.meta || entry.Meta != nil
}

func (h *head) forgetRecent() {
	for _, r := range h.recent {
		r.object.recent = nil
	}
	h.recent, h.recentBound, h.summarised = nil, 0, len(h.extents)
}

// recentEntries returns what still holds of the commits since the last summary.
func (h *head) recentEntries() []wire.Entry {
	extents := map[*object][]wire.Extent{}
	for _, e := range h.extents[h.summarised:] {
		if e.live() {
			extents[e.object] = append(extents[e.object], e.Extent)
		}
	}
	slices.SortFunc(h.recent, func(a, b *recent) int { return cmp.Compare(a.object.id, b.object.id) })
	entries := make([]wire.Entry, 0, len(h.recent))
	for _, r := range h.recent {
		o := r.object
		entry := wire.Entry{ID: uint64(o.id)}
		if o.exists() {
			entry.HasStat, entry.Stat, entry.Extents = r.statBound > 0, o.stat, extents[o]
			if r.meta {
				entry.Meta = o.meta
			}
		}
		if !entry.Removes() || !o.exists() && !r.born {
			entries = append(entries, entry)
		}
	}
	return entries
}

func (l *Log) appendSummary(roster *wire.Roster) error {
	h := l.head
	summary := wire.Summary{Previous: h.lastSummary, Roster: roster, Entries: h.recentEntries()}
	if err := l.appendRecord(wire.KindSummary, summary.Encode(), &l.traffic.Summaries); err != nil {
		return err
	}
	h.lastSummary = h.lastRecord
	h.forgetRecent()
	l.rosterStale = l.rosterStale && roster == nil
	return nil
}
