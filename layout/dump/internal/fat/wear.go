package fat

import (
	"hash/crc32"
	"math"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

// ESP-IDF's wear levelling lays out a partition as
//
//	data sectors, one of them spare | state | copy of the state | configuration
//
// The spare sector wanders upwards, and each step adds a record to the state. When it wraps around,
// all data has moved down by one sector, and the state is written afresh with one more round.
const (
	flashSector        = 4096
	recordSize         = 16
	oldStateHeader     = 32 // of version 1
	maxStateHeader     = 64
	configSize         = 36
	maxLevelledSectors = 256 * layout.MiB / flashSector // more than any chip that ESP-IDF drives

	// stateMark is the sector size in a state, less its first byte: a zero is slow to search for.
	stateMark       = "\x10\x00\x00"
	stateMarkOffset = 21
)

type wearState struct {
	version    uint32
	headerSize int64
	sectors    int64 // of data, with the spare one
	rounds     int64
	deviceID   uint32
}

func wearChecksum(data []byte) uint32 { return crc32.Update(math.MaxUint32, crc32.IEEETable, data) }

func parseWearState(data []byte) (wearState, bool) {
	if len(data) < oldStateHeader || le.Uint32(data[20:]) != flashSector {
		return wearState{}, false
	}
	s := wearState{
		sectors: int64(le.Uint32(data[4:])), rounds: int64(le.Uint32(data[8:])),
		version: le.Uint32(data[24:]), deviceID: le.Uint32(data[28:]),
	}
	if s.version < 1 || s.version > 2 || s.sectors < 2 || s.rounds >= s.sectors {
		return wearState{}, false
	}
	for _, s.headerSize = range []int64{oldStateHeader, maxStateHeader} {
		if end := s.headerSize - 4; int64(len(data)) >= s.headerSize && wearChecksum(data[:end]) == le.Uint32(data[end:]) {
			return s, true
		}
	}
	return wearState{}, false
}

// sizeIn returns how large each copy of the state is in a partition of so many sectors.
func (s wearState) sizeIn(sectors int64) int64 {
	return roundUp(s.headerSize+sectors*recordSize, flashSector)
}

// sizes returns how large each copy of the state may be. That follows from the size of the partition,
// which in turn includes the copies, so there can be two answers.
func (s wearState) sizes() []int64 {
	var sizes []int64
	least := (s.headerSize + s.sectors*recordSize) / flashSector
	for count := max(1, least); count <= least+least/64+2; count++ {
		if s.sizeIn(s.sectors+2*count+1) == count*flashSector {
			sizes = append(sizes, count*flashSector)
		}
	}
	return sizes
}

// spare counts the records behind the header at the start of data. If data ends among them, the
// count is only the least that it can be.
func (s wearState) spare(data []byte) (count int64, complete bool) {
	for data = data[s.headerSize:]; count < s.sectors-1; data = data[recordSize:] {
		if len(data) < recordSize {
			return count, false
		}
		if !s.isRecord(data, uint32(count)) {
			break
		}
		count++
	}
	return count, true
}

func (s wearState) isRecord(data []byte, number uint32) bool {
	if s.headerSize == oldStateHeader {
		return data[0] != 0xFF
	}
	for i := range uint32(recordSize / 4) {
		if le.Uint32(data[4*i:]) != wearChecksum(le.AppendUint32(nil, s.deviceID+4*number+i)) {
			return false
		}
	}
	return true
}

// A wearLayer is one reading of a partition.
type wearLayer struct {
	wearState
	layout.Range
	spareSector int64
	stateCut    bool // so spareSector may be any later one too
	// secondSpare is where the second copy of the state has the spare sector, if it is of the same round.
	secondSpare int64
	inherited   bool // the state was made for a partition of another size
}

// newLayer returns the layer that ESP-IDF makes in a partition, if that has room for one.
func newLayer(size int64, version uint32) (wearLayer, bool) {
	l := wearLayer{wearState: wearState{version: version, headerSize: maxStateHeader}, Range: layout.Span(0, size)}
	if version == 1 {
		l.headerSize = oldStateHeader
	}
	l.sectors = (size-2*l.sizeIn(size/flashSector))/flashSector - 1
	return l, size%flashSector == 0 && l.sectors >= 2
}

// wearLayers returns the partitions that the state at offset may belong to. It returns none for the
// second of two copies.
func wearLayers(dump []byte, offset int64, s wearState) []wearLayer {
	spare, complete := s.spare(dump[offset:])
	layer := func(firstCopy, stateSize int64) wearLayer {
		span := layout.Range{Start: firstCopy - s.sectors*flashSector, End: firstCopy + 2*stateSize + flashSector}
		return wearLayer{wearState: s, Range: span, spareSector: spare, stateCut: !complete}
	}
	twinAt := func(at int64) (wearState, bool) {
		twin, ok := parseWearState(dump[min(max(at, 0), int64(len(dump))):])
		return twin, ok && at >= 0 && twin.sectors == s.sectors
	}
	for _, size := range s.sizes() {
		if twin, ok := twinAt(offset + size); ok {
			l := layer(offset, size)
			if twin == s {
				l.secondSpare, _ = twin.spare(dump[offset+size:])
			}
			return []wearLayer{l}
		}
	}
	var layers []wearLayer
	for _, size := range s.sizes() {
		if _, ok := twinAt(offset - size); ok {
			return nil
		}
		// A power cut while the state is written afresh leaves only one copy, and it may be either.
		layers = append(layers, layer(offset, size), layer(offset-size, size))
	}
	return layers
}

// resized returns the layer that ends where l does, and has a disk of another size. ESP-IDF takes
// the size from the partition, and goes on with any state that it finds at its end.
func (l wearLayer) resized(size int64) wearLayer {
	l.Start += l.size() - size
	l.sectors, l.inherited = size/flashSector+1, true
	return l
}

// fits reports whether b was made for this layer. A formatter fills all of the disk.
func (l wearLayer) fits(b bootSector) bool {
	left := l.size() - b.hidden - b.size
	return left == 0 || left == safeModeSize && b.sectorSize == minSectorSize
}

// holdsCopyAt reports whether offset lies where the layer keeps copies of other sectors: in the spare
// one, or where the safe mode parks one for b.
func (l wearLayer) holdsCopyAt(offset int64, b bootSector) bool {
	isIn := func(sector int64) bool { return sector <= offset && offset < sector+flashSector }
	parked, _ := l.locate(l.size() - flashSector)
	return isIn(l.Start+l.spareSector*flashSector) || isIn(parked) && b.hidden+b.size+safeModeSize == l.size()
}

// bookkeeping returns where the two copies of the state and the configuration lie.
func (l wearLayer) bookkeeping() (states [2]layout.Range, config layout.Range) {
	config = layout.Span(l.End-flashSector, flashSector)
	first := l.Start + l.sectors*flashSector
	size := (config.Start - first) / 2
	return [2]layout.Range{layout.Span(first, size), layout.Span(first+size, size)}, config
}

// isConfig looks at the fields that lie alike whether a device or a 64-bit image builder wrote them.
func isConfig(data []byte) bool {
	return len(data) >= 16 && le.Uint32(data) == 0 && le.Uint32(data[12:]) == flashSector
}

// swept returns the sectors that the spare one has passed through, each of which was erased for it.
func (l wearLayer) swept() layout.Range {
	if l.rounds > 0 {
		return layout.Span(l.Start, l.sectors*flashSector)
	}
	return layout.Span(l.Start, l.spareSector*flashSector)
}

// wear gives only lower bounds. The spare sector moves after 16 erases, but also at each unmount; a
// restart forgets the erases since the last move; and the count of rounds starts again from zero
// long before the flash wears out.
func (l wearLayer) wear() []region.Wear {
	if l.inherited {
		return nil
	}
	// A state that is restored from its copy counts one round as done, whether it was or not.
	rounds := max(l.rounds-1, 0)
	return slices.DeleteFunc([]region.Wear{
		{Name: "erases of every data sector", Count: rounds, Basis: region.LowerBound},
		{Name: "erases in all", Count: rounds*l.sectors + l.spareSector, Basis: region.LowerBound},
	}, func(w region.Wear) bool { return w.Count == 0 })
}

func (l wearLayer) size() int64 { return (l.sectors - 1) * flashSector }

// place returns which of the partition's sectors holds address, if the spare one lies behind it.
func (l wearLayer) place(address int64) int64 {
	count := l.sectors - 1
	return (address/flashSector + count - l.rounds) % count
}

func (l wearLayer) locate(address int64) (offset, run int64) {
	if address >= l.size() {
		return beyondDisk, 1
	}
	sector, within := l.place(address), address%flashSector
	if sector >= l.spareSector {
		sector++
	}
	return l.Start + sector*flashSector + within, flashSector - within
}
