package fat

import (
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// evidence is what the bytes of a dump say for and against a reading. Its offsets count from the
// start of the dump.
type evidence struct {
	region.Use
	// signs are the landmarks among its clusters that were found where it expects them.
	signs layout.Ranges
	// sound is true if nothing is damaged, and each of its tables is there.
	sound bool
}

func (r *reading) gather() evidence {
	v := r.volume
	own, lost := v.structures()
	e := evidence{sound: len(lost) == 0 && v.faults() == 0}
	e.Files, e.Metadata, e.Lost = v.disk.places(v.stored...), v.disk.places(own...), v.disk.places(lost...)
	if v.hidden > 0 && v.start >= v.hidden && !v.isUnderMBR() {
		e.Lost = e.Lost.Union(v.disk.places(layout.Span(v.start-v.hidden, minSectorSize)))
	}
	if r.layer != nil {
		own, lost := r.layer.structures(v.disk.data)
		e.Metadata, e.Lost = e.Metadata.Union(own), e.Lost.Union(lost)
		// The dump reaches the state, so whatever is missing lies beyond the layer's disk.
		e.sound = e.sound && len(v.files.Damage()) == 0
	}
	var signs []layout.Range
	for _, mark := range v.dataLandmarks() {
		if offset := v.disk.offsetOf(mark.address); mark.fit(v.disk.data, offset) == exact {
			signs = append(signs, layout.Span(offset, 1))
		}
	}
	e.signs = layout.Merge(signs...)
	return e
}

// use is the [region.Region.Use] of r.
func (r *reading) use() region.Use {
	withMBR := layout.Range{Start: min(r.Start, r.boot-r.volume.hidden), End: r.End} // even one that is lost
	relative := func(ranges layout.Ranges) layout.Ranges {
		ranges = slices.Clone(ranges.Intersect(layout.Ranges{withMBR}))
		for i, span := range ranges {
			ranges[i] = layout.Span(span.Start-r.Start, span.Size())
		}
		return ranges
	}
	e := r.evidence()
	v, deleted := r.volume, map[int64]int64{}
	for _, file := range v.deleted {
		for _, first := range v.disk.places(layout.Span(v.clusterStart(file.cluster(v.width)), 1)) {
			deleted[first.Start-r.Start] = file.size()
		}
	}
	return region.Use{Files: relative(e.Files), Metadata: relative(e.Metadata), Lost: relative(e.Lost), Deleted: deleted}
}

// structures sorts the addresses of the boot sector, the tables and the directories by whether they
// still hold such a thing. Zeros prove neither.
func (v *volume) structures() (own, lost []layout.Range) {
	own = append(own, layout.Span(v.start, minSectorSize))
	if v.isUnderMBR() {
		own = append(own, layout.Span(v.start-v.hidden, minSectorSize))
	}
	sortBy := func(start int64, isOwn func(first []byte) bool) {
		switch first := v.disk.read(start, minSectorSize); {
		case len(first) < minSectorSize: // past the end of the dump
		case isOwn(first):
			own = append(own, layout.Span(start, minSectorSize))
		default:
			lost = append(lost, layout.Span(start, minSectorSize))
		}
	}
	for i := range v.tables {
		sortBy(v.tableStart+i*v.tableSize, isTableStart)
	}
	for start, end := v.rootStart, v.clearedRootEnd(); start < end; start += minSectorSize {
		if sector := v.disk.read(start, minSectorSize); !isAll(sector, 0) && (start == v.rootStart || !isAll(sector, 0xFF)) {
			sortBy(start, func(sector []byte) bool { return holdsEntries(sector) && startsDirectory(sector) })
		}
	}
	for _, chain := range v.directories {
		sortBy(v.clusterStart(chain[0]), func(first []byte) bool {
			return entry(first).isSelf() && entry(first).cluster(v.width) == chain[0]
		})
	}
	return own, lost
}

// clearedRootEnd returns how far formatting has cleared the root. Where zeros give way to blank flash in
// an empty one, power was lost, and what lies behind may be older than the volume.
func (v *volume) clearedRootEnd() int64 {
	root := v.disk.read(v.rootStart, v.rootSize)
	zeros := search.Run(root, 0)
	if rest := root[min(zeros+1, len(root)):]; zeros >= minSectorSize && search.Run(rest, 0xFF) >= minSectorSize {
		return v.rootStart + int64(zeros-zeros%minSectorSize)
	}
	return v.rootStart + v.rootSize
}

// structures sorts the places of the states and the configuration by whether they still hold them.
func (l wearLayer) structures(dump []byte) (own, lost layout.Ranges) {
	sortBy := func(r layout.Range, isOwn func([]byte) bool) {
		switch data := (disk{data: dump}).read(r.Start, r.Size()); {
		case isOwn(data):
			own = own.Union(layout.Ranges{r})
		case !isAll(data, 0xFF):
			lost = lost.Union(layout.Ranges{r})
		}
	}
	states, config := l.bookkeeping()
	for _, r := range states {
		sortBy(r, func(data []byte) bool {
			s, ok := parseWearState(data)
			return ok && (l.inherited || s.sectors == l.sectors)
		})
	}
	sortBy(config, isConfig)
	return own, lost
}
