package fat

import (
	"slices"
	"unicode/utf16"

	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

// An image is a FAT12 volume that a test writes by hand, laid out as FatFs does it: the boot sector,
// two tables, the root and the clusters, each of one sector.
type image struct {
	data   []byte
	sector int
	next   int // the first free cluster
}

const rootSector, endOfChain = 3, 0xFFF

func format(sector, count int) *image {
	m := &image{sample.Blank(sector * count), sector, firstCluster}
	clear(m.data[:(rootSector+1)*sector])
	copy(m.data, "\xEB\xFE\x90MSDOS5.0")
	for offset, value := range map[int]int{11: sector, 13: 1, 14: 1, 16: 2, 17: sector / entrySize, 19: count, 21: 0xF8, 22: 1, 510: 0xAA55} {
		m.data[offset] |= byte(value)
		m.data[offset+1] |= byte(value >> 8)
	}
	m.link(0, 0xFF8)
	m.link(1, endOfChain)
	return m
}

func (m *image) at(sector int) []byte      { return m.data[sector*m.sector:][:m.sector] }
func (m *image) cluster(number int) []byte { return m.at(rootSector + 1 + number - firstCluster) }

func (m *image) link(cluster, next int) {
	for table := 1; table < rootSector; table++ {
		field, shift := m.at(table)[cluster*3/2:], cluster%2*4
		le.PutUint16(field, le.Uint16(field)&^(0xFFF<<shift)|uint16(next<<shift))
	}
}

// store writes a chain and returns its first cluster.
func (m *image) store(data []byte) (first int) {
	for piece := range slices.Chunk(data, m.sector) {
		if first == 0 {
			first = m.next
		} else {
			m.link(m.next-1, m.next)
		}
		clear(m.cluster(m.next))
		copy(m.cluster(m.next), piece)
		m.link(m.next, endOfChain)
		m.next++
	}
	return first
}

func shortEntry(name string, attributes byte, cluster, size int) []byte {
	e := append([]byte(name), attributes)
	return le.AppendUint32(le.AppendUint16(append(e, make([]byte, 14)...), uint16(cluster)), uint32(size))
}

func (m *image) file(name, text string) []byte {
	return shortEntry(name, 0, m.store([]byte(text)), len(text))
}

func (m *image) directory(name string, entries ...[]byte) []byte {
	dots := slices.Concat(shortEntry(".          ", attrDirectory, m.next, 0), shortEntry("..         ", attrDirectory, 0, 0))
	return shortEntry(name, attrDirectory, m.store(append(dots, slices.Concat(entries...)...)), 0)
}

func (m *image) root(entries ...[]byte) {
	clear(m.at(rootSector))
	copy(m.at(rootSector), slices.Concat(entries...))
}

func withLongName(name string, short []byte) []byte {
	var sum byte
	for _, b := range short[:11] {
		sum = (sum>>1 | sum<<7) + b
	}
	var text []byte
	for _, unit := range utf16.Encode([]rune(name)) {
		text = le.AppendUint16(text, unit)
	}
	count := (len(text) + 25) / 26
	text = slices.Concat(text, []byte{0, 0}, sample.Blank(26))
	entries := short
	for i := range count {
		piece := text[i*26:]
		entries = slices.Concat([]byte{byte(i + 1)}, piece[:10], []byte{attrLongName, 0, sum}, piece[10:22], []byte{0, 0}, piece[22:26], entries)
	}
	entries[0] |= 0x40
	return entries
}

func underMBR(volume []byte, sector int) []byte {
	const start = 63
	mbr := make([]byte, start*sector)
	mbr[450], mbr[454], mbr[510], mbr[511] = 0x01, start, 0x55, 0xAA
	disk := slices.Concat(mbr, volume)
	disk[len(mbr)+28] = start
	return disk
}

// level puts a disk under wear levelling, and moves the spare sector by steps, one at a time.
func level(disk []byte, version uint32, steps int) (partition []byte, stateSize int) {
	const deviceID = 0x5EED
	data := slices.Concat(sample.Blank(flashSector), disk, sample.Blank(-len(disk)&(flashSector-1)))
	count := len(data) / flashSector
	for step := range steps {
		copy(data[step%count*flashSector:][:flashSector], data[(step+1)%count*flashSector:])
	}
	fields := []uint32{0, uint32(count), uint32(steps / count % (count - 1)), 0, 16, flashSector, version}
	if version == 2 {
		fields = append(fields, deviceID, 0, 0, 0, 0, 0, 0, 0)
	}
	var state []byte
	for _, field := range fields {
		state = le.AppendUint32(state, field)
	}
	state = le.AppendUint32(state, wearChecksum(state))
	for stateSize = flashSector; stateSize < len(state)+(count+2*stateSize/flashSector+1)*recordSize; {
		stateSize += flashSector
	}
	for word := range uint32(steps % count * 4) {
		if version == 1 {
			state = le.AppendUint32(state, 0xCECECE00)
		} else {
			state = le.AppendUint32(state, wearChecksum(le.AppendUint32(nil, deviceID+word)))
		}
	}
	state = append(state, sample.Blank(stateSize-len(state))...)
	return slices.Concat(data, state, state, sample.Blank(flashSector)), stateSize
}
