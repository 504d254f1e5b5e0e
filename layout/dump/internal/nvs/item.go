package nvs

import (
	"encoding/binary"
	"math"
	"strconv"

	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// Offsets in the first entry of an item.
const (
	namespaceAt = 0
	typeAt      = 1
	spanAt      = 2
	chunkAt     = 3
	itemCRCAt   = 4
	keyAt       = 8
	valueAt     = 24 // a number, or the size of the data and then the fields below

	dataCRCAt    = 28
	chunkCountAt = 28
	firstChunkAt = 29
)

const (
	maxKeyBytes = 15
	noChunk     = 0xFF
	// The keys of this namespace are the names of the others, and their values the numbers.
	namespaceOfNames = 0
)

type itemType byte

// The low four bits of a number's type are its size in bytes.
const (
	typeU8        itemType = 0x01
	typeString    itemType = 0x21
	typeFloat     itemType = 0x24
	typeDouble    itemType = 0x28
	typeSmallBlob itemType = 0x41 // of version 1, in one page
	typeChunk     itemType = 0x42
	typeBlobIndex itemType = 0x48 // says which chunks make a blob

	signedBit itemType = 0x10
	sizeBits  itemType = 0x0F
)

var typeNames = map[itemType]string{
	typeU8: "u8", 0x02: "u16", 0x04: "u32", 0x08: "u64", 0x11: "i8", 0x12: "i16", 0x14: "i32", 0x18: "i64",
	typeFloat: "float", typeDouble: "double", typeString: "string", typeSmallBlob: "blob", typeChunk: "blob", typeBlobIndex: "blob",
}

func (t itemType) hasData() bool { return t == typeString || t == typeSmallBlob || t == typeChunk }

// A name is what the firmware looks an item up by, beside its type.
type name struct {
	namespace byte
	chunk     byte
	key       string
}

type item struct {
	name
	kind     itemType
	entries  []byte
	offset   int  // in the store
	cutShort bool // the dump ends before it does
}

// decodeItem reads the item at the start of entries, which reach to the end of a page.
func decodeItem(entries []byte) (item, bool) {
	it := item{kind: itemType(entries[typeAt]), entries: entries}
	span := int(entries[spanAt])
	switch {
	case span == 0 || span*entrySize > len(entries),
		it.kind.hasData() && span != spanOf(it.dataSize()),
		it.kind == typeBlobIndex && entries[chunkAt] != noChunk,
		itemChecksum(entries) != binary.LittleEndian.Uint32(entries[itemCRCAt:]):
		return item{}, false
	}
	it.name = name{entries[namespaceAt], entries[chunkAt], search.CString(entries[keyAt : keyAt+maxKeyBytes])}
	it.entries = entries[:span*entrySize]
	return it, true
}

// spanOf returns the entries of an item with so much data.
func spanOf(dataSize int) int { return 1 + (dataSize+entrySize-1)/entrySize }

func itemChecksum(entry []byte) uint32 { return checksum(entry[:itemCRCAt], entry[keyAt:entrySize]) }

// newItem encodes a number or an index from the bytes of its value, and any other item from its data.
func newItem(n name, kind itemType, value []byte) item {
	entries := blank(entrySize)
	if kind.hasData() {
		entries = blank(spanOf(len(value)) * entrySize)
		binary.LittleEndian.PutUint16(entries[valueAt:], uint16(len(value)))
		binary.LittleEndian.PutUint32(entries[dataCRCAt:], checksum(value))
		copy(entries[entrySize:], value)
	} else {
		copy(entries[valueAt:], value)
	}
	copy(entries, []byte{namespaceAt: n.namespace, typeAt: byte(kind), spanAt: byte(len(entries) / entrySize), chunkAt: n.chunk})
	clear(entries[keyAt:valueAt])
	copy(entries[keyAt:], n.key)
	binary.LittleEndian.PutUint32(entries[itemCRCAt:], itemChecksum(entries))
	return item{name: n, kind: kind, entries: entries}
}

// looksPlain tells an entry that is merely damaged from one that is encrypted.
func looksPlain(entry []byte) bool {
	return entry[keyAt+maxKeyBytes] == 0 && (entry[chunkAt] == noChunk || itemType(entry[typeAt]) == typeChunk)
}

func (it item) span() int     { return len(it.entries) / entrySize }
func (it item) dataSize() int { return int(binary.LittleEndian.Uint16(it.entries[valueAt:])) }

// data returns the bytes of a string, a small blob or a chunk, and whether they match their checksum.
func (it item) data() ([]byte, bool) {
	data := it.entries[entrySize:][:it.dataSize()]
	return data, checksum(data) == binary.LittleEndian.Uint32(it.entries[dataCRCAt:])
}

// namedNamespace returns the namespace whose name is the key of it.
func (it item) namedNamespace() (number byte, ok bool) {
	return it.entries[valueAt], it.namespace == namespaceOfNames && it.kind == typeU8
}

func (it item) decimal() string {
	bits := binary.LittleEndian.Uint64(it.entries[valueAt:])
	unused := 64 - 8*int(it.kind&sizeBits)
	switch {
	case it.kind == typeFloat:
		return strconv.FormatFloat(float64(math.Float32frombits(uint32(bits))), 'g', -1, 32)
	case it.kind == typeDouble:
		return strconv.FormatFloat(math.Float64frombits(bits), 'g', -1, 64)
	case it.kind&signedBit != 0:
		return strconv.FormatInt(int64(bits<<unused)>>unused, 10)
	default:
		return strconv.FormatUint(bits<<unused>>unused, 10)
	}
}

func (it item) blobSize() int64 { return int64(binary.LittleEndian.Uint32(it.entries[valueAt:])) }

// chunkNames yields those of a blob's index, in order.
func (it item) chunkNames(yield func(name) bool) {
	for i := range it.entries[chunkCountAt] {
		if !yield(name{it.namespace, it.entries[firstChunkAt] + i, it.key}) {
			return
		}
	}
}
