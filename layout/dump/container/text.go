package container

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"unicode"

	"github.com/flashfs/flashfs/layout/dump/internal/plaintext"
)

// sniffBytes is how far into a file the first record is looked for.
const sniffBytes = 16 << 10

var (
	intelHexLine = regexp.MustCompile(`^:[[:xdigit:]]{10}`)
	sRecordLine  = regexp.MustCompile(`^[Ss][0-9][[:xdigit:]]{8}`)

	errChecksum = errors.New("the checksum is wrong")
	errShort    = errors.New("the record is shorter than it says")
	errLong     = errors.New("the record is longer than it says")
)

// textFormat looks for a record among the first lines, so that a file with a bad line at its top
// is an error and does not pass for raw bytes.
func textFormat(data []byte) Format {
	for _, line := range lines(plaintext.UTF8(data[:min(len(data), sniffBytes)])) {
		switch {
		case intelHexLine.Match(line):
			return IntelHex
		case sRecordLine.Match(line):
			return SRecords
		case bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' && r != '\t' }), bytes.IndexByte(line, 0xFF) >= 0:
			return Raw
		}
	}
	return Raw
}

// lines yields the lines that are neither blank nor comments, trimmed, with their numbers.
func lines(text []byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for number, line := range plaintext.Lines(text) {
			line = bytes.TrimFunc(line, isPadding)
			isComment := len(line) > 0 && (line[0] == '#' || line[0] == ';') || bytes.HasPrefix(line, []byte("//"))
			if len(line) > 0 && !isComment && !yield(number, line) {
				return
			}
		}
	}
}

// isPadding also covers the byte-order mark, and the Ctrl-Z with which DOS and XMODEM end a file.
func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' || r == 0x1A }

// eachRecord calls read for each line. A last line that stops early is a cut, not a bad record.
func eachRecord(text []byte, read func(line []byte) error) error {
	var failed error
	for number, line := range lines(bytes.TrimRight(text, "\x00")) {
		if failed != nil {
			return failed
		}
		if err := read(line); err != nil {
			failed = fmt.Errorf("line %d: %w", number, err)
		}
	}
	if errors.Is(failed, errShort) {
		return fmt.Errorf("%w: %w", ErrCutShort, failed)
	}
	return failed
}

// decodeRecord decodes digits whose first byte counts all the bytes but uncounted of them, and whose
// bytes add up to sum.
func decodeRecord(buffer, digits []byte, uncounted int, sum byte) ([]byte, error) {
	record, err := hex.AppendDecode(buffer[:0], digits)
	if bad, ok := errors.AsType[hex.InvalidByteError](err); ok {
		return nil, fmt.Errorf("%q is not a hex digit", []byte{byte(bad)})
	}
	switch {
	case len(record) == 0 || len(record) < int(record[0])+uncounted:
		return nil, errShort
	case len(digits) > 2*(int(record[0])+uncounted):
		return nil, errLong
	}
	for _, b := range record {
		sum -= b
	}
	if sum != 0 {
		return nil, errChecksum
	}
	return record[:len(record)-1], nil
}

func bigEndian(digits []byte) (value int64) {
	for _, b := range digits {
		value = value<<8 | int64(b)
	}
	return value
}

func bigEndianBytes(value int64, size int) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(value))[8-size:]
}

// appendRecord adds a line with record, and the byte that makes it add up to sum.
func appendRecord(text []byte, prefix string, sum byte, record []byte) []byte {
	for _, b := range record {
		sum -= b
	}
	const digits = "0123456789ABCDEF"
	text = append(grow(text, len(prefix)+2*len(record)+len("00\n")), prefix...)
	for _, b := range append(record, sum) {
		text = append(text, digits[b>>4], digits[b&0xF])
	}
	return append(text, '\n')
}

// records yields the data of each line at its address. The lines are aligned, so none crosses 64 KiB.
func (f File) records(yield func(int64, []byte) bool) {
	const recordBytes = 16
	for _, piece := range f.Pieces {
		for address, rest := piece.Address, piece.Data; len(rest) > 0; {
			size := min(int64(len(rest)), recordBytes-address%recordBytes)
			if !yield(address, rest[:size]) {
				return
			}
			address, rest = address+size, rest[size:]
		}
	}
}
