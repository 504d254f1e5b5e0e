package fat

import (
	"math/bits"
	"slices"
	"unicode/utf16"

	"golang.org/x/text/encoding/charmap"
)

const (
	lastPiece, maxPieces = 0x40, 20
	pieceUnits           = 13
	checksumOffset       = 13
)

// unitOffsets are where a piece of a long name has its UTF-16 units.
var unitOffsets = [pieceUnits]int{1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30}

// A longName gathers the entries that stand before a short one, the end of the name first.
type longName struct {
	units    []uint16
	position byte // of the piece added last; the name is whole at 1
	checksum byte
}

func (n *longName) add(e entry) {
	position := e[0] &^ lastPiece
	switch {
	case e[0]&lastPiece != 0 && position <= maxPieces:
		*n = longName{checksum: e[checksumOffset]}
	case position+1 != n.position || e[checksumOffset] != n.checksum:
		*n = longName{}
		return
	}
	piece := make([]uint16, pieceUnits)
	for i, offset := range unitOffsets {
		piece[i] = le.Uint16(e[offset:])
	}
	n.units, n.position = append(piece, n.units...), position
}

// pieces returns how many entries before e are its own. A system without long names may have left
// another file's there.
func (n longName) pieces(e entry) int {
	if n.position != 1 || n.checksum != nameChecksum(e.shortName()) {
		return 0
	}
	return len(n.units) / pieceUnits
}

// stored returns the long name of e as the entries spell it, or "" if it has none.
func (n longName) stored(e entry) string {
	units := n.units[:n.pieces(e)*pieceUnits]
	if end := slices.IndexFunc(units, func(unit uint16) bool { return unit == 0 || unit == 0xFFFF }); end >= 0 {
		units = units[:end]
	}
	return string(utf16.Decode(units))
}

// of returns the name of e.
func (n longName) of(e entry) string {
	if stored := n.stored(e); stored != "" {
		return restoreUTF8(stored)
	}
	return e.name()
}

func nameChecksum(shortName []byte) (sum byte) {
	for _, b := range shortName {
		sum = bits.RotateLeft8(sum, -1) + b
	}
	return sum
}

func piecesFor(units []uint16) int { return (len(units) + pieceUnits - 1) / pieceUnits }

// encodeLongName returns the entries that give a long name to a short one.
func encodeLongName(units []uint16, shortName []byte) []byte {
	count := piecesFor(units)
	slots := make([]byte, count*entrySize)
	padded := slices.Concat(units, []uint16{0}, slices.Repeat([]uint16{0xFFFF}, pieceUnits))
	for piece := range count {
		e := slots[(count-1-piece)*entrySize:]
		e[0], e[attributesOffset], e[checksumOffset] = byte(piece+1), attrLongName, nameChecksum(shortName)
		if piece == count-1 {
			e[0] |= lastPiece
		}
		for i, offset := range unitOffsets {
			le.PutUint16(e[offset:], padded[piece*pieceUnits+i])
		}
	}
	return slots
}

// restoreUTF8 undoes what FatFs does when it is set to code page 437 and given UTF-8: it stores each
// byte as a character, and gives the same bytes back.
func restoreUTF8(name string) string {
	given, ok := encodeCodePage(name)
	if !ok {
		return name
	}
	return decodeOEM(given)
}

func encodeCodePage(text string) (field []byte, ok bool) {
	field = make([]byte, 0, len(text))
	for _, r := range text {
		b, ok := charmap.CodePage437.EncodeRune(r)
		if !ok {
			return nil, false
		}
		field = append(field, b)
	}
	return field, true
}
