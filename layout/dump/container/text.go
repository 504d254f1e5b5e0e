package container

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"unicode"

	xunicode "golang.org/x/text/encoding/unicode"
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
	for _, line := range lines(plainText(data[:min(len(data), sniffBytes)])) {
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

// plainText turns UTF-16 into UTF-8. Without a byte-order mark, the zero half of ASCII gives it away.
func plainText(data []byte) []byte {
	var order xunicode.Endianness
	switch {
	case len(data) < 4:
		return data
	case data[0] == 0xFF && data[1] == 0xFE, data[0] != 0 && data[1] == 0 && data[2] != 0 && data[3] == 0:
		order = xunicode.LittleEndian
	case data[0] == 0xFE && data[1] == 0xFF, data[0] == 0 && data[1] != 0 && data[2] == 0 && data[3] != 0:
		order = xunicode.BigEndian
	default:
		return data
	}
	text, err := xunicode.UTF16(order, xunicode.IgnoreBOM).NewDecoder().Bytes(data[:len(data)&^1])
	if err != nil {
		return data
	}
	return text
}

// lines yields the lines that are neither blank nor comments, trimmed, with their numbers.
func lines(text []byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		number := 0
		for long := range bytes.Lines(text) {
			for line := range bytes.SplitSeq(bytes.TrimRight(long, "\r\n"), []byte{'\r'}) {
				number++
				line = bytes.TrimFunc(line, isPadding)
				isComment := len(line) > 0 && (line[0] == '#' || line[0] == ';') || bytes.HasPrefix(line, []byte("//"))
				if len(line) > 0 && !isComment && !yield(number, line) {
					return
				}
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
