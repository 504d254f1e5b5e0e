package stage

import (
	"bytes"
	"slices"
	"sort"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// Pending is the changes to one object that await a commit.
type Pending struct {
	id      uint64
	meta    []byte // nil if unchanged
	stat    wire.Stat
	touched bool  // the stat or the stream has changed
	floor   int64 // see [View]
	spans   []Span
	bytes   int // in the spans
	removed bool
	held    bool
}

// A Span is written bytes. The spans of an object are in order, and do not touch.
type Span struct {
	Offset int64
	Data   []byte
}

// End returns the offset after the span's last byte.
func (s Span) End() int64 { return s.Offset + int64(len(s.Data)) }

// After returns the span without its first n bytes.
func (s Span) After(n int64) Span { return Span{s.Offset + n, s.Data[n:]} }

func (p *Pending) due() bool { return p.removed || p.meta != nil || p.touched && !p.held }

func (p *Pending) need() Need { return needFor(p.meta, p.bytes, len(p.spans)) }

// Entry returns the entry that commits p, or false if there is nothing to say. It calls store for
// each span, to write the data and add its extents.
func (s *Stage) Entry(p *Pending, store func(*wire.Entry, Span) error) (wire.Entry, bool, error) {
	committed := s.index.Object(p.id)
	entry := wire.Entry{ID: p.id, Meta: p.meta}
	if !p.touched || p.held {
		return entry, !p.removed || committed.Exists(), nil
	}
	entry.HasStat, entry.Stat = true, p.stat
	if committed.Exists() {
		entry.Stat.Version = committed.Stat().Version
		if p.floor < committed.Stat().Size || len(p.spans) > 0 && p.spans[0].Offset < p.floor {
			entry.Stat.Version++
		}
	}
	stated := p.floor
	for _, span := range p.spans {
		entry.AppendHole(stated, span.Offset)
		if err := store(&entry, span); err != nil {
			return entry, false, err
		}
		stated = max(stated, span.End())
	}
	entry.AppendHole(stated, p.stat.Size)
	return entry, true, nil
}

func (p *Pending) apply(c Change) {
	if c.Remove {
		*p = Pending{id: p.id, removed: true}
		return
	}
	if c.Meta != nil {
		p.meta = bytes.Clone(c.Meta)
	}
	if c.SetTimes {
		p.stat.Written, p.stat.Changed = c.Written, c.Changed
	}
	if c.Resize {
		p.resize(c.Size)
	}
	if len(c.Data) > 0 {
		p.write(Span{c.Offset, c.Data})
	}
	p.touched = p.touched || c.SetTimes || c.Resize || len(c.Data) > 0
}

func (p *Pending) resize(size int64) {
	p.stat.Size, p.floor = size, min(p.floor, size)
	if size == 0 {
		p.stat.Flags &^= wire.InDoubt
	}
	for len(p.spans) > 0 && p.spans[len(p.spans)-1].End() > size {
		last := &p.spans[len(p.spans)-1]
		keep := int(max(0, size-last.Offset))
		p.bytes -= len(last.Data) - keep
		if last.Data = last.Data[:keep]; keep == 0 {
			p.spans = p.spans[:len(p.spans)-1]
		}
	}
}

func (p *Pending) write(w Span) {
	p.stat.Size = max(p.stat.Size, w.End())
	first := sort.Search(len(p.spans), func(i int) bool { return p.spans[i].End() >= w.Offset })
	after := sort.Search(len(p.spans), func(i int) bool { return p.spans[i].Offset > w.End() })

	merged := Span{Offset: w.Offset}
	if first < after && p.spans[first].Offset <= w.Offset {
		merged = p.spans[first]
	}
	overlap := copy(merged.Data[w.Offset-merged.Offset:], w.Data)
	merged.Data = append(merged.Data, w.Data[overlap:]...)
	for _, old := range p.spans[first:after] {
		p.bytes -= len(old.Data)
		if old.End() > merged.End() {
			merged.Data = append(merged.Data, old.Data[merged.End()-old.Offset:]...)
		}
	}
	p.bytes += len(merged.Data)
	p.spans = slices.Replace(p.spans, first, after, merged)
}
