package sfdp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
)

// parseSectorMap reads a map with one configuration. Choosing among several takes commands that are
// each maker's own, and a wrong guess would erase the wrong bytes.
func (t *Table) parseSectorMap(table dwords) ([]layout.Region, error) {
	if len(table) == 0 {
		return nil, errors.New("its sector map is missing")
	}
	if isMap := table[0].bit(1); !isMap {
		return nil, errors.New("its sector map depends on how the chip is configured")
	}
	count := table[0].bits(23, 16) + 1
	if len(table) <= count {
		return nil, errors.New("its sector map is cut short")
	}
	var regions []layout.Region
	var end int64
	for _, d := range table[1 : 1+count] {
		region := layout.Region{Range: layout.Span(end, 256*int64(d.bits(31, 8)+1))}
		for i, erase := range t.eraseTypes {
			if d.bit(i) && erase.Size != 0 {
				region.EraseSizes = append(region.EraseSizes, erase.Size)
			}
		}
		slices.Sort(region.EraseSizes)
		region.EraseSizes = slices.Compact(region.EraseSizes)
		regions, end = append(regions, region), region.End
	}
	if end != t.Size {
		return nil, fmt.Errorf("its sector map covers %s of %s", layout.FormatSize(end), layout.FormatSize(t.Size))
	}
	return regions, nil
}
