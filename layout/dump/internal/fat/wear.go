package fat

import (
	"hash/crc32"
	"math"

	"github.com/flashfs/flashfs/layout"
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
	maxStateHeader     = 64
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
	if len(data) < 32 || le.Uint32(data[20:]) != flashSector {
		return wearState{}, false
	}
	s := wearState{
		sectors: int64(le.Uint32(data[4:])), rounds: int64(le.Uint32(data[8:])),
		version: le.Uint32(data[24:]), deviceID: le.Uint32(data[28:]),
	}
	if s.version < 1 || s.version > 2 || s.sectors < 2 || s.rounds >= s.sectors {
		return wearState{}, false
	}
	for _, s.headerSize = range []int64{32, maxStateHeader} { // of versions 1 and 2
		if end := s.headerSize - 4; int64(len(data)) >= s.headerSize && wearChecksum(data[:end]) == le.Uint32(data[end:]) {
			return s, true
		}
	}
	return wearState{}, false
}

// sizes returns how large each copy of the state may be. That follows from the size of the partition,
// which in turn includes the copies, so there can be two answers.
func (s wearState) sizes() []int64 {
	var sizes []int64
	least := (s.headerSize + s.sectors*recordSize) / flashSector
	for count := max(1, least); count <= least+least/64+2; count++ {
		need := s.headerSize + (s.sectors+2*count+1)*recordSize
		if (need+flashSector-1)/flashSector == count {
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
	if s.headerSize == 32 {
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
}

// wearLayers returns the partitions that the state at offset may belong to.
func wearLayers(dump []byte, offset int64, s wearState) []wearLayer {
	spare, complete := s.spare(dump[offset:])
	layer := func(firstCopy, stateSize, spare int64) wearLayer {
		return wearLayer{s, layout.Range{Start: firstCopy - s.sectors*flashSector, End: firstCopy + 2*stateSize + flashSector}, spare, !complete}
	}
	var layers []wearLayer
	for _, size := range s.sizes() {
		rest := dump[min(offset+size, int64(len(dump))):]
		if twin, ok := parseWearState(rest); ok && twin.sectors == s.sectors {
			if twin == s { // then a record that has rotted in one copy still counts
				twinSpare, _ := twin.spare(rest)
				spare = max(spare, twinSpare)
			}
			return []wearLayer{layer(offset, size, spare)}
		}
		// A power cut while the state is written afresh leaves only one copy, and it may be either.
		layers = append(layers, layer(offset, size, spare), layer(offset-size, size, spare))
	}
	return layers
}

func (l wearLayer) size() int64 { return (l.sectors - 1) * flashSector }

// place returns which of the partition's sectors holds address, if the spare one lies behind it.
func (l wearLayer) place(address int64) int64 {
	count := l.sectors - 1
	return (address/flashSector + count - l.rounds) % count
}

func (l wearLayer) locate(address int64) (offset, run int64) {
	if address >= l.size() {
		return math.MaxInt64 / 2, 1
	}
	sector, within := l.place(address), address%flashSector
	if sector >= l.spareSector {
		sector++
	}
	return l.Start + sector*flashSector + within, flashSector - within
}

// disk also allows for the safe mode of 512-byte sectors. To erase some of them it parks the rest of
// their flash sector at the end of the disk, with a note that a power cut can leave standing.
func (l wearLayer) disk(dump []byte) disk {
	const pending, noteSize = 0x12345678, 16
	d, parked := disk{dump, l.locate}, l.size()-flashSector
	note := d.read(max(0, parked-flashSector), noteSize)
	if len(note) < noteSize || le.Uint32(note) != pending {
		return d
	}
	home := layout.Span(int64(le.Uint32(note[4:]))*flashSector, flashSector)
	erased := layout.Span(home.Start+int64(le.Uint32(note[8:]))*minSectorSize, int64(le.Uint32(note[12:]))*minSectorSize)
	return disk{dump, func(address int64) (offset, run int64) {
		if here := layout.Span(address, 1); home.Contains(here) && !erased.Contains(here) {
			address += parked - home.Start
		}
		offset, run = l.locate(address)
		return offset, min(run, minSectorSize-address%minSectorSize)
	}}
}
