package ftl

import (
	"bytes"
	"slices"
	"sort"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A draft is the changes to one object that await a commit.
type draft struct {
	id      ID
	meta    []byte // nil if unchanged
	stat    wire.Stat
	touched bool  // the stat or the stream has changed
	floor   int64 // the least that the size has been: committed bytes from here on are void
	spans   []span
	bytes   int // in the spans
	removed bool
	held    bool
}

// A span is written bytes. The spans of a draft are in order, and do not touch.
type span struct {
	offset int64
	data   []byte
}

func (s span) end() int64 { return s.offset + int64(len(s.data)) }

// due reports whether the next commit has anything to say of the object.
func (d *draft) due() bool { return d.removed || d.meta != nil || d.touched && !d.held }

func (d *draft) apply(c Change) {
	if c.Remove {
		*d = draft{id: d.id, removed: true}
		return
	}
	if c.Meta != nil {
		d.meta = bytes.Clone(c.Meta)
	}
	if c.SetTimes {
		d.stat.Written, d.stat.Changed = c.Written, c.Changed
	}
	if c.Resize {
		d.resize(c.Size)
	}
	if len(c.Data) > 0 {
		d.write(span{c.Offset, c.Data})
	}
	d.touched = d.touched || c.SetTimes || c.Resize || len(c.Data) > 0
}

func (d *draft) resize(size int64) {
	d.stat.Size, d.floor = size, min(d.floor, size)
	if size == 0 {
		d.stat.Flags &^= wire.InDoubt
	}
	for len(d.spans) > 0 && d.spans[len(d.spans)-1].end() > size {
		last := &d.spans[len(d.spans)-1]
		keep := int(max(0, size-last.offset))
		d.bytes -= len(last.data) - keep
		if last.data = last.data[:keep]; keep == 0 {
			d.spans = d.spans[:len(d.spans)-1]
		}
	}
}

func (d *draft) write(w span) {
	d.stat.Size = max(d.stat.Size, w.end())
	first := sort.Search(len(d.spans), func(i int) bool { return d.spans[i].end() >= w.offset })
	after := sort.Search(len(d.spans), func(i int) bool { return d.spans[i].offset > w.end() })

	merged := span{offset: w.offset}
	if first < after && d.spans[first].offset <= w.offset {
		merged = d.spans[first]
	}
	overlap := copy(merged.data[w.offset-merged.offset:], w.data)
	merged.data = append(merged.data, w.data[overlap:]...)
	for _, old := range d.spans[first:after] {
		d.bytes -= len(old.data)
		if old.end() > merged.end() {
			merged.data = append(merged.data, old.data[merged.end()-old.offset:]...)
		}
	}
	d.bytes += len(merged.data)
	d.spans = slices.Replace(d.spans, first, after, merged)
}

// need is the most that committing the draft takes.
func (d *draft) need() need {
	return needFor(d.meta, d.bytes, len(d.spans))
}
