package wire

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"
)

// A record is a two-byte header with its kind and the length of its body, the body, and a check.
const (
	RecordHeaderSize = 2
	// MaxBody keeps the first byte of a header from being 0xFF.
	MaxBody = 16000
	// MaxFrame is the most that a record adds to its body.
	MaxFrame = RecordHeaderSize + 8

	// Correcting a bit spends as many values of the CRC as the record has bits. Longer records
	// therefore carry a second CRC, which must confirm the correction.
	longBody = 512
)

// Kind tells what a record's body holds.
type Kind uint8

// The kinds of record.
const (
	KindCommit  Kind = 1 // entries, which take effect together
	KindData    Kind = 2 // an extent's bytes, which mean nothing until an entry points at them
	KindSummary Kind = 3 // what still holds of the commits since the summary before
)

// A Salt starts a CRC, and so ties the bytes to where they belong. A record in a file that holds an
// image, or an old one that a stale entry points at, then fails its check.
type Salt uint32

func (v Volume) salt(fields ...uint64) Salt {
	b := order.AppendUint16(order.AppendUint32(make([]byte, 0, 32), v.Serial), v.Generation)
	for _, field := range fields {
		b = order.AppendUint64(b, field)
	}
	return Salt(crc32.Checksum(b, castagnoli))
}

func (v Volume) openingSalt(index int) Salt { return v.salt(uint64(index)) }

// PlaceSalt is for the commit, summary or slot at a position in the segment with that sequence.
func (v Volume) PlaceSalt(sequence uint32, at int) Salt { return v.salt(uint64(sequence), uint64(at)) }

// DataSalt is for an extent's data record. It names no place, so the record can move unchanged.
func (v Volume) DataSalt(id uint64, e Extent) Salt { return v.salt(id, uint64(e.Offset), e.Version) }

// RecordSize returns the size of a record whose body has that many bytes.
func RecordSize(body int) int {
	if body > longBody {
		return body + MaxFrame
	}
	return body + MaxFrame - 4
}

// AppendRecord appends a record to b.
func AppendRecord(b []byte, kind Kind, body []byte, salt Salt) []byte {
	start := len(b)
	b = append(binary.BigEndian.AppendUint16(b, uint16(kind)<<14|uint16(len(body))), body...)
	checked := b[start:]
	b = order.AppendUint32(b, crc32.Update(uint32(salt), castagnoli, checked))
	if len(body) > longBody {
		b = order.AppendUint32(b, crc32.ChecksumIEEE(checked))
	}
	return b
}

// Header returns the kind and the size of the record that starts b, without checking it. The size
// is 0 if no record can start so.
func Header(b []byte) (kind Kind, size int) {
	if len(b) < RecordHeaderSize {
		return 0, 0
	}
	header := binary.BigEndian.Uint16(b)
	kind, body := Kind(header>>14), int(header&0x3FFF)
	if kind == 0 || body > MaxBody {
		return 0, 0
	}
	return kind, RecordSize(body)
}

// Body returns the part of a whole record between its header and its check.
func Body(record []byte) []byte { return record[RecordHeaderSize:checkAt(record)] }

func checkAt(record []byte) int {
	if len(record) > RecordSize(longBody) {
		return len(record) - 8
	}
	return len(record) - 4
}

// syndromes are zero for an intact record.
func syndromes(record []byte, salt Salt) (first, second uint32) {
	end := checkAt(record)
	first = order.Uint32(record[end:]) ^ crc32.Update(uint32(salt), castagnoli, record[:end])
	if len(record) > end+4 {
		second = order.Uint32(record[end+4:]) ^ crc32.ChecksumIEEE(record[:end])
	}
	return first, second
}

// Intact reports whether record is exactly one record that passes its check.
func Intact(record []byte, salt Salt) bool {
	if _, size := Header(record); size == 0 || size != len(record) {
		return false
	}
	first, second := syndromes(record, salt)
	return first|second == 0
}

// Correct makes record intact if flipping one bit does, and otherwise leaves it as it is.
func Correct(record []byte, salt Salt) bool {
	if len(record) < RecordSize(0) {
		return false
	}
	bit, found := flippedBit(record, salt)
	if !found {
		return false
	}
	record[bit/8] ^= 1 << (bit % 8)
	if Intact(record, salt) {
		return true
	}
	record[bit/8] ^= 1 << (bit % 8)
	return false
}

func flippedBit(record []byte, salt Salt) (bit int, found bool) {
	end := checkAt(record)
	first, second := syndromes(record, salt)
	if both := uint64(second)<<32 | uint64(first); bits.OnesCount64(both) == 1 {
		return end*8 + bits.TrailingZeros64(both), true
	}
	// A CRC is linear: a wrong bit leaves a syndrome that depends only on its distance from the end.
	syndrome := uint32(1)
	for bit := end*8 - 1; bit >= 0; bit-- {
		syndrome = syndrome>>1 ^ crc32.Castagnoli&-(syndrome&1)
		if syndrome == first {
			return bit, true
		}
	}
	return 0, false
}

// CorrectAt returns a corrected copy of the record that starts b, where the wrong bit may be one of
// those that give its length. It returns nil if no single bit explains the damage.
func CorrectAt(b []byte, salt Salt) []byte {
	if len(b) < RecordHeaderSize {
		return nil
	}
	if _, size := Header(b); size > 0 && size <= len(b) {
		if record := bytes.Clone(b[:size]); Correct(record, salt) {
			return record
		}
	}
	for bit := range 8 * RecordHeaderSize {
		header := binary.BigEndian.AppendUint16(nil, binary.BigEndian.Uint16(b)^1<<bit)
		if _, size := Header(header); size > 0 && size <= len(b) {
			if record := slices.Concat(header, b[RecordHeaderSize:size]); Intact(record, salt) {
				return record
			}
		}
	}
	return nil
}
