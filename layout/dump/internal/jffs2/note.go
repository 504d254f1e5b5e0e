package jffs2

import (
	"bytes"
	"math"
)

// A note is a padding node with a text, which other readers step over, and Linux drops when it collects.
const (
	// The numbers of the volume's compressors follow. So they stay known while no file uses them.
	compressorsNote = "compressors:"
	// The distance to a block follows, and a word that is blank until that block has been erased. So
	// what an erase leaves when it loses power can be told from damage.
	eraseNote     = "wipe"
	eraseNoteSize = headerSize + 12
)

func (e encoder) note(text []byte) []byte {
	return append(e.header(kindPadding, headerSize+len(text)), text...)
}

func (e encoder) compressorsNote(ids []byte) []byte {
	return e.note(append([]byte(compressorsNote), ids...))
}

// eraseNote returns all but the blank word.
func (e encoder) eraseNote(distance int64) []byte {
	return e.note(e.words([]byte(eraseNote), uint32(distance), math.MaxUint32))[:eraseNoteSize-4]
}

// noted returns nil unless n is a note that begins so.
func (n node) noted(prefix string) []byte {
	if n.kind != kindPadding || n.state != sound || !bytes.HasPrefix(n.raw[headerSize:], []byte(prefix)) {
		return nil
	}
	return n.raw[headerSize+len(prefix):]
}

func (n node) notedCompressors() []byte { return n.noted(compressorsNote) }

// notedErase returns where a block begins, if n says that its erase was begun.
func (n node) notedErase() (start int, found bool) {
	if words := n.noted(eraseNote); len(words) == 8 {
		return n.at + int(int32(n.order().Uint32(words))), true
	}
	return 0, false
}

// isUnfinished is for the note of an erase.
func (n node) isUnfinished() bool { return n.u32(eraseNoteSize-4) == math.MaxUint32 }
