package sfdp

import (
	"cmp"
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
// chip is of the generic family. If the table leaves open which bytes an erase would hit, the error
// is [ErrMalformed].
func (t *Table) Part(id parts.ID, size int64) (parts.Part, error) {
	if sst26, ok := parts.UnlistedSST26(id, size); ok && size == t.Size && t.hasOverlayBlocks() {
		return sst26, nil
	}
	part, err := t.PartForReading(id, size)
	if err != nil {
		return parts.Part{}, err
	}
	if t.ProgramTime.Typical != 0 {
		part.Timing.Program, part.Timing.ProgramPerByte = noShorter(t.ProgramTime, part.Timing.Program), 0
	}
	part.Erases = t.usableErases(part)
	if part.Geometry, err = t.geometry(size, part.Erases); err != nil {
		return parts.Part{}, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return part, nil
}

// usableErases returns the table's erases that work on plain, which lends them its times.
func (t *Table) usableErases(plain parts.Part) []parts.Erase {
	var usable []parts.Erase
	sector, block := plain.Erases[0], plain.Erases[len(plain.Erases)-1]
	for _, erase := range t.Erases {
		if erase.Size > plain.Geometry.Size || plain.Addressing.Has(parts.FourByteOpcodes) && erase.Opcode4 == 0 {
			continue
		}
		usual := block.Time
		if erase.Size <= sector.Size {
			usual = sector.Time
		}
		erase.Time = noShorter(erase.Time, usual)
		usable = append(usable, erase)
	}
	return usable
}

// noShorter lets a table lengthen a maximum time but not shorten it, since a time-out that comes too
// soon loses data.
func noShorter(told, usual parts.BusyTime) parts.BusyTime {
	return parts.BusyTime{Typical: cmp.Or(told.Typical, usual.Typical), Max: max(told.Max, usual.Max)}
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
	if t.flagStatus || isStackedN25Q(id) {
		part.Features |= parts.FlagStatus
	}
	return part, nil
}

// isStackedN25Q reports whether id is that of a Micron N25Q or MT25Q of 64 MiB or more. These are
// polled by their flag status, though the tables of the N25Q are too short to say so.
func isStackedN25Q(id parts.ID) bool {
	return (id>>8 == 0x20BA || id>>8 == 0x20BB) && byte(id) >= 0x20
}

// hasOverlayBlocks tells an SST26 with a BPR from the family's A parts, whose blocks are uniform.
func (t *Table) hasOverlayBlocks() bool {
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
