package plainreader

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
)

const (
	unit      = 4096
	labelSize = 35
	maxWindow = 1 << 30
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A shape is what all the labels of one volume agree on.
type shape struct {
	start, size, lead, segmentSize int
	serial                         uint32
	generation                     uint16
}

func (s shape) count() int { return (s.size - s.lead) / s.segmentSize }

func (s shape) overlaps(other shape) bool {
	return s.start < other.start+other.size && other.start < s.start+s.size
}

// check returns the salted check of some bytes.
func (s shape) check(checked []byte, restOfSalt ...uint64) uint32 {
	salt := binary.LittleEndian.AppendUint32(nil, s.serial)
	salt = binary.LittleEndian.AppendUint16(salt, s.generation)
	for _, v := range restOfSalt {
		salt = binary.LittleEndian.AppendUint64(salt, v)
	}
	return crc32.Update(crc32.Checksum(salt, castagnoli), castagnoli, checked)
}

// endsInCheck reports whether the last four bytes of field are the salted check of the others.
func (s shape) endsInCheck(field []byte, restOfSalt ...uint64) bool {
	end := len(field) - 4
	return s.check(field[:end], restOfSalt...) == binary.LittleEndian.Uint32(field[end:])
}

type label struct {
	shape
	version, features uint8
}

// labelAt returns the label at an offset in the image, if there is one whose window fits.
func labelAt(image []byte, offset int) (label, bool) {
	raw := image[offset : offset+labelSize]
	if string(raw[:7]) != "flashfs" || crc32.Checksum(raw[:31], castagnoli) != binary.LittleEndian.Uint32(raw[31:]) {
		return label{}, false
	}
	shift, lead := raw[9], int64(raw[10])*unit
	index, size := int64(littleEndian(raw[17:19])), int64(littleEndian(raw[23:27]))*unit
	if shift < 12 || shift > 20 || size > maxWindow {
		return label{}, false
	}
	start, count := int64(offset)-lead-index<<shift, (size-lead)>>shift
	if count < 4 || count > 4096 || index >= count || start < 0 || start+size > int64(len(image)) {
		return label{}, false
	}
	return label{version: raw[7], features: raw[8], shape: shape{
		start: int(start), size: int(size), lead: int(lead), segmentSize: 1 << shift,
		serial: binary.LittleEndian.Uint32(raw[11:]), generation: binary.LittleEndian.Uint16(raw[15:]),
	}}, true
}

// A window is the part of an image that a volume fills.
type window struct {
	shape
	bytes    []byte
	segments []*segment
}

func findWindow(image []byte) (*window, error) {
	var found []label
	present := map[label]int{}
	for offset := 0; offset <= len(image)-labelSize; offset += unit {
		if l, ok := labelAt(image, offset); ok {
			if present[l]++; present[l] == 1 {
				found = append(found, l)
			}
		}
	}
	found = unbeaten(found, func(a, b label) bool {
		newer := cmp.Or(cmp.Compare(a.generation, b.generation), cmp.Compare(a.version, b.version), cmp.Compare(a.features, b.features))
		return a.start == b.start && a.size == b.size && newer > 0
	})
	found = unbeaten(found, func(a, b label) bool {
		return a.overlaps(b.shape) && present[a]*b.count() > present[b]*a.count()
	})
	switch {
	case len(found) == 0:
		return nil, ErrNoVolume
	case len(found) > 1:
		return nil, fmt.Errorf("%w: it holds %d volumes", ErrUnsupported, len(found))
	case found[0].version != 1 || found[0].features != 0:
		return nil, fmt.Errorf("%w: format %d with features %#x", ErrUnsupported, found[0].version, found[0].features)
	}
	l := found[0]
	w := &window{shape: l.shape, bytes: image[l.start : l.start+l.size]}
	for index := range w.count() {
		address := w.lead + index*w.segmentSize
		own, ok := labelAt(image, w.start+address)
		w.segments = append(w.segments, newSegment(w.shape, index, w.bytes[address:address+w.segmentSize], ok && own == l))
	}
	return w, nil
}

func unbeaten(labels []label, beats func(a, b label) bool) []label {
	return slices.DeleteFunc(slices.Clone(labels), func(b label) bool {
		return slices.ContainsFunc(labels, func(a label) bool { return beats(a, b) })
	})
}
