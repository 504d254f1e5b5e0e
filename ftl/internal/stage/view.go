package stage

import (
	"fmt"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A View is an object with its staged changes. It holds until the next change or commit.
type View struct {
	Meta   []byte
	Stat   wire.Stat
	Stored int64

	// The stream is the Spans, on top of the Committed bytes below Floor, on top of zeros.
	Spans     []Span
	Committed *index.Object // nil for a new object
	Floor     int64         // the least that the size has been since the last commit
}

// View returns the object with that ID, if there is one.
func (s *Stage) View(id uint64) (View, bool) {
	o, p := s.index.Object(id), s.pending[id]
	if p == nil && !o.Exists() || p != nil && p.removed {
		return View{}, false
	}
	var v View
	if o.Exists() {
		v = View{Meta: o.Meta(), Stat: o.Stat(), Stored: o.Stored(), Committed: o, Floor: o.Stat().Size}
	}
	if p != nil {
		if p.floor == 0 {
			v.Stored = 0
		}
		if p.meta != nil {
			v.Meta = p.meta
		}
		v.Stat, v.Stored, v.Spans, v.Floor = p.stat, v.Stored+int64(p.bytes), p.spans, p.floor
	}
	return v, true
}

// Readable is View for an object whose stream is to be read.
func (s *Stage) Readable(id uint64) (View, error) {
	v, exists := s.View(id)
	switch {
	case !exists:
		return v, fault.NoObject(id)
	case v.Stat.Flags&wire.ReadLocked != 0:
		return v, fmt.Errorf("object %d is %w", id, fault.ErrLocked)
	}
	return v, nil
}

// IDs returns, in order, every ID that may have a View.
func (s *Stage) IDs() []uint64 {
	ids := slices.Collect(maps.Keys(s.pending))
	for o := range s.index.Objects() {
		ids = append(ids, o.ID())
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Next returns the first offset, from offset on, that is in a hole or that is not, or else the size.
// Damaged and read-locked bytes count as data.
func (v View) Next(offset int64, hole bool) int64 {
	for offset = max(0, offset); offset < v.Stat.Size; {
		inHole, until := v.stretchAt(offset)
		if inHole == hole {
			return offset
		}
		offset = until
	}
	return v.Stat.Size
}

// stretchAt reports whether offset is in a hole, and up to where that is sure to stay so.
func (v View) stretchAt(offset int64) (inHole bool, until int64) {
	until = v.Stat.Size
	if v.Stat.Flags&wire.ReadLocked != 0 {
		return false, until
	}
	for _, s := range v.Spans {
		if s.Offset <= offset && offset < s.End() {
			return false, s.End()
		}
		if s.Offset > offset {
			until = s.Offset
			break
		}
	}
	if offset >= v.Floor {
		return true, until
	}
	until = min(until, v.Floor)
	for p := range v.Committed.PiecesIn(offset, until) {
		if p.Start > offset {
			return false, p.Start
		}
		return p.Extent.Place == wire.Hole, min(until, p.End)
	}
	return false, until
}
