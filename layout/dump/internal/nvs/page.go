// Package nvs reads and changes ESP-IDF's key store, as a directory for each namespace and a file for each key.
//
// A store is a set of pages, one to a sector, in the order of their sequence numbers. A page is a
// header, a table with two bits of state for each entry, and 126 entries. An item is one entry, and
// for a string or a blob the entries with its data behind that. Encryption hides only the entries.
package nvs

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
)

const (
	pageSize       = 4096
	entrySize      = 32
	entriesPerPage = 126

	// Offsets in a page. Unused bytes are blank.
	sequenceAt    = 4
	versionAt     = 8
	headerCRCAt   = 28
	entryStatesAt = 32
	entriesAt     = 64

	latestVersion = 2
)

type pageState uint32

const (
	active  pageState = 0xFFFFFFFE // it takes new items
	full    pageState = 0xFFFFFFFC
	freeing pageState = 0xFFFFFFF8 // its items are being copied, so that it can be erased
)

type entryState byte

const (
	empty   entryState = 0b11
	written entryState = 0b10
	erased  entryState = 0b00
)

// A page holds pageSize bytes.
type page struct {
	data    []byte
	offset  int // in the store
	present int // how many of them the dump has
}

// pageAt takes what lies past the end of data as blank.
func pageAt(data []byte, offset int) page {
	data = data[offset:]
	if len(data) >= pageSize {
		return page{data[:pageSize], offset, pageSize}
	}
	return page{slices.Concat(data, blank(pageSize-len(data))), offset, len(data)}
}

func blank(size int) []byte { return bytes.Repeat([]byte{0xFF}, size) }

// hasHeader reports whether data begins with a page that is in use.
func hasHeader(data []byte) bool {
	if len(data) <= entryStatesAt {
		return false
	}
	state := pageState(binary.LittleEndian.Uint32(data))
	return (state == active || state == full || state == freeing) &&
		checksum(data[sequenceAt:headerCRCAt]) == binary.LittleEndian.Uint32(data[headerCRCAt:])
}

func (p page) state() pageState { return pageState(binary.LittleEndian.Uint32(p.data)) }
func (p page) sequence() uint32 { return binary.LittleEndian.Uint32(p.data[sequenceAt:]) }
func (p page) version() int     { return int(^p.data[versionAt]) + 1 }

func (p page) entryState(index int) entryState {
	return entryState(p.data[entryStatesAt+index/4] >> (index % 4 * 2) & 0b11)
}

// begin puts the header of an active page on a blank one.
func (p page) begin(sequence uint32, version int) {
	p.setState(active)
	binary.LittleEndian.PutUint32(p.data[sequenceAt:], sequence)
	p.data[versionAt] = ^byte(version - 1)
	binary.LittleEndian.PutUint32(p.data[headerCRCAt:], checksum(p.data[sequenceAt:headerCRCAt]))
}

func (p page) setState(state pageState) { binary.LittleEndian.PutUint32(p.data, uint32(state)) }

// mark only clears bits, so an entry goes from empty to written to erased.
func (p page) mark(index, span int, state entryState) {
	for i := index; i < index+span; i++ {
		p.data[entryStatesAt+i/4] &^= byte(state^empty) << (i % 4 * 2)
	}
}

// entries returns the page from one entry to its end.
func (p page) entries(index int) []byte { return p.data[entriesAt+index*entrySize:] }

func (p page) isWritten(index, span int) bool {
	for i := index; i < index+span; i++ {
		if p.entryState(i) != written {
			return false
		}
	}
	return true
}

// items returns those that are wholly marked as written, and the written entries that make no sense.
// A power loss leaves none of the latter.
func (p page) items() (items []item, unreadable []int) {
	abandonedUntil := 0 // the data of an item may still be marked as written when its first entry is not
	for index := 0; index < entriesPerPage; index++ {
		state := p.entryState(index)
		if state == empty {
			continue
		}
		it, ok := decodeItem(p.entries(index))
		switch {
		case ok && p.isWritten(index, it.span()):
			it.offset = p.offset + entriesAt + index*entrySize
			it.cutShort = entriesAt+(index+it.span())*entrySize > p.present
			items = append(items, it)
			index += it.span() - 1
		case ok:
			abandonedUntil = max(abandonedUntil, index+it.span())
		case state == written && index >= abandonedUntil:
			unreadable = append(unreadable, index)
		}
	}
	return items, unreadable
}

func checksum(parts ...[]byte) uint32 {
	sum := ^uint32(0)
	for _, part := range parts {
		sum = crc32.Update(sum, crc32.IEEETable, part)
	}
	return sum
}
