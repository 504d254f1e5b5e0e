// Package sfdp reads the Serial Flash Discoverable Parameters (JEDEC JESD216) with which a chip
// describes itself, and turns them into a [parts.Part] that a driver can use.
//
// It reads the basic parameters, the sector map and the table of 4-byte address commands. Tables are
// often wrong, so a value that no chip could have is an error, and [Table.Part] doubts the rest.
//
// Any number of goroutines may use a [Table] at once, but not while [Table.ChooseSectorMap] runs.
package sfdp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

var (
	// ErrAbsent is returned for data without the SFDP signature, as a chip with no table gives.
	ErrAbsent = errors.New("no SFDP table")
	// ErrMalformed is returned for a table that cannot be used.
	ErrMalformed = errors.New("malformed SFDP table")
)

// maxSize is how far into the SFDP address space tables are followed. Real ones end within 4 KiB.
const maxSize = 64 * layout.KiB

const (
	signature  = "SFDP"
	headerSize = 8

	basicID     = 0xFF00
	sectorMapID = 0xFF81
	fourByteID  = 0xFF84
)

// A Table is what a chip says of itself. What it leaves out is zero.
type Table struct {
	Revision   Revision
	Parameters []Parameter

	Size        int64
	PageSize    int64
	Reads       []parts.Transfer // 03h, 0Bh, and the reads on more lanes
	Programs    []parts.Transfer
	ProgramTime parts.BusyTime  // of a whole page
	Erases      []parts.Erase   // in ascending size
	Regions     []layout.Region // of the sector map, if there is one
	Addressing  parts.Addressing
	QuadEnable  parts.QuadEnable

	flagStatus bool           // 70h tells when a write is over, and 05h does not
	byteWrites bool           // the write buffer is under 64 bytes
	eraseTypes [4]parts.Erase // by the numbers that other tables use; Size is 0 if unused
	sectorMap  dwords         // with its queries, and the maps of all configurations
	mapErr     error          // why there is a sector map but no Regions
}

// A Revision is the version of JESD216, or of one of its tables.
type Revision struct {
	Major, Minor int
}

// String gives "1.6".
func (r Revision) String() string { return fmt.Sprintf("%d.%d", r.Major, r.Minor) }

// A Parameter is the header of one parameter table.
type Parameter struct {
	ID       uint16
	Revision Revision
	Range    layout.Range // in the SFDP address space
}

// Name says what the table is for.
func (p Parameter) Name() string {
	switch p.ID {
	case basicID:
		return "basic parameters"
	case sectorMapID:
		return "sector map"
	case fourByteID:
		return "4-byte address commands"
	default:
		return fmt.Sprintf("table %04x", p.ID)
	}
}

// Read returns the SFDP address space of a chip, up to the end of its last table. Tables that
// reach past 64 KiB are left out.
func Read(chip io.ReaderAt) ([]byte, error) {
	var data []byte
	extend := func(size int64) error {
		have := len(data)
		if size <= int64(have) {
			return nil
		}
		data = append(data, make([]byte, size-int64(have))...)
		_, err := chip.ReadAt(data[have:], int64(have))
		return err
	}
	if err := extend(headerSize); err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(data, []byte(signature)) {
		return nil, ErrAbsent
	}
	if err := extend(int64(headersEnd(data))); err != nil {
		return nil, err
	}
	var end int64
	for _, parameter := range parameters(data) {
		if parameter.Range.End <= maxSize {
			end = max(end, parameter.Range.End)
		}
	}
	if err := extend(end); err != nil {
		return nil, err
	}
	return data, nil
}

// Parse decodes an SFDP address space, from its first byte on.
func Parse(data []byte) (*Table, error) {
	if !bytes.HasPrefix(data, []byte(signature)) {
		return nil, ErrAbsent
	}
	if len(data) < headerSize || len(data) < headersEnd(data) {
		return nil, fmt.Errorf("%w: its headers are cut short", ErrMalformed)
	}
	t := &Table{Revision: Revision{int(data[5]), int(data[4])}, Parameters: parameters(data)}
	if t.Revision.Major != 1 {
		return nil, fmt.Errorf("%w: revision %v is not known", ErrMalformed, t.Revision)
	}
	if err := t.parseBasic(t.find(data, basicID)); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	t.parseFourByte(t.find(data, fourByteID))
	t.sortErases()
	for _, parameter := range t.Parameters {
		if parameter.ID == sectorMapID {
			t.sectorMap = t.find(data, sectorMapID)
			t.Regions, t.mapErr = t.parseSectorMap(t.sectorMap)
			break
		}
	}
	return t, nil
}

func headersEnd(data []byte) int { return headerSize * (int(data[6]) + 2) }

func parameters(data []byte) []Parameter {
	var all []Parameter
	for at := headerSize; at < headersEnd(data); at += headerSize {
		header := data[at:]
		start := int64(binary.LittleEndian.Uint32(header[4:]) & 0xFFFFFF)
		all = append(all, Parameter{
			ID:       uint16(header[7])<<8 | uint16(header[0]),
			Revision: Revision{int(header[2]), int(header[1])},
			Range:    layout.Span(start, 4*int64(header[3])),
		})
	}
	return all
}

// find returns the newest revision of a table that lies in data, or nil.
func (t *Table) find(data []byte, id uint16) dwords {
	var best Parameter
	for _, p := range t.Parameters {
		if p.ID == id && p.Revision.Major == 1 && p.Revision.Minor >= best.Revision.Minor && p.Range.End <= int64(len(data)) {
			best = p
		}
	}
	var table dwords
	for at := best.Range.Start; at < best.Range.End; at += 4 {
		table = append(table, dword(binary.LittleEndian.Uint32(data[at:])))
	}
	return table
}

type dword uint32

func (d dword) bits(high, low int) int { return int(d >> low & (1<<(high-low+1) - 1)) }

func (d dword) bit(n int) bool { return d>>n&1 != 0 }

type dwords []dword

// at counts from 1, as the standard does. It reports false past the end, and for a blank dword.
func (t dwords) at(number int) (dword, bool) {
	if number > len(t) {
		return 0, false
	}
	return t[number-1], t[number-1] != 0xFFFFFFFF
}
