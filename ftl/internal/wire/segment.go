// Package wire turns the structures of the log into bytes and back. It does no I/O, and trusts
// nothing that it reads. docs/format.md describes the same bytes in words.
//
// A segment fills from both ends:
//
//	| label | claim | opening | records →    blank    ← slots | opening | end mark |
//
// The label and the end mark are written after an erase, the claim and both copies of the opening
// when the segment joins the log, and a slot each time that writing in it stops.
package wire

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"math/bits"
)

// Version is the version of the format.
const Version = 1

// Sizes and places of a segment's fixed parts.
const (
	LabelSize   = 35
	ClaimAt     = LabelSize
	OpeningAt   = ClaimAt + 1
	OpeningSize = 25
	HeaderSize  = OpeningAt + OpeningSize
	FooterSize  = OpeningSize + len(EndMark)
	SlotSize    = 9 // the last byte is the reopen mark
)

// Limits of a volume's shape.
const (
	Unit           = 4096 // windows are measured in these
	MinSegmentSize = Unit
	MaxSegmentSize = 1 << 20
	MinSegments    = 4
	MaxSegments    = 4096
	MaxWindowSize  = 1 << 30
)

const (
	// Magic begins every label.
	Magic = "flashfs"
	// EndMark ends every segment whose erase and label were completed.
	EndMark = "end."
)

var (
	order      = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Volume is what all the labels of one volume have in common.
type Volume struct {
	Version, Features uint8
	Serial            uint32
	Generation        uint16 // higher than that of any label which formatting found in the window
	Start, Size       int64  // the window, as it was formatted
	Lead              int64  // unused bytes before segment 0, which align it to the chip's blocks
	SegmentSize       int64
}

// Segments returns how many segments the volume has.
func (v Volume) Segments() int { return int((v.Size - v.Lead) / v.SegmentSize) }

// SegmentAt returns where a segment starts, counted from the start of the window.
func (v Volume) SegmentAt(index int) int64 { return v.Lead + int64(index)*v.SegmentSize }

// A Label says which volume a segment belongs to. Its layout is the same in every version, so
// that a newer volume can be told from damage.
type Label struct {
	Volume
	Index  int
	Erases uint32
}

// Encode returns the label's bytes.
func (l Label) Encode() []byte {
	shift := byte(0)
	for 1<<shift < l.SegmentSize {
		shift++
	}
	b := append([]byte(Magic), l.Version, l.Features, shift, byte(l.Lead/Unit))
	b = order.AppendUint32(b, l.Serial)
	b = order.AppendUint16(b, l.Generation)
	b = order.AppendUint16(b, uint16(l.Index))
	b = order.AppendUint32(b, uint32(l.Start/Unit))
	b = order.AppendUint32(b, uint32(l.Size/Unit))
	b = order.AppendUint32(b, l.Erases)
	return order.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// DecodeLabel reads the label at the start of b.
func DecodeLabel(b []byte) (Label, bool) {
	if len(b) < LabelSize || !bytes.HasPrefix(b, []byte(Magic)) ||
		order.Uint32(b[31:]) != crc32.Checksum(b[:31], castagnoli) {
		return Label{}, false
	}
	l := Label{
		Volume: Volume{
			Version: b[7], Features: b[8], SegmentSize: 1 << min(b[9], 62), Lead: int64(b[10]) * Unit,
			Serial: order.Uint32(b[11:]), Generation: order.Uint16(b[15:]),
			Start: int64(order.Uint32(b[19:])) * Unit, Size: int64(order.Uint32(b[23:])) * Unit,
		},
		Index:  int(order.Uint16(b[17:])),
		Erases: order.Uint32(b[27:]),
	}
	return l, l.SegmentSize >= MinSegmentSize && l.SegmentSize <= MaxSegmentSize && l.Size <= MaxWindowSize &&
		l.Segments() >= MinSegments && l.Segments() <= MaxSegments && l.Index < l.Segments()
}

// NoVictim is the Victim of an opening that replaces no other segment.
const NoVictim = 0xFFFF

// An Opening gives a segment its place in the log.
type Opening struct {
	Sequence uint32
	BaseTime int64 // microseconds; commits count their times from here
	// Victim is the segment whose live contents this one starts with. For as long as its first
	// VictimEnd bytes have the Checksum VictimSum, it can stand in for this one.
	Victim, VictimEnd int
	VictimSum         uint32
}

// Encode returns the bytes of the opening of segment index.
func (o Opening) Encode(v Volume, index int) []byte {
	b := order.AppendUint32(make([]byte, 0, OpeningSize), o.Sequence)
	b = order.AppendUint64(b, uint64(o.BaseTime))
	b = order.AppendUint16(b, uint16(o.Victim))
	b = order.AppendUint32(appendPosition(b, o.VictimEnd), o.VictimSum)
	return order.AppendUint32(b, crc32.Update(uint32(v.openingSalt(index)), castagnoli, b))
}

// DecodeOpening reads the opening of segment index at the start of b.
func DecodeOpening(b []byte, v Volume, index int) (Opening, bool) {
	o := Opening{order.Uint32(b), int64(order.Uint64(b[4:])), int(order.Uint16(b[12:])), position(b[14:]), order.Uint32(b[17:])}
	return o, order.Uint32(b[21:]) == crc32.Update(uint32(v.openingSalt(index)), castagnoli, b[:21]) &&
		o.Sequence != 0 && !Blank(b[:4]) && int64(o.VictimEnd) <= v.SegmentSize && (o.Victim == NoVictim || o.Victim < v.Segments())
}

// A Slot says that writing in a segment stopped in good order, and where its last summary is.
type Slot struct {
	Summary int
	Final   bool // the log went on in another segment; otherwise it was closed
}

// Encode returns the slot's bytes, without the reopen mark.
func (s Slot) Encode(salt Salt) []byte {
	kind := byte('C')
	if s.Final {
		kind = 'F'
	}
	b := append(appendPosition(nil, s.Summary), kind)
	return order.AppendUint32(b, crc32.Update(uint32(salt), castagnoli, b))
}

// DecodeSlot reads the slot at the start of b.
func DecodeSlot(b []byte, salt Salt) (Slot, bool) {
	s := Slot{position(b), b[3] == 'F'}
	return s, (b[3] == 'F' || b[3] == 'C') && order.Uint32(b[4:]) == crc32.Update(uint32(salt), castagnoli, b[:4])
}

// Checksum sums up a run of whole records. It cannot be a CRC-32C: a record ends in its own, which
// would cancel its contents out.
func Checksum(b []byte) uint32 {
	sum := sha256.Sum256(b)
	return order.Uint32(sum[:])
}

// Blank reports whether b is as an erase leaves it.
func Blank(b []byte) bool { return bytes.Count(b, []byte{0xFF}) == len(b) }

// WrittenLength returns the length of b without its blank end.
func WrittenLength(b []byte) int {
	for len(b) > 0 && b[len(b)-1] == 0xFF {
		b = b[:len(b)-1]
	}
	return len(b)
}

// DifferingBits counts the bits in which a differs from b, which is as long.
func DifferingBits(a, b []byte) (n int) {
	if bytes.Equal(a, b) {
		return 0
	}
	for i := range a {
		n += bits.OnesCount8(a[i] ^ b[i])
	}
	return n
}

func appendPosition(b []byte, at int) []byte { return append(b, byte(at), byte(at>>8), byte(at>>16)) }

func position(b []byte) int { return int(b[0]) | int(b[1])<<8 | int(b[2])<<16 }
