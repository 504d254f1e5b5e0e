package head

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// recent is what the commits since the last summary have said.
type recent struct {
	objects map[*index.Object]said
	extents []*index.Extent
	bound   int // of the entries that repeat it
}

// said is what those commits have said of one object, apart from extents.
type said struct {
	statBound  int // 0 if they gave no stat
	meta, born bool
}

// add notes what the next summary must repeat, and keeps room for it.
func (r *recent) add(entry *wire.Entry, o *index.Object, extents []*index.Extent, born bool) {
	if r.objects == nil {
		r.objects = map[*index.Object]said{}
	}
	r.bound += entry.Bound()
	s, known := r.objects[o]
	if known {
		r.bound -= wire.IDBound(entry.ID)
	} else {
		s.born = born
	}
	if entry.HasStat {
		r.bound -= s.statBound
		s.statBound = entry.Stat.Bound()
	}
	s.meta = s.meta || entry.Meta != nil
	r.objects[o], r.extents = s, append(r.extents, extents...)
}

// entries returns what still holds of it all.
func (r *recent) entries() []wire.Entry {
	extents := map[*index.Object][]wire.Extent{}
	for _, e := range r.extents {
		if e.Live() {
			extents[e.Object()] = append(extents[e.Object()], e.Extent)
		}
	}
	entries := make([]wire.Entry, 0, len(r.objects))
	for _, o := range slices.SortedFunc(maps.Keys(r.objects), func(a, b *index.Object) int { return cmp.Compare(a.ID(), b.ID()) }) {
		s, entry := r.objects[o], wire.Entry{ID: o.ID()}
		if o.Exists() {
			entry.HasStat, entry.Stat, entry.Extents = s.statBound > 0, o.Stat(), extents[o]
			if s.meta {
				entry.Meta = o.Meta()
			}
		}
		if !entry.Removes() || !o.Exists() && !s.born {
			entries = append(entries, entry)
		}
	}
	return entries
}

// Summarise writes a summary, unless no commit has said anything since the last one.
func (h *Head) Summarise() error {
	if len(h.recent.objects) == 0 {
		return nil
	}
	return h.appendSummary(nil)
}

// AppendRoster writes a summary with the roster. The leaving segments, which must hold nothing
// live, are spares afterwards.
func (h *Head) AppendRoster(leaving []*segments.Segment) error {
	if err := h.appendSummary(h.chip.Roster(h.index.NextID(), nil, leaving)); err != nil {
		return err
	}
	if h.chip.RosterStored(); len(leaving) == 0 {
		return nil
	}
	// Only a record that another follows is sure to read the same at every mount.
	if err := h.appendRecord(wire.KindCommit, nil, segments.Summaries); err != nil {
		return err
	}
	h.release(leaving)
	return nil
}

func (h *Head) release(leaving []*segments.Segment) {
	for _, s := range leaving {
		h.index.Forget(s.Index)
		h.chip.Release(s)
	}
}

func (h *Head) appendSummary(roster *wire.Roster) error {
	summary := wire.Summary{Previous: h.at.LastSummary, Roster: roster, Entries: h.recent.entries()}
	if err := h.appendRecord(wire.KindSummary, summary.Encode(h.chip.Reach()), segments.Summaries); err != nil {
		return err
	}
	h.at.LastSummary, h.recent = h.at.LastRecord, recent{}
	return nil
}
