package container

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// addressBytes is the width of the address in each type of S-record. S4 is reserved.
var addressBytes = [10]int{0: 2, 1: 2, 2: 3, 3: 4, 5: 2, 6: 3, 7: 4, 8: 3, 9: 2}

type sRecordReader struct {
	*collector
	dataRecords int64 // since the last header or end
	buffer      [1 + 255]byte
}

// readSRecords accepts a file with no closing record: several tools write none.
func (c *collector) readSRecords(text []byte) error {
	r := sRecordReader{collector: c}
	return eachRecord(text, r.read)
}

func (r *sRecordReader) read(line []byte) error {
	switch {
	case line[0] != 'S' && line[0] != 's':
		return errors.New("a record must begin with S")
	case len(line) < 2:
		return errShort
	case line[1] < '0' || line[1] > '9' || line[1] == '4':
		return fmt.Errorf("%q is not a type of record", line[:2])
	}
	record, err := decodeRecord(r.buffer[:], line[2:], 1, 0xFF)
	if err != nil {
		return err
	}
	kind := line[1] - '0'
	width := addressBytes[kind]
	if len(record) < 1+width {
		return errors.New("the record has no room for its address")
	}
	address, data := bigEndian(record[1:1+width]), record[1+width:]
	r.Closed = kind >= 5
	switch kind {
	case 0:
		r.dataRecords = 0
		if header := strings.Trim(string(data), " \x00"); header != "" {
			r.note("header", header)
		}
	case 1, 2, 3:
		r.dataRecords++
		r.add(address, data)
	case 5, 6:
		if counted := r.dataRecords % (1 << (8 * width)); counted != address {
			return fmt.Errorf("there should be %d data records before it, and there are %d", address, r.dataRecords)
		}
	default:
		r.dataRecords = 0
		r.noteStart(address)
	}
	return nil
}

// encodeSRecords uses addresses of width bytes, or the shortest that will do if that is 0.
func encodeSRecords(f File, width int) (text []byte, err error) {
	last := max(f.Range().End-1, f.Entry)
	if width == 0 {
		for width = 2; last>>(8*width) != 0; {
			width++
		}
	}
	if width < 2 || width > 4 || last>>(8*width) != 0 {
		return nil, fmt.Errorf("addresses of %d bits cannot reach %#x", 8*width, last)
	}
	add := func(kind int, address int64, data []byte) {
		count := addressBytes[kind] + len(data) + 1
		text = appendRecord(text, "S"+string(rune('0'+kind)), 0xFF,
			slices.Concat([]byte{byte(count)}, bigEndianBytes(address, addressBytes[kind]), data))
	}
	add(0, 0, nil)
	dataKind, count := width-1, int64(0)
	for address, data := range f.records {
		add(dataKind, address, data)
		count++
	}
	if count < 1<<16 {
		add(5, count, nil)
	} else if count < 1<<24 {
		add(6, count, nil)
	}
	add(10-dataKind, f.Entry, nil) // S9 ends S1, S8 ends S2, and S7 ends S3.
	return text, nil
}
