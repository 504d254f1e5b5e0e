package littlefs

import "github.com/flashfs/flashfs/layout/dump/internal/effort"

// Version 1 has the same pairs, list and files as version 2. But a block holds a single commit: a
// header, whole entries, and a checksum. The superblock has the head to itself, and names the root.
const (
	version1HeaderSize  = 16 // revision, size and tail
	version1MagicOffset = 40
	version1Continues   = 1 << 31 // in the size

	// An entry begins with its type and the sizes of its data, attributes and name.
	version1EntryHeaderSize = 4
	version1File            = 0x11
	version1Directory       = 0x22
	version1Moving          = 0x80 // in the type
	version1SuperblockEntry = "\x2e\x14\x00\x08"
)

// version1Root is where formatting puts the root. Only a bad block moves it.
var version1Root = pair{2, 3}

// mayBeVersion1 looks at the header alone.
func mayBeVersion1(block []byte) bool {
	if len(block) < version1HeaderSize {
		return false
	}
	size := int(le.Uint32(block[revisionSize:]) &^ version1Continues)
	if size < version1HeaderSize+checksumSize || size > len(block) {
		return false
	}
	first := block[version1HeaderSize] &^ version1Moving
	return size == version1HeaderSize+checksumSize || first == version1File || first == version1Directory || first == version1SuperblockEntry[0]
}

func version1Superblock(block []byte) (superblock, bool) {
	const end = version1MagicOffset + len(magic)
	if len(block) < end || string(block[version1MagicOffset:end]) != magic ||
		string(block[version1HeaderSize:][:version1EntryHeaderSize]) != version1SuperblockEntry {
		return superblock{}, false
	}
	fields := block[version1HeaderSize+version1EntryHeaderSize:]
	super := superblock{
		root:      parsePair(fields),
		blockSize: int64(le.Uint32(fields[8:])), blockCount: int64(le.Uint32(fields[12:])),
		minor: le.Uint16(fields[16:]), major: le.Uint16(fields[18:]),
	}
	return super, super.plausible() && super.isVersion1()
}

func parseVersion1(block []byte, work *effort.Meter) *log {
	l := &log{tail: noPair}
	work.Spend(lookCost)
	if len(block) < version1HeaderSize {
		return l
	}
	l.revision = le.Uint32(block)
	sizeField := le.Uint32(block[revisionSize:])
	size := int(sizeField &^ version1Continues)
	l.torn = sizeField != 0xFFFFFFFF
	if size < version1HeaderSize+checksumSize || size > len(block) {
		return l
	}
	work.Spend(size)
	body := block[:size-checksumSize]
	if checksum(body) != le.Uint32(block[len(body):]) {
		return l
	}
	l.valid, l.torn, l.end = true, false, size
	l.tail, l.continues = parsePair(body[8:]), sizeField&version1Continues != 0
	if super, ok := version1Superblock(body); ok {
		l.super = super
	}
	l.entries = parseVersion1Entries(body[version1HeaderSize:])
	return l
}

// parseVersion1Entries passes over types that it does not know, as littlefs does.
func parseVersion1Entries(rest []byte) (entries []*entry) {
	const dataEnd = version1EntryHeaderSize + 8
	for len(rest) >= dataEnd {
		nameStart := version1EntryHeaderSize + int(rest[1]) + int(rest[2])
		end := nameStart + int(rest[3])
		if end > len(rest) {
			break
		}
		e := &entry{name: rest[nameStart:end], data: rest[version1EntryHeaderSize:dataEnd], moving: rest[0]&version1Moving != 0}
		switch rest[0] &^ version1Moving {
		case version1File:
			e.kind, e.storage = tagFile, tagSkipList
		case version1Directory:
			e.kind, e.storage = tagDirectory, tagPair
		}
		entries, rest = append(entries, e), rest[end:]
	}
	return entries
}
