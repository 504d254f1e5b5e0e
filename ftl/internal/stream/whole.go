package stream

import (
	"errors"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// Records returns where on the chip the records with an object's bytes are, in the order of its stream.
func (r *Reader) Records(o *index.Object) []layout.Range {
	var ranges []layout.Range
	listed := map[*index.Extent]bool{}
	for p := range o.Pieces() {
		if p.Extent.HasData() && !listed[p.Extent] {
			ranges, listed[p.Extent] = appendRange(ranges, r.index.RecordOf(p.Extent)), true
		}
	}
	return ranges
}

// Unreadable reads all of an object from the chip, and returns the ranges of it that are damaged or missing.
func (r *Reader) Unreadable(o *index.Object) ([]layout.Range, error) {
	var damaged []layout.Range
	readable := map[*index.Extent]bool{}
	from := int64(0)
	for p := range o.Pieces() {
		ok, known := readable[p.Extent]
		if !known {
			var err error
			if p.Extent.HasData() {
				_, err = r.decode(p.Extent)
			}
			if err != nil && !errors.Is(err, fault.ErrDamaged) {
				return nil, err
			}
			ok = err == nil && p.Extent.Place != wire.Lost
			readable[p.Extent] = ok
		}
		if ok {
			damaged, from = appendRange(damaged, layout.Range{Start: from, End: p.Start}), p.End
		}
	}
	return appendRange(damaged, layout.Range{Start: from, End: o.Stat().Size}), nil
}

// appendRange appends r, or joins it to the last range if they touch.
func appendRange(ranges []layout.Range, r layout.Range) []layout.Range {
	last := len(ranges) - 1
	switch {
	case r.Empty():
	case last >= 0 && ranges[last].Start <= r.Start && r.Start <= ranges[last].End:
		ranges[last].End = max(ranges[last].End, r.End)
	default:
		ranges = append(ranges, r)
	}
	return ranges
}

// Restate begins an entry that replaces all of an object's extents. It states the holes and what
// is damaged, and returns the data that remains to be written. A locked object must have no damage.
func (r *Reader) Restate(o *index.Object, entry *wire.Entry) ([]stage.Span, error) {
	entry.Stat.Version++
	var spans []stage.Span
	for p := range o.Pieces() {
		if p.Extent.Place == wire.Hole {
			entry.AppendHole(p.Start, p.End)
			continue
		}
		data := make([]byte, min(p.End-p.Start, wire.MaxExtent))
		switch err := r.readPiece(p, data, p.Start); {
		case errors.Is(err, fault.ErrDamaged) && entry.Stat.Flags&wire.Locks == 0:
			entry.Extents = append(entry.Extents, wire.LostExtent(p.Start, p.End, entry.Stat.Version))
		case err != nil:
			return nil, err
		case len(spans) > 0 && spans[len(spans)-1].End() == p.Start:
			spans[len(spans)-1].Data = append(spans[len(spans)-1].Data, data...)
		default:
			spans = append(spans, stage.Span{Offset: p.Start, Data: data})
		}
	}
	entry.Extents = slices.Clip(entry.Extents)
	return spans, nil
}
