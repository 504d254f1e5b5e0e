package littlefs

import (
	"encoding/binary"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	forwardSize = 8 // how many bytes after the commit it covers, and their checksum
	sealSize    = tagBytes + checksumSize
)

// A record is a tag with its data.
type record struct {
	kind, id int
	data     []byte
}

// A logEnd is where the next commit of a log goes.
type logEnd struct {
	offset  int
	lastTag tag
}

// An encoder makes the commits of one volume.
type encoder struct {
	blockSize int
	// Firmware appends only to a log that ends on a multiple of its program size. This one divides blockSize.
	progSize int
	// forward is the forward checksum of erased flash. It is nil for version 2.0, whose firmware would
	// take one for a commit that fails.
	forward []byte
}

func newEncoder(super superblock, progSize int64) encoder {
	e := encoder{blockSize: int(super.blockSize), progSize: int(progSize)}
	if super.hasForwardChecksums() {
		e.forward = forwardOfBlank(progSize)
	}
	return e
}

func forwardOfBlank(size int64) []byte {
	return le.AppendUint32(le.AppendUint32(nil, uint32(size)), checksum(edit.Blank(size)))
}

func (e encoder) fits(offset int, records []record) bool {
	for _, r := range records {
		offset += tagBytes + len(r.data)
	}
	return offset+sealSize <= e.blockSize
}

// first returns the bytes that begin a log.
func (e encoder) first(revision uint32, records []record) ([]byte, logEnd) {
	return e.encode(le.AppendUint32(nil, revision), logEnd{0, beforeFirstTag}, records)
}

// next returns the bytes that go on with a log.
func (e encoder) next(at logEnd, records []record) ([]byte, logEnd) {
	return e.encode(nil, at, records)
}

// encode leaves out the padding, which stays erased. So does what follows it, and reads as an invalid tag.
func (e encoder) encode(commit []byte, at logEnd, records []record) ([]byte, logEnd) {
	put := func(t tag, data []byte) {
		commit = append(binary.BigEndian.AppendUint32(commit, uint32(t^at.lastTag)), data...)
		at.lastTag = t
	}
	for _, r := range records {
		put(newTag(r.kind, r.id, len(r.data)), r.data)
	}
	end := at.offset + len(commit) + sealSize
	if e.forward != nil {
		end += tagBytes + forwardSize
	}
	if end = min(roundUp(end, e.progSize), e.blockSize); e.forward != nil && end < e.blockSize {
		put(newTag(tagForwardChecksum, noID, forwardSize), e.forward)
	}
	put(newTag(tagChecksum, noID, end-at.offset-len(commit)-tagBytes), nil)
	return le.AppendUint32(commit, checksum(commit)), logEnd{end, at.lastTag}
}
