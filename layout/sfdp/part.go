package sfdp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

const threeByteReach = 16 * layout.MiB

// Part describes the chip that has this table and id, as one of size bytes. That is the table's own
// Size unless the caller knows better.
//
// An SST26 that is not in the catalogue is recognised as one, for it powers up locked. Any other
// chip is of the generic family.
func (t *Table) Part(id parts.ID, size int64) (parts.Part, error) {
	plain, err := t.PartForReading(id, size)
	if err != nil {
		return parts.Part{}, err
	}
	if t.isSST26(id) && size == t.Size {
		return parts.UnlistedSST26(id, size), nil
	}
	part := plain

	// A time-out that comes too soon loses data, so a table may lengthen the maximum times but not
	// shorten them.
	if t.Program.Typical != 0 {
		part.Timing.Program.Typical, part.Timing.ProgramPerByte = t.Program.Typical, 0
		part.Timing.Program.Max = max(part.Timing.Program.Max, t.Program.Max)
	}
	part.Erases = nil
	for _, erase := range t.Erases {
		if erase.Size > size || part.Addressing.Has(parts.FourByteOpcodes) && erase.Opcode4 == 0 {
			continue
		}
		usual := plain.Erases[len(plain.Erases)-1].Time
		if erase.Size <= plain.Erases[0].Size {
			usual = plain.Erases[0].Time
		}
		if erase.Time.Typical == 0 {
			erase.Time.Typical = usual.Typical
		}
		erase.Time.Max = max(erase.Time.Max, usual.Max)
		part.Erases = append(part.Erases, erase)
	}
	if part.Geometry, err = t.geometry(size, part.Erases); err != nil {
		return parts.Part{}, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return part, nil
}

// PartForReading is for a chip that [Table.Part] refuses. Its sectors, erases and times are those of
// a plain chip and not its own, so it must not be written.
func (t *Table) PartForReading(id parts.ID, size int64) (parts.Part, error) {
	part, err := parts.Plain(size)
	if err != nil {
		return parts.Part{}, err
	}
	plainReadLimit := part.Reads[0].MaxClockHz
	part.Name, part.ID, part.Features = "unknown-"+id.String(), id, parts.SFDP
	part.Reads, part.Programs = slices.Clone(t.Reads), slices.Clone(t.Programs)
	part.Reads[0].MaxClockHz = plainReadLimit
	part.QuadEnable = t.QuadEnable
	part.Addressing = t.addressing(size, part.Addressing)
	return part, nil
}

func (t *Table) isSST26(id parts.ID) bool {
	const smallest = 512 * layout.KiB
	if id>>8 != 0xBF26 || t.Size%smallest != 0 || t.Size > threeByteReach {
		return false
	}
	// The family's A parts have uniform blocks, and no BPR.
	return slices.EqualFunc(t.Regions, layout.Overlay(t.Size).Regions, func(a, b layout.Region) bool {
		return a.Range == b.Range && slices.Equal(a.EraseSizes, b.EraseSizes)
	})
}

func (t *Table) addressing(size int64, usual parts.Addressing) parts.Addressing {
	switch {
	case t.Addressing.Has(parts.FourByteOnly):
		return parts.FourByteOnly
	case t.Size > threeByteReach && t.Addressing.Has(parts.FourByteOpcodes):
		return t.Addressing // however little is used, for these work in whatever mode the chip was left
	case size <= threeByteReach:
		return 0
	case t.Addressing == 0:
		return usual
	default:
		return t.Addressing
	}
}

func (t *Table) geometry(size int64, erases []parts.Erase) (layout.Geometry, error) {
	regions, err := t.regions(size, erases)
	if err != nil {
		return layout.Geometry{}, err
	}
	geometry := layout.Geometry{Size: size, PageSize: 256, Regions: regions}
	switch {
	case t.PageSize != 0:
		// Chips with longer pages take 256 bytes too, and some claim 512 where they wrap at 256.
		geometry.PageSize = min(geometry.PageSize, t.PageSize)
	case t.byteWrites:
		geometry.PageSize = 1
	}
	for _, region := range regions {
		if len(region.EraseSizes) == 0 || (region.Start|region.End)%region.EraseSizes[0] != 0 {
			return layout.Geometry{}, fmt.Errorf("no erase command fits %v", region.Range)
		}
	}
	return geometry, nil
}

func (t *Table) regions(size int64, erases []parts.Erase) ([]layout.Region, error) {
	var sizes []int64
	shared := false // one opcode stands for several sizes, so that only a map can tell them apart
	for i, erase := range erases {
		sizes = append(sizes, erase.Size)
		shared = shared || slices.ContainsFunc(erases[:i], func(e parts.Erase) bool { return e.Opcode == erase.Opcode })
	}
	switch {
	case t.mapErr != nil:
		return nil, t.mapErr
	case t.Regions == nil && shared:
		return nil, errors.New("one erase command has several sizes, and there is no sector map")
	case t.Regions == nil:
		return []layout.Region{{Range: layout.Span(0, size), EraseSizes: sizes}}, nil
	}
	var regions []layout.Region
	for _, region := range t.Regions {
		if region.Start >= size {
			break
		}
		region.End = min(region.End, size)
		region.EraseSizes = slices.DeleteFunc(slices.Clone(region.EraseSizes), func(s int64) bool {
			return !slices.Contains(sizes, s)
		})
		regions = append(regions, region)
	}
	if size > t.Size {
		if len(regions) > 1 {
			return nil, fmt.Errorf("its sector map ends at %s", layout.FormatSize(t.Size))
		}
		regions[0].End = size
	}
	return regions, nil
}
