// Package undo makes a change to several sectors all or nothing, for formats that have no rules of
// their own against a power loss.
//
// The old and the new sectors are saved in a file of the host. Then the sectors are written one by
// one, and the file is removed. If it is found later, the change was interrupted, and the old sectors
// are put back, last first. In both directions the chip holds some new sectors, then at most one that
// is half written, then old ones. Anything else is the work of the device, and is left alone.
// An image differs: its host can crash, and then any of the writes may have missed the disk.
package undo

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"errors"

	"github.com/flashfs/flashfs/layout"
)

// A Change is what is to happen to a chip.
type Change struct {
	Sectors []Sector // in the order of writing
	// Witnesses are the sectors that were read to plan the change, and are no part of it. If their Sum
	// is another one later, the device has used the volume, or this is another chip.
	Witnesses layout.Ranges
	Sum       Sum
}

// A Sector is one that changes.
type Sector struct {
	Address  int64
	Old, New []byte
}

// Range returns the addresses of s.
func (s Sector) Range() layout.Range { return layout.Span(s.Address, int64(len(s.Old))) }

func rangesOf(sectors []Sector) layout.Ranges {
	var ranges []layout.Range
	for _, s := range sectors {
		ranges = append(ranges, s.Range())
	}
	return layout.Merge(ranges...)
}

// A Sum stands for the contents of some sectors, in whatever order they were added.
type Sum [sha256.Size]byte

// SumOf returns the sum of one sector.
func SumOf(address int64, data []byte) Sum {
	hash := sha256.New()
	hash.Write(binary.LittleEndian.AppendUint64(nil, uint64(address)))
	hash.Write(data)
	return Sum(hash.Sum(nil))
}

// Add takes other's sectors into s.
func (s *Sum) Add(other Sum) { subtle.XORBytes(s[:], s[:], other[:]) }

// A record is a change, and the chip that it is for.
type record struct {
	Change
	target               string // as the user named it
	chipSize, sectorSize int64
	// mayBeRedone is true once the chip, or its twin, was seen whole under another name.
	mayBeRedone bool
}

// The file holds the magic, the header, the target's name, the witnesses, each sector's address with
// its old and new bytes, and a SHA-256 of all that. Numbers are little-endian.
const magic = "flashfs undo 1\n\x00"

type header struct {
	ChipSize, SectorSize          int64
	NameBytes, Witnesses, Sectors uint32
	Sum                           Sum
	MayBeRedone                   bool
}

var errMalformed = errors.New("it is damaged, or is no undo file of this version")

func (r record) encode() []byte {
	const addressSize = 8
	out := bytes.NewBuffer(make([]byte, 0, len(r.Sectors)*int(addressSize+2*r.sectorSize)+layout.KiB))
	out.WriteString(magic)
	// Writing to a buffer cannot fail.
	_ = binary.Write(out, binary.LittleEndian, header{r.chipSize, r.sectorSize, uint32(len(r.target)), uint32(len(r.Witnesses)), uint32(len(r.Sectors)), r.Sum, r.mayBeRedone})
	out.WriteString(r.target)
	_ = binary.Write(out, binary.LittleEndian, []layout.Range(r.Witnesses))
	for _, s := range r.Sectors {
		_ = binary.Write(out, binary.LittleEndian, s.Address)
		out.Write(s.Old)
		out.Write(s.New)
	}
	seal := sha256.Sum256(out.Bytes())
	return append(out.Bytes(), seal[:]...)
}

func decode(file []byte) (r record, err error) {
	const addressSize, rangeSize, largestSector = 8, 16, 16 * layout.MiB
	sealAt := max(len(file)-sha256.Size, 0)
	body, sealed := bytes.CutPrefix(file[:sealAt], []byte(magic))
	if seal := sha256.Sum256(file[:sealAt]); !sealed || !bytes.Equal(seal[:], file[sealAt:]) {
		return r, errMalformed
	}
	in := bytes.NewBuffer(body)
	var h header
	if binary.Read(in, binary.LittleEndian, &h) != nil || h.SectorSize <= 0 || h.SectorSize > largestSector || h.Sectors == 0 ||
		int64(in.Len()) != int64(h.NameBytes)+int64(h.Witnesses)*rangeSize+int64(h.Sectors)*(addressSize+2*h.SectorSize) {
		return r, errMalformed
	}
	r = record{target: string(in.Next(int(h.NameBytes))), chipSize: h.ChipSize, sectorSize: h.SectorSize, mayBeRedone: h.MayBeRedone}
	r.Sum, r.Witnesses = h.Sum, make(layout.Ranges, h.Witnesses)
	_ = binary.Read(in, binary.LittleEndian, []layout.Range(r.Witnesses)) // The length was checked.
	ranges := append(layout.Ranges{}, r.Witnesses...)
	for range h.Sectors {
		s := Sector{int64(binary.LittleEndian.Uint64(in.Next(addressSize))), in.Next(int(h.SectorSize)), in.Next(int(h.SectorSize))}
		r.Sectors, ranges = append(r.Sectors, s), append(ranges, s.Range())
	}
	for _, each := range ranges {
		if each.Start < 0 || each.Empty() || each.End > h.ChipSize || each.Start%h.SectorSize != 0 || each.End%h.SectorSize != 0 {
			return record{}, errMalformed
		}
	}
	return r, nil
}
