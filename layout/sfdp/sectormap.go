package sfdp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
)

// A Query is a command that reads one byte of a chip's configuration, on one lane.
type Query struct {
	Opcode       byte
	Address      uint32
	AddressBytes int
	DummyCycles  int
}

// ChooseSectorMap sets Regions for a chip that has several maps, by the queries that its table lists.
// It returns only the errors of ask: where no map can be chosen, [Table.Part] says why.
func (t *Table) ChooseSectorMap(ask func(Query) (byte, error)) error {
	const variableAddress, variableDummies = 3, 15
	table, configuration := t.sectorMap, 0
	if len(table) == 0 || isMap(table[0]) {
		return nil
	}
	for ; len(table) >= 2 && !isMap(table[0]); table = table[2:] {
		d := table[0]
		// A wrong guess here would choose another map, and so erase the wrong bytes.
		if d.bits(23, 22) == variableAddress || d.bits(19, 16) == variableDummies {
			t.mapErr = errors.New("its sector map depends on a setting, and the table does not say how to read that")
			return nil
		}
		query := Query{Opcode: byte(d.bits(15, 8)), AddressBytes: [...]int{0, 3, 4}[d.bits(23, 22)], DummyCycles: d.bits(19, 16)}
		if query.AddressBytes > 0 {
			query.Address = uint32(table[1])
		}
		answer, err := ask(query)
		if err != nil {
			return err
		}
		configuration <<= 1
		if int(answer)&d.bits(31, 24) != 0 {
			configuration |= 1
		}
	}
	for ; len(table) > 0 && isMap(table[0]); table = table[min(len(table), 1+regionCount(table[0])):] {
		if table[0].bits(15, 8) == configuration {
			t.Regions, t.mapErr = t.parseSectorMap(table)
			return nil
		}
	}
	t.mapErr = fmt.Errorf("it has no sector map for configuration %d, which the chip is in", configuration)
	return nil
}

func isMap(descriptor dword) bool { return descriptor.bit(1) }

func regionCount(descriptor dword) int { return descriptor.bits(23, 16) + 1 }

// parseSectorMap reads the map with which table begins.
func (t *Table) parseSectorMap(table dwords) ([]layout.Region, error) {
	if len(table) == 0 {
		return nil, errors.New("its sector map is missing")
	}
	if !isMap(table[0]) {
		return nil, errors.New("its sector map depends on how the chip is configured")
	}
	count := regionCount(table[0])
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
