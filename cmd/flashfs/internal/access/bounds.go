package access

import (
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/window"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
)

// foreignAt prepares to open in place what a scan has found.
func (s search) foreignAt(m *scan.Map, r dump.Region) (_ *foreign, err error) {
	f := &foreign{region: dump.Region{Range: r.Range, Kind: r.Kind, Label: r.Label, Params: r.Params, Partition: r.Partition, KeyStore: r.KeyStore}}
	f.format, _ = dump.FormatOf(r.Kind)
	if f.options, err = s.Flags.OptionsFor(f.format); err != nil {
		return nil, err
	}
	bounds, bordered := s.boundsOf(m, r)
	for _, each := range r.Copies {
		f.options.Copies = append(f.options.Copies, layout.Span(each.Start-bounds.Start, each.Size()))
	}
	f.options.Bordered, f.flash = bordered, s.windowAt(bounds)
	if sectors := window.Sectors(s.t.Device.Geometry(), bounds); s.survey.Has(sectors) {
		f.flash.Learn(sectors.Start, m.Bytes(sectors))
	}
	return f, nil
}

// boundsOf returns the flash that the writer of r gets, and whether its ends are known from outside r.
func (s search) boundsOf(m *scan.Map, r dump.Region) (bounds layout.Range, bordered bool) {
	if len(r.Copies) > 0 {
		return layout.Merge(r.Copies...).Span(), true
	}
	for _, frame := range s.frames(m, r) {
		// A volume that records no borders shows only from its first block in use.
		before := m.Bytes(layout.Range{Start: frame.Start, End: r.Start})
		startsThere := frame.Start == r.Start || r.Borderless() && rewrite.IsErased(before)
		hasOthers := slices.ContainsFunc(m.Regions, func(other dump.Region) bool {
			return other.Start >= r.End && other.Start < frame.End && !other.Remains && (other.FS != nil || r.Borderless() && other.Kind != dump.Blank)
		})
		if frame.Contains(r.Range) && startsThere && (!hasOthers || s.Flags.Size != 0) {
			return frame, true
		}
	}
	return r.Range, false
}

// frames returns the ranges that may be what firmware is given to mount, the likeliest first.
func (s search) frames(m *scan.Map, r dump.Region) (frames []layout.Range) {
	if asked, err := m.Window(s.Flags); err == nil && s.Flags.Size != 0 {
		return []layout.Range{asked}
	}
	if partition, found := partitionOf(m, r); found {
		return []layout.Range{partition.Intersect(layout.Span(0, m.Size)), {Start: r.Start, End: min(partition.End, m.Size)}}
	}
	// All of a file or of an MTD device is often one partition. All of a chip seldom is.
	isWhole := r.Start == 0 && (s.t.Model != nil || s.t.Chip == nil)
	if isWhole || s.Flags.HasOffset() && int64(s.Flags.Offset) == r.Start && r.End == m.Size {
		return []layout.Range{{Start: r.Start, End: m.Size}}
	}
	return nil
}
