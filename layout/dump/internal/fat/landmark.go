package fat

import "bytes"

// A landmark is a place on a disk whose bytes can be recognised: the start of a table or of a
// directory, or the end of a file. Where it turns up tells whether wear levelling has moved it.
type landmark struct {
	address int64
	// fit judges the bytes at an offset of the dump.
	fit func(dump []byte, offset int64) fit
	// mayRecur is true if the flash sector before may hold the like of it at the same place.
	mayRecur bool
}

type fit int

const (
	cutOff fit = iota
	misfit
	possible
	exact
)

// landmarks returns those that were met in reading v.
func (v *volume) landmarks() []landmark {
	marks := []landmark{
		startOf(v.start, minSectorSize, mayBeBootSector),
		startOf(v.rootStart, entrySize, func(e []byte) bool {
			return entry(e).isLongName() || entry(e).isValid() || isAll(e, 0) && v.allocation.isEmpty()
		}),
	}
	for i := range v.tables {
		marks = append(marks, startOf(v.tableStart+i*v.tableSize, 3, isTableStart))
	}
	return append(marks, v.dataLandmarks()...)
}

// dataLandmarks returns those among the clusters, which are unlikely to fit by chance.
func (v *volume) dataLandmarks() (marks []landmark) {
	for _, chain := range v.directories {
		marks = append(marks, startOf(v.clusterStart(chain[0]), entrySize, func(e []byte) bool {
			return entry(e).isSelf() && entry(e).cluster(v.width) == chain[0]
		}))
	}
	for last, previous := range v.fileEnds {
		marks = append(marks, v.endOfFile(last, previous))
	}
	return marks
}

func startOf(address, size int64, matches func([]byte) bool) landmark {
	return landmark{address: address, fit: func(dump []byte, offset int64) fit {
		switch {
		case offset+size > int64(len(dump)):
			return cutOff
		case matches(dump[offset : offset+size]):
			return exact
		}
		return misfit
	}}
}

// endOfFile stands at a file's last byte. Writers fill the rest of its sector with zeros or blank
// bytes, or leave there what their buffer held of its previous sector.
func (v *volume) endOfFile(last, previous int64) landmark {
	const shortestTelling = 8
	slack, before := v.sectorSize-1-(last-v.start)%v.sectorSize, last-flashSector
	_, followsAnEnd := v.fileEnds[before]
	mark := landmark{address: last, mayRecur: followsAnEnd || v.isFree(before)}
	mark.fit = func(dump []byte, offset int64) fit {
		if offset >= int64(len(dump)) {
			return cutOff
		}
		tail := dump[offset:min(offset+1+slack, int64(len(dump)))]
		switch rest := tail[1:]; {
		case slack < shortestTelling:
			return possible
		case len(rest) == 0 && tail[0] != 0xFF:
			return exact // a blank tail was cut off
		case len(rest) < shortestTelling:
			return possible
		case isAll(rest, 0) || isAll(rest, 0xFF):
			return exactIf(tail[0] != rest[0])
		}
		return fitOfLeftovers(dump, offset, tail, offset+previous-last)
	}
	return mark
}

// fitOfLeftovers looks for the tail at offset near source, which the spare sector may lie on either side of.
func fitOfLeftovers(dump []byte, offset int64, tail []byte, source int64) fit {
	for _, at := range []int64{source, source - flashSector, source + flashSector} {
		if at != offset && at >= 0 && at < int64(len(dump)) && bytes.HasPrefix(dump[at+1:], tail[1:]) {
			return exactIf(tail[0] != dump[at])
		}
	}
	return misfit
}

func exactIf(distinct bool) fit {
	if distinct {
		return exact
	}
	return possible
}

func (v *volume) isFree(address int64) bool {
	return address >= v.dataStart && !v.allocation.isTaken(firstCluster+(address-v.dataStart)/v.clusterSize)
}

// A verdict says where a landmark was seen.
type verdict int

const (
	unclear verdict = iota
	inPlace         // the spare sector lies behind it
	movedUp         // the spare sector lies before it
	absent          // it is not in place, and the dump ends before its other place
)

// look compares the two places that a landmark may have, at offset and one flash sector further on.
func (m landmark) look(dump []byte, offset int64) verdict {
	here, there := m.fit(dump, offset), m.fit(dump, offset+flashSector)
	next := dump[min(offset+flashSector, int64(len(dump))):]
	nextIsBlank := len(next) >= minSectorSize && isAll(next[:minSectorSize], 0xFF)
	switch {
	case here == misfit && there == exact:
		return movedUp
	case here == misfit && there == cutOff:
		return absent
	case here == exact && there != exact && (there != cutOff || !m.mayRecur || offset+1 == int64(len(dump))):
		return inPlace
	case here >= possible && nextIsBlank && dump[offset] != 0xFF:
		return inPlace
	}
	return unclear
}
