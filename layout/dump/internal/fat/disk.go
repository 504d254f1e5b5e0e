package fat

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/flashfs/flashfs/layout"
)

var le = binary.LittleEndian

// beyondDisk is the offset of an address that a disk does not have.
const beyondDisk = math.MaxInt64 / 2

// A source gives a range of addresses, as far as it has them.
type source interface {
	read(address, size int64) []byte
}

// A locator gives the offset at which an address lies, and how many bytes lie in order from there.
type locator func(address int64) (offset, run int64)

// A disk is the addresses that a volume sees in a dump.
type disk struct {
	data   []byte
	locate locator // nil where all addresses lie in order
}

// pieces appends a range to list, and reports whether the dump has all of it.
func (d disk) pieces(list [][]byte, offset, size int64) ([][]byte, bool) {
	for end := offset + size; offset < end; {
		start, length := offset, end-offset
		if d.locate != nil {
			start, length = d.locate(offset)
			length = min(length, end-offset)
		}
		if start+length > int64(len(d.data)) {
			return append(list, d.data[min(start, int64(len(d.data))):]), false
		}
		list = append(list, d.data[start:start+length])
		offset += length
	}
	return list, true
}

// offsetOf returns where an address lies in the dump.
func (d disk) offsetOf(address int64) int64 {
	if d.locate != nil {
		address, _ = d.locate(address)
	}
	return address
}

// places returns where ranges of addresses lie, as far as the dump has them.
func (d disk) places(addresses ...layout.Range) layout.Ranges {
	var list []layout.Range
	for _, r := range addresses {
		for r.Start < r.End {
			offset, run := r.Start, r.Size()
			if d.locate != nil {
				offset, run = d.locate(r.Start)
			}
			if offset >= beyondDisk {
				break
			}
			list = append(list, layout.Span(offset, min(run, r.Size())).Intersect(layout.Span(0, int64(len(d.data)))))
			r.Start += run
		}
	}
	return layout.Merge(list...)
}

// read returns a range, as far as the dump has it.
func (d disk) read(offset, size int64) []byte {
	list, _ := d.pieces(nil, offset, size)
	if len(list) == 1 {
		return list[0]
	}
	return bytes.Join(list, nil)
}

func isAll(data []byte, b byte) bool { return bytes.Count(data, []byte{b}) == len(data) }

func roundUp(size, unit int64) int64 { return (size + unit - 1) / unit * unit }
