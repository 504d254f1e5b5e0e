package jffs2

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math"
	"slices"

	"github.com/flashfs/flashfs/layout"
)

const (
	magic = 0x1985
	// flagAccurate is cleared in the type of a node to cancel it in place.
	flagAccurate = 0x2000

	kindDirent        = 0xE001
	kindInode         = 0xE002
	kindCleanMarker   = 0x2003
	kindPadding       = 0x2004
	kindSummary       = 0x2006
	kindAttribute     = 0xE008
	kindAttributeLink = 0xE009
	// A reader that does not know a kind with these bits must not mount the volume.
	flagsEssential = 0xC000
	// One that does not know a kind with the first of them must not write, and with the second must keep the node.
	flagReadOnly = 0x8000
	flagKeep     = 0x4000

	headerSize = 12
	direntSize = 40
	inodeSize  = 68
	// The sizes of an extended attribute without its name and value, and of its link to an inode.
	attributeSize     = 32
	attributeLinkSize = 28
	// No node is larger than an erase block.
	maxNodeSize = 4 * layout.MiB
)

type state uint8

const (
	sound     state = iota
	cancelled       // by the file system itself
	badData         // its fields are sound, but not the name or the data after them
	badFields
)

// A node is one record of the log. The methods that read its fields need a state of sound or badData.
type node struct {
	raw       []byte
	at        int
	garbage   int // bytes between the previous node and this one that are not blank
	kind      uint16
	state     state
	bigEndian bool
	cut       bool // by the end of the dump
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

func (n node) order() byteOrder { return orderOf(n.bigEndian) }

func orderOf(bigEndian bool) byteOrder {
	if bigEndian {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

func (n node) u16(at int) uint16 {
	if n.bigEndian {
		return binary.BigEndian.Uint16(n.raw[at:])
	}
	return binary.LittleEndian.Uint16(n.raw[at:])
}

func (n node) u32(at int) uint32 {
	if n.bigEndian {
		return binary.BigEndian.Uint32(n.raw[at:])
	}
	return binary.LittleEndian.Uint32(n.raw[at:])
}

func (n node) end() int        { return n.at + len(n.raw) }
func (n node) isContent() bool { return n.kind == kindDirent || n.kind == kindInode }

func (n node) isSoundContent() bool { return n.isContent() && n.state == sound }

// isUnknown reports whether n is of a kind that a vendor has added, and that cannot be passed over.
func (n node) isUnknown() bool {
	return n.kind&flagsEssential == flagsEssential && !n.isContent() && n.kind != kindAttribute && n.kind != kindAttributeLink
}

// owner is the inode that a node describes, or the directory that holds its name.
func (n node) owner() uint32   { return n.u32(12) }
func (n node) version() uint32 { return n.u32(16) }

// Fields of a directory entry. A child of 0 deletes the name.
func (n node) child() uint32    { return n.u32(20) }
func (n node) nameTime() uint32 { return n.u32(24) }
func (n node) childType() byte  { return n.raw[29] }
func (n node) childIsDir() bool { return n.childType() == 4 }
func (n node) name() []byte     { return n.raw[direntSize:][:n.raw[28]] }

// Fields of an inode node.
func (n node) mode() uint32       { return n.u32(20) }
func (n node) fileSize() int64    { return int64(n.u32(28)) }
func (n node) modTime() uint32    { return n.u32(36) }
func (n node) span() layout.Range { return layout.Span(int64(n.u32(44)), int64(n.u32(52))) }
func (n node) compressor() byte   { return n.raw[56] }
func (n node) data() []byte       { return n.raw[inodeSize:][:n.u32(48)] }

// Fields of the link from an inode, its owner, to an extended attribute.
func (n node) linkedValue() uint32  { return n.u32(16) }
func (n node) linkSequence() uint32 { return n.u32(20) }
func (n node) isDeletedLink() bool  { return n.linkSequence()&1 != 0 }

// hasSoundValue tests the name and the value of an extended attribute, which have a NUL between them.
func (n node) hasSoundValue() bool {
	end := attributeSize + int(n.raw[21]) + 1 + int(n.u16(22))
	return end <= len(n.raw) && checksum(n.raw[attributeSize:end]) == n.u32(24)
}

// checksum is CRC-32 without its two inversions.
func checksum(data []byte) uint32 { return ^crc32.Update(math.MaxUint32, crc32.IEEETable, data) }

func parseHeader(dump []byte, at int, bigEndian bool) (node, bool) {
	n := node{raw: dump[at:], at: at, bigEndian: bigEndian}
	if len(n.raw) < headerSize || n.u16(0) != magic || n.u32(4) < headerSize || n.u32(4) > maxNodeSize {
		return node{}, false
	}
	n.kind = n.u16(2) | flagAccurate
	summed := n.raw[:8]
	if n.kind != n.u16(2) {
		n.state, summed = cancelled, slices.Clone(summed)
		n.order().PutUint16(summed[2:], n.kind)
	}
	if checksum(summed) != n.u32(8) {
		return node{}, false
	}
	size := int(n.u32(4))
	if n.cut = size > len(n.raw); n.cut {
		// If only blank bytes were cut off, the checksums will show it.
		n.raw = slices.Concat(n.raw, bytes.Repeat([]byte{0xFF}, size-len(n.raw)))
	}
	n.raw = n.raw[:size]
	return n, true
}

func (n node) verified() node {
	size := len(n.raw)
	switch {
	case n.state == cancelled:
	case n.isContent() && size >= direntSize && n.owner() == 0:
		n.state = badFields // zeros behind a sound header pass its checksums
	case n.kind == kindDirent:
		if size < direntSize || checksum(n.raw[:32]) != n.u32(32) || int(n.raw[28]) > size-direntSize {
			n.state = badFields
		} else if checksum(n.name()) != n.u32(36) {
			n.state = badData
		}
	case n.kind == kindInode:
		if size < inodeSize || checksum(n.raw[:60]) != n.u32(64) || n.u32(48) > uint32(size-inodeSize) {
			n.state = badFields
		} else if len(n.data()) > 0 && checksum(n.data()) != n.u32(60) {
			n.state = badData
		}
	case n.kind == kindAttribute:
		if size < attributeSize || checksum(n.raw[:28]) != n.u32(28) {
			n.state = badFields
		}
	case n.kind == kindAttributeLink:
		if size != attributeLinkSize || checksum(n.raw[:24]) != n.u32(24) {
			n.state = badFields
		}
	}
	return n
}
