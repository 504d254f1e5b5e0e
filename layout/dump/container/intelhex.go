package container

import (
	"errors"
	"fmt"
)

// Types of Intel HEX record.
const (
	hexData = iota
	hexEnd
	hexSegment
	hexSegmentStart
	hexLinear
	hexLinearStart
)

// hexFraming is the bytes of a record around its data: count, address, type and checksum.
const hexFraming = 5

type hexReader struct {
	*collector
	base      int64
	segmented bool
	buffer    [hexFraming + 255]byte
}

func (c *collector) readIntelHex(text []byte) error {
	r := hexReader{collector: c}
	if err := eachRecord(text, r.read); err != nil {
		return err
	}
	if !c.Closed {
		return fmt.Errorf("%w: there is no end-of-file record", ErrCutShort)
	}
	return nil
}

func (r *hexReader) read(line []byte) error {
	if line[0] != ':' {
		return errors.New("a record must begin with a colon")
	}
	record, err := decodeRecord(r.buffer[:], line[1:], hexFraming, 0)
	if err != nil {
		return err
	}
	offset, kind, data := bigEndian(record[1:3]), record[3], record[4:]
	// Records after the end are a second file joined to the first, which needs an end of its own.
	r.Closed = kind == hexEnd
	switch {
	case kind == hexData:
		r.addData(offset, data)
	case kind == hexEnd:
		r.base, r.segmented = 0, false
	case kind == hexSegment && len(data) == 2:
		r.base, r.segmented = bigEndian(data)<<4, true
	case kind == hexLinear && len(data) == 2:
		r.base, r.segmented = bigEndian(data)<<16, false
	case kind == hexSegmentStart && len(data) == 4:
		r.noteStart(bigEndian(data[:2])<<4 + bigEndian(data[2:]))
	case kind == hexLinearStart && len(data) == 4:
		r.noteStart(bigEndian(data))
	default:
		return fmt.Errorf("a record of type %02X with %d bytes is not part of the format", kind, len(data))
	}
	return nil
}

func (r *hexReader) addData(offset int64, data []byte) {
	const segmentSize = 1 << 16
	if room := segmentSize - offset; r.segmented && int64(len(data)) > room {
		r.add(r.base, data[room:]) // an address wraps within its segment
		data = data[:room]
	}
	r.add(r.base+offset, data)
}

func encodeIntelHex(f File) (text []byte) {
	add := func(kind byte, offset int64, data []byte) {
		text = appendRecord(text, ":", 0, append([]byte{byte(len(data)), byte(offset >> 8), byte(offset), kind}, data...))
	}
	upper := int64(-1)
	for address, data := range f.records {
		if address>>16 != upper {
			upper = address >> 16
			add(hexLinear, 0, bigEndianBytes(upper, 2))
		}
		add(hexData, address, data)
	}
	if f.Entry != 0 {
		add(hexLinearStart, 0, bigEndianBytes(f.Entry, 4))
	}
	add(hexEnd, 0, nil)
	return text
}
