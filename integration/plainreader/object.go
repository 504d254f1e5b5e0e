package plainreader

import (
	"cmp"
	"fmt"
	"slices"
)

// An object is the sum of the entries for one ID.
type object struct {
	id       uint64
	stat     *stat
	metadata []byte
	extents  []extent
}

// replay applies the entries of all segments in the log.
func (w *window) replay(r *roster) (map[uint64]*object, error) {
	for _, index := range r.having(inLog) {
		if !w.segments[index].opened() {
			return nil, damaged("segment %d is in the log, but has no opening", index)
		}
	}
	objects := map[uint64]*object{}
	for _, s := range w.openedSegments() {
		if r.roles[s.index] != inLog {
			continue
		}
		records := s.records()
		if s.hasSlot && !slices.ContainsFunc(records, func(r record) bool { return r.position == s.lastSummary }) {
			return nil, damaged("segment %d cannot be read as far as its last summary", s.index)
		}
		for _, record := range records {
			entries, err := s.entries(record)
			if err != nil {
				return nil, fmt.Errorf("segment %d, position %d: %w", s.index, record.position, err)
			}
			for _, e := range entries {
				apply(objects, e)
			}
		}
	}
	return objects, nil
}

func apply(objects map[uint64]*object, e entry) {
	if e.removes() {
		delete(objects, e.id)
		return
	}
	o := objects[e.id]
	if o == nil {
		o = &object{id: e.id}
		objects[e.id] = o
	}
	o.stat = cmp.Or(e.stat, o.stat)
	if e.metadata != nil {
		o.metadata = e.metadata
	}
	o.extents = append(o.extents, e.extents...)
}

// A piece is the part of an extent that shows.
type piece struct {
	extent   *extent
	from, to int64
}

func byVersion(a, b extent) int { return cmp.Compare(a.version, b.version) }

// pieces lays the extents over each other, and returns what shows below the size, in order.
func (o *object) pieces() []piece {
	slices.SortStableFunc(o.extents, byVersion)
	var shown []piece
	for i := range o.extents {
		top := piece{&o.extents[i], o.extents[i].offset, min(o.extents[i].end(), o.stat.size)}
		if top.from >= top.to {
			continue
		}
		first, _ := slices.BinarySearchFunc(shown, top.from+1, func(p piece, end int64) int { return cmp.Compare(p.to, end) })
		last, _ := slices.BinarySearchFunc(shown, top.to, func(p piece, start int64) int { return cmp.Compare(p.from, start) })
		replacement := []piece{top}
		if first < last && shown[first].from < top.from {
			replacement = []piece{{shown[first].extent, shown[first].from, top.from}, top}
		}
		if first < last && shown[last-1].to > top.to {
			replacement = append(replacement, piece{shown[last-1].extent, top.to, shown[last-1].to})
		}
		shown = slices.Replace(shown, first, last, replacement...)
	}
	return shown
}

func (w *window) stream(o *object) (Stream, error) {
	if o.stat == nil {
		return Stream{}, damaged("object %d has no stat", o.id)
	}
	s := Stream{Size: o.stat.size, InDoubt: o.stat.inDoubt}
	if s.InDoubt {
		return s, nil
	}
	var covered int64
	var weight uint32
	for _, p := range o.pieces() {
		span := Span{Offset: p.from, Length: p.to - p.from}
		covered += span.Length
		weight += uint32(span.Length) * uint32(p.extent.version)
		if p.extent.place == hole {
			continue
		}
		if p.extent.place != lost {
			whole, err := w.extentBytes(o.id, p.extent)
			if err != nil {
				return Stream{}, fmt.Errorf("object %d, offset %d: %w", o.id, p.from, err)
			}
			span.Data = whole[p.from-p.extent.offset : p.to-p.extent.offset]
		}
		s.Spans = append(s.Spans, span)
	}
	if covered != s.Size || weight != o.stat.weight {
		return Stream{}, damaged("extents of object %d are missing", o.id)
	}
	return s, nil
}

func (w *window) extentBytes(id uint64, x *extent) ([]byte, error) {
	stored := x.inline
	switch x.place {
	case embedded:
		r, ok := recordAt(x.segment.bytes, x.position)
		if !ok || r.kind != commit || len(r.raw) != x.size || !x.segment.valid(r) || x.skipping+x.stored > len(r.body) {
			return nil, damaged("the commit at position %d of segment %d is invalid", x.position, x.segment.index)
		}
		stored = r.body[x.skipping : x.skipping+x.stored]
	case separate:
		r, ok := recordAt(w.bytes, x.address)
		if !ok || r.kind != data || len(r.body) != x.stored || !r.passes(w.shape, id, uint64(x.offset), x.version) {
			return nil, damaged("the data record at address %#x is invalid", x.address)
		}
		stored = r.body
	}
	if !x.compressed {
		return stored, nil
	}
	plain, err := inflate(stored)
	if err == nil && int64(len(plain)) != x.length {
		return nil, damaged("an extent of %d bytes inflates to %d", x.length, len(plain))
	}
	return plain, err
}
