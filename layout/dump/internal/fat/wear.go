package fat

import (
	"bytes"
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
	flashSector = 4096
	recordSize  = 16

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
	for _, s.headerSize = range []int64{32, 64} { // of versions 1 and 2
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

// spare counts the records behind the header at the start of data.
func (s wearState) spare(data []byte) int64 {
	var count int64
	for data = data[s.headerSize:]; count < s.sectors-1 && len(data) >= recordSize; data = data[recordSize:] {
		if !s.isRecord(data, uint32(count)) {
			break
		}
		count++
	}
	return count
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
}

// wearLayers returns the partitions that the state at offset may belong to.
func wearLayers(dump []byte, offset int64, s wearState) []wearLayer {
	layer := func(firstCopy, stateSize, spare int64) wearLayer {
		return wearLayer{s, layout.Range{Start: firstCopy - s.sectors*flashSector, End: firstCopy + 2*stateSize + flashSector}, spare}
	}
	var layers []wearLayer
	spare := s.spare(dump[offset:])
	for _, size := range s.sizes() {
		rest := dump[min(offset+size, int64(len(dump))):]
		if twin, ok := parseWearState(rest); ok && twin.sectors == s.sectors {
			if twin == s { // then a record that has rotted in one copy still counts
				spare = max(spare, twin.spare(rest))
			}
			return []wearLayer{layer(offset, size, spare)}
		}
		// A power cut while the state is written afresh leaves only one copy, and it may be either.
		layers = append(layers, layer(offset, size, spare), layer(offset-size, size, spare))
	}
	return layers
}

func (l wearLayer) size() int64 { return (l.sectors - 1) * flashSector }

func (l wearLayer) locate(address int64) (offset, run int64) {
	count, sector, within := l.sectors-1, address/flashSector, address%flashSector
	if sector >= count {
		return math.MaxInt64 / 2, 1
	}
	sector = (sector + count - l.rounds) % count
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

// guessSpare looks for the spare sector of a volume whose state is cut off or ruined. It still holds
// what was moved out of it, so it repeats the sector before; only a single such repeat is believed.
func guessSpare(dump []byte, b bootSector) (spare int64, ok bool) {
	const fatFs = "MSDOS5.0"
	if b.creator != fatFs {
		return 0, false
	}
	end := min(b.start+b.size+flashSector, int64(len(dump)))
	for at := b.start + flashSector; at+flashSector <= end; at += flashSector {
		sector := dump[at : at+flashSector]
		isSecondTable := b.tables > 1 && b.tableSize == flashSector && at == b.tableStart+b.tableSize
		if isSecondTable || !bytes.Equal(sector, dump[at-flashSector:at]) || isAll(sector, sector[0]) {
			continue
		}
		if ok {
			return 0, false
		}
		spare, ok = (at-b.start)/flashSector, true
		if at < b.dataStart {
			break // no file's contents can explain this one
		}
	}
	return spare, ok
}
