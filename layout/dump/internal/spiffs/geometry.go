package spiffs

import (
	"encoding/binary"
	"iter"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

var le = binary.LittleEndian

const (
	wordSize = 2 // of an object id, a span and a page number alike

	minPageSize, maxPageSize = 64, 4096
	minPagesPerBlock         = 4
	maxBlockSize             = 256 * layout.KiB

	magicSeed = 0x0529
	blankWord = 0xFFFF
)

// geometry is the two sizes that a volume was built with, and records nowhere.
type geometry struct {
	pageSize, blockSize int
}

// geometries yields the most usual page size first, so that it wins a tie.
func geometries() iter.Seq[geometry] {
	return func(yield func(geometry) bool) {
		for _, pageSize := range []int{256, 128, 512, 1024, minPageSize, 2048, maxPageSize} {
			for blockSize := pageSize * minPagesPerBlock; blockSize <= maxBlockSize; blockSize *= 2 {
				if g := (geometry{pageSize, blockSize}); g.pages() <= 2048 && !yield(g) {
					return
				}
			}
		}
	}
}

func (g geometry) pages() int       { return g.blockSize / g.pageSize }
func (g geometry) lookupPages() int { return max(1, g.pages()*wordSize/g.pageSize) }

// usablePages is how many pages of a block can belong to files.
func (g geometry) usablePages() int { return g.pages() - g.lookupPages() }

// mostBlocks is how many blocks can have their pages numbered. The blank word is no number.
func (g geometry) mostBlocks() int { return (maxPages - 1) / g.pages() }

// lookupOffset returns where in a block the owner of its page-th page is noted.
func (g geometry) lookupOffset(page int) int { return (page - g.lookupPages()) * wordSize }

// The last two words of the look-up pages are the magic and the stamp, which SPIFFS calls the
// erase count: how many blocks the whole volume had erased when this one was last erased.
func (g geometry) magicOffset() int { return g.lookupPages()*g.pageSize - 2*wordSize }

func (g geometry) stampOffset() int { return g.magicOffset() + wordSize }

// dataSize is how much of a file one page holds.
func (g geometry) dataSize() int { return g.pageSize - dataOffset }

// spans returns how many data pages a file of that size has.
func (g geometry) spans(size int64) int {
	return int(min((size+int64(g.dataSize())-1)/int64(g.dataSize()), maxPages+1))
}

// slot returns which index page of a file lists its span-th data page, and where. The list in a
// header begins at table.
func (g geometry) slot(table, span int) (index uint16, offset int) {
	inHeader, perPage := (g.pageSize-table)/wordSize, (g.pageSize-tableOffset)/wordSize
	if span < inHeader {
		return 0, table + span*wordSize
	}
	return uint16(1 + (span-inHeader)/perPage), tableOffset + (span-inHeader)%perPage*wordSize
}

// indexCount returns how many index pages list that many data pages.
func (g geometry) indexCount(table, spans int) int {
	last, _ := g.slot(table, max(spans, 1)-1)
	return int(last) + 1
}

// firstListed returns the first span that an index page lists.
func (g geometry) firstListed(table, index int) int {
	if index == 0 {
		return 0
	}
	return (g.pageSize-table)/wordSize + (index-1)*((g.pageSize-tableOffset)/wordSize)
}

func (g geometry) hasRoomForMagic() bool { return g.lookupOffset(g.pages()) <= g.magicOffset() }

// blocksLeft decodes a magic: the number of blocks from its own to the volume's end, or 0 where the
// volume was built to leave that out.
func (g geometry) blocksLeft(magic uint16) int { return int(magic ^ magicSeed ^ uint16(g.pageSize)) }

// magicWord is the reverse of blocksLeft.
func (g geometry) magicWord(blocksLeft int) uint16 {
	return uint16(blocksLeft ^ magicSeed ^ g.pageSize)
}

// flash is a dump. What lies outside it reads as blank.
type flash []byte

func (f flash) word(offset int) uint16 {
	if offset >= 0 && offset <= len(f)-wordSize {
		return le.Uint16(f[offset:])
	}
	return uint16(f.byte(offset)) | uint16(f.byte(offset+1))<<8
}

func (f flash) byte(offset int) byte {
	if offset < 0 || offset >= len(f) {
		return 0xFF
	}
	return f[offset]
}

// slice returns as much of a range as the dump has.
func (f flash) slice(offset, size int) []byte {
	return f[min(max(offset, 0), len(f)):min(max(offset+size, 0), len(f))]
}

func (f flash) isBlank(offset, size int) bool {
	data := f.slice(offset, size)
	return search.Run(data, 0xFF) == len(data)
}

func trimBlank(data []byte) []byte {
	for len(data) > 0 && data[len(data)-1] == 0xFF {
		data = data[:len(data)-1]
	}
	return data
}
