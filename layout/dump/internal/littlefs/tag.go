package littlefs

import (
	"encoding/binary"
	"hash/crc32"
)

// A tag heads each item of a log. From its top bit: invalid (1), kind (11), id (10), size (10).
type tag uint32

const (
	tagFile            = 0x001
	tagDirectory       = 0x002
	tagSuperblock      = 0x0FF
	tagPair            = 0x200
	tagInline          = 0x201
	tagSkipList        = 0x202
	tagAttribute       = 0x300 // and the 255 kinds above it
	tagNanosecond      = 0x301 // MicroPython's attribute for the time of a file
	tagSeconds         = 0x374 // attribute 't', the same for ESP-IDF and Arduino
	tagCreate          = 0x401
	tagDelete          = 0x4FF
	tagChecksum        = 0x500
	tagForwardChecksum = 0x5FF
	tagSoftTail        = 0x600
	tagHardTail        = 0x601
	tagMove            = 0x7FF

	noID         = 0x3FF
	tagBytes     = 4
	revisionSize = 4
	checksumSize = 4
	maxDataSize  = 0x3FE
)

func newTag(kind, id, size int) tag { return tag(kind<<20 | id<<10 | size) }

func (t tag) kind() int         { return int(t >> 20 & 0x7FF) }
func (t tag) id() int           { return int(t >> 10 & 0x3FF) }
func (t tag) isName() bool      { return t.kind() <= tagSuperblock }
func (t tag) isStorage() bool   { return t.kind() >= tagPair && t.kind() <= tagSkipList }
func (t tag) endsCommit() bool  { return t.kind()&^0x7F == tagChecksum }
func (t tag) isAttribute() bool { return t.kind()&^0xFF == tagAttribute }
func (t tag) removes() bool     { return t&0x3FF > maxDataSize }

func (t tag) size() int {
	if t.removes() {
		return 0
	}
	return int(t & 0x3FF)
}

// beforeFirstTag is what the first tag of a log is XORed with.
const beforeFirstTag tag = 0xFFFFFFFF

// A tagReader steps through a log, in which each tag is stored XORed with the one before.
type tagReader struct {
	block    []byte
	offset   int
	previous tag
}

func newTagReader(block []byte) tagReader { return tagReader{block, revisionSize, beforeFirstTag} }

func (r *tagReader) next() (t tag, data []byte, ok bool) {
	start := r.offset + tagBytes
	if start > len(r.block) {
		return 0, nil, false
	}
	t = tag(binary.BigEndian.Uint32(r.block[r.offset:])) ^ r.previous
	if t>>31 != 0 || t.kind() == 0 {
		return 0, nil, false
	}
	r.offset, r.previous = start+t.size(), t
	if t.endsCommit() {
		// The writer chooses this bit so that the unwritten space behind reads as invalid.
		r.previous ^= tag(t.kind()&1) << 31
	}
	return t, r.block[start:min(r.offset, len(r.block))], true
}

// openingTag returns the first tag of a block, if a writer could begin a log with it.
func openingTag(block []byte) (tag, bool) {
	if len(block) < revisionSize+tagBytes {
		return 0, false
	}
	t := ^tag(binary.BigEndian.Uint32(block[revisionSize:]))
	switch t >> 20 {
	case tagFile, tagDirectory, tagSuperblock, tagCreate:
		return t, t.id() != noID
	case tagChecksum, tagChecksum + 1, tagForwardChecksum, tagSoftTail, tagHardTail, tagMove:
		return t, t.id() == noID
	}
	return 0, false
}

// checksum is the usual CRC-32 without its final inversion.
func checksum(data []byte) uint32 { return ^crc32.ChecksumIEEE(data) }
