package ftl

import (
	"errors"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// Verify reads an object's committed stream from the chip, and returns the ranges of it that are
// unreadable. If the object is in doubt, that is all of it.
func (l *Log) Verify(id ID) ([]layout.Range, error) {
	o, d, err := l.readable(id)
	if err != nil || o == nil {
		return nil, err
	}
	damaged, err := l.unreadable(o)
	if err == nil && d.stat.Flags&wire.InDoubt != 0 {
		return []layout.Range{{End: max(1, o.stat.Size)}}, nil
	}
	return damaged, err
}

func (l *Log) unreadable(o *object) ([]layout.Range, error) {
	var damaged []layout.Range
	readable := map[*extent]bool{}
	from := int64(0)
	for p := range o.pieces.all() {
		ok, known := readable[p.extent]
		if !known {
			var err error
			if p.extent.HasData() {
				_, err = l.decode(p.extent)
			}
			if err != nil && !errors.Is(err, ErrDamaged) {
				return nil, err
			}
			ok = err == nil && p.extent.Place != wire.Lost
			readable[p.extent] = ok
		}
		if ok {
			damaged, from = appendRange(damaged, layout.Range{Start: from, End: p.start}), p.end
		}
	}
	return appendRange(damaged, layout.Range{Start: from, End: o.stat.Size}), nil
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

// Salvage makes a damaged object readable again: what is unreadable becomes a hole, and what is in
// doubt is accepted.
func (l *Log) Salvage(id ID) error {
	if err := l.commitAll(); err != nil {
		return err
	}
	o, _, err := l.readable(id)
	if err != nil {
		return err
	}
	damaged, err := l.unreadable(o)
	if err != nil {
		return err
	}
	// A few holes at a time, so that each commit fits a full volume.
	for len(damaged) > 0 || o.stat.Flags&wire.InDoubt != 0 {
		entry := wire.Entry{ID: uint64(id), HasStat: true, Stat: o.stat}
		entry.Stat.Version++
		for ; len(damaged) > 0 && len(entry.Extents) < 3; damaged = damaged[1:] {
			appendHole(&entry, damaged[0].Start, damaged[0].End)
		}
		if len(damaged) == 0 {
			entry.Stat.Flags &^= wire.InDoubt
		}
		if err := l.persist(func() error { return l.commitEntries([]wire.Entry{entry}) }); err != nil {
			return err
		}
	}
	return nil
}
