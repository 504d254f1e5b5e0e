package fat

import (
	"bytes"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// An entry is one slot of a directory.
type entry []byte

const (
	entrySize = 32

	endMark     = 0x00
	deletedMark = 0xE5

	attrReadOnly  = 0x01
	attrLabel     = 0x08
	attrDirectory = 0x10
	attrArchive   = 0x20
	attrLongName  = 0x0F
	attrReserved  = 0xC0
)

// Where the fields of a short entry lie.
const (
	attributesOffset  = 11
	caseOffset        = 12
	createdOffset     = 14
	accessedOffset    = 18
	clusterHighOffset = 20
	modifiedOffset    = 22
	clusterOffset     = 26
	sizeOffset        = 28
)

const (
	baseLength, shortLength = 8, 11

	selfName, parentName = ".          ", "..         "

	// These ask for either half of a short name in lower case.
	lowerBase, lowerExtension = 0x08, 0x10
)

func (e entry) shortName() []byte { return e[:shortLength] }
func (e entry) attributes() byte  { return e[attributesOffset] }
func (e entry) size() int64       { return int64(le.Uint32(e[sizeOffset:])) }
func (e entry) isLongName() bool  { return e.attributes() == attrLongName && e.cluster(16) == 0 }
func (e entry) isLabel() bool     { return e.attributes()&attrLabel != 0 }
func (e entry) isDirectory() bool { return e.attributes()&attrDirectory != 0 }
func (e entry) isSelf() bool      { return string(e.shortName()) == selfName }
func (e entry) isParent() bool    { return string(e.shortName()) == parentName }

// cluster returns the first one, on a volume whose table has that width. Before FAT32, systems put the
// field of the high half to other uses.
func (e entry) cluster(width int) int64 {
	low := int64(le.Uint16(e[clusterOffset:]))
	if width < 32 {
		return low
	}
	return int64(le.Uint16(e[clusterHighOffset:]))<<16 | low
}

func (e entry) setCluster(width int, cluster int64) {
	le.PutUint16(e[clusterOffset:], uint16(cluster))
	if width == 32 {
		le.PutUint16(e[clusterHighOffset:], uint16(cluster>>16))
	}
}

// newEntry returns the entry of something that is made at a time, without its cluster and size.
func newEntry(shortName string, attributes byte, made time.Time) entry {
	e := make(entry, entrySize)
	copy(e, shortName)
	e[attributesOffset] = attributes
	stamp := encodeTime(made)
	le.PutUint32(e[createdOffset:], stamp)
	le.PutUint16(e[accessedOffset:], uint16(stamp>>16))
	le.PutUint32(e[modifiedOffset:], stamp)
	return e
}

// escapedE5 stands first in a name that begins with the byte that would mark it as deleted.
const escapedE5 = 0x05

// isValid tells a short entry from the bytes of a ruined sector.
func (e entry) isValid() bool {
	name := bytes.TrimPrefix(e.shortName(), []byte{escapedE5})
	// ESP-IDF's builder numbers short names with a raw byte, not a digit.
	name, _, _ = bytes.Cut(name, []byte("~"))
	if e.isLabel() {
		name = bytes.TrimRight(name, "\x00")
	}
	return e.attributes()&attrReserved == 0 && e[0] != endMark && e[caseOffset]&0xC0 == 0 && e[13] < 200 &&
		!slices.ContainsFunc(name, func(b byte) bool { return b < ' ' })
}

func (e entry) isPlausible() bool { return e[0] == deletedMark || e.isLongName() || e.isValid() }

// name returns the 8.3 name.
func (e entry) name() string {
	half := func(field []byte, lowerBit byte) string {
		text := strings.TrimRight(decodeOEM(field), " ")
		if e[caseOffset]&lowerBit != 0 {
			return strings.ToLower(text)
		}
		return text
	}
	base := slices.Clone(e[:baseLength])
	if base[0] == escapedE5 {
		base[0] = deletedMark
	}
	if extension := half(e[baseLength:shortLength], lowerExtension); extension != "" {
		return half(base, lowerBase) + "." + extension
	}
	return half(base, lowerBase)
}

// decodeOEM assumes the usual code page, since a volume does not record its own. But firmware often
// passes UTF-8 straight through, and no name in that code page is UTF-8 by chance.
func decodeOEM(field []byte) string {
	if utf8.Valid(field) {
		return string(field)
	}
	return decodeCodePage(field)
}

func decodeCodePage(field []byte) string {
	runes := make([]rune, len(field))
	for i, b := range field {
		runes[i] = charmap.CodePage437.DecodeByte(b)
	}
	return string(runes)
}

func (e entry) meta() tree.Meta {
	meta := tree.Meta{Mode: 0o644}
	if e.isDirectory() {
		meta.Mode = 0o755
	} else if e.attributes()&attrReadOnly != 0 {
		meta.Mode = 0o444
	}
	if clock, date := int(le.Uint16(e[modifiedOffset:])), int(le.Uint16(e[modifiedOffset+2:])); date != 0 {
		meta.ModTime = time.Date(1980+date>>9, time.Month(date>>5&15), date&31, clock>>11, clock>>5&63, clock&31*2, 0, time.UTC)
	}
	return meta
}

// encodeTime returns the date in the high half and the time of day in the low one, or the nearest that
// an entry can hold.
func encodeTime(t time.Time) uint32 {
	switch t = t.UTC(); {
	case t.Year() < 1980:
		t = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)
	case t.Year() > 2107:
		t = time.Date(2107, 12, 31, 23, 59, 59, 0, time.UTC)
	}
	date := uint32(t.Year()-1980)<<9 | uint32(t.Month())<<5 | uint32(t.Day())
	return date<<16 | uint32(t.Hour()<<11|t.Minute()<<5|t.Second()/2)
}
