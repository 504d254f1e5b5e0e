package spiffs

import (
	"bytes"
	"math"
)

// An objectID names a file. With indexBit it names the pages that list the file's data pages.
type objectID uint16

const (
	deletedID objectID = 0
	freeID    objectID = blankWord
	indexBit  objectID = 0x8000
)

// Offsets in a page.
const (
	flagsOffset = 4
	dataOffset  = 5
	tableOffset = 8 // in every index page but a file's first, its header, which has these instead:
	sizeOffset  = 8
	typeOffset  = 12
	nameOffset  = 13
)

// Flags are set by clearing their bits, so these are whole bytes.
const (
	liveData    = 0xFC // used, final
	liveIndex   = 0xF8 // used, final, index
	unusedFlags = 0x38 // never cleared
	notUsed     = 0x01
	notDeleted  = 0x80
	notDoomed   = 0x40 // cleared in a file's header as its removal begins

	typeFile = 1
	// noSize is the size of an empty file. The first write programs the true one over it.
	noSize = math.MaxUint32
)

// A pageKey says what a page holds: the span-th piece of a file's data, or of its index.
type pageKey struct {
	id   objectID
	span uint16
}

func (k pageKey) isHeader() bool { return k.id&indexBit != 0 && k.span == 0 }

func (f flash) key(page int) pageKey { return pageKey{objectID(f.word(page)), f.word(page + wordSize)} }

// label writes the first bytes of a live page.
func (k pageKey) label(page []byte) {
	le.PutUint16(page, uint16(k.id))
	le.PutUint16(page[wordSize:], k.span)
	page[flagsOffset] = liveData
	if k.id&indexBit != 0 {
		page[flagsOffset] = liveIndex
	}
}

// deletedFlags returns the flags that a page has once it is deleted.
func deletedFlags(flags byte) byte { return (flags | unusedFlags) &^ (notDeleted | notUsed) }

// isLive reports whether a page, by its own account, is complete and not deleted.
func (f flash) isLive(page int) bool {
	switch key, flags := f.key(page), f.byte(page+flagsOffset); {
	case key.id&^indexBit == deletedID || key.id == freeID:
		return false
	case key.id&indexBit == 0:
		return flags == liveData
	case key.isHeader():
		return flags == liveIndex
	default:
		// A further index page starts as a copy of the header's flags.
		return flags|notDoomed == liveIndex
	}
}

// wasWritten reports whether a page was once complete, whether or not it is deleted now.
func (f flash) wasWritten(page int) bool {
	key, flags := f.key(page), f.byte(page+flagsOffset)|notDeleted
	if key.id&^indexBit == deletedID || key.id == freeID {
		return false
	}
	if key.id&indexBit == 0 {
		return flags == liveData
	}
	return flags|notDoomed == liveIndex
}

func (f flash) holds(page int, key pageKey) bool { return f.key(page) == key && f.isLive(page) }

func (f flash) held(page int, key pageKey) bool { return f.key(page) == key && f.wasWritten(page) }

func (f flash) looksLikeHeader(page int) bool {
	return f.byte(page+typeOffset) == typeFile && f.key(page).isHeader() && f.isLive(page) &&
		f.byte(page+nameOffset) >= ' '
}

// fileSize reads the size in a header, which stays blank until the first write.
func (f flash) fileSize(header int) int64 {
	size := int64(f.word(header+sizeOffset)) | int64(f.word(header+sizeOffset+wordSize))<<16
	if size == noSize {
		return 0
	}
	return size
}

// name reads the name in a header. One that fills its field has no terminator.
func (f flash) name(header, fieldSize int) []byte {
	name, _, _ := bytes.Cut(f.slice(header+nameOffset, fieldSize), []byte{0})
	return name
}

func isText(name []byte) bool {
	return !bytes.ContainsFunc(name, func(r rune) bool { return r < ' ' }) && bytes.IndexByte(name, 0xFF) < 0
}
