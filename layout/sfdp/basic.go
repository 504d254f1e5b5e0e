package sfdp

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

const firstBasicDwords = 9 // all that the first revision has

var oneLane = parts.Lanes{Opcode: 1, Address: 1, Data: 1}

func (t *Table) parseBasic(basic dwords) error {
	if len(basic) < firstBasicDwords {
		return errors.New("its basic parameters are missing or cut short")
	}
	if err := t.parseSize(basic[1]); err != nil {
		return err
	}
	if err := t.parseErases(basic); err != nil {
		return err
	}
	t.parseReads(basic)
	t.parseProgram(basic)
	t.parseAddressing(basic)
	if d, ok := basic.at(14); ok {
		t.flagStatus = d.bit(3) && !d.bit(2)
	}
	if d, ok := basic.at(15); ok {
		t.QuadEnable = quadEnables[d.bits(22, 20)]
	}
	return nil
}

// Values 1 and 4 do not promise that 35h reads the bit, so there it cannot be found out.
var quadEnables = [8]parts.QuadEnable{
	0: parts.QuadAlways,
	2: parts.QuadStatus1Bit6,
	3: parts.QuadStatus2Bit7,
	5: parts.QuadStatus2Bit1,
	6: parts.QuadStatus2Bit1By31,
}

func (t *Table) parseSize(density dword) error {
	bits := int64(density) + 1
	if density.bit(31) {
		bits = 1 << min(density.bits(30, 0), 62)
	}
	t.Size = bits / 8
	if bits%(8*4*layout.KiB) != 0 || t.Size > parts.MaxSize {
		return fmt.Errorf("no chip has %d bits", bits)
	}
	return nil
}

var eraseUnits = [4]time.Duration{time.Millisecond, 16 * time.Millisecond, 128 * time.Millisecond, time.Second}

func (t *Table) parseErases(basic dwords) error {
	times, timed := basic.at(10)
	for i := range t.eraseTypes {
		field := basic[7+i/2] >> (16 * (i % 2))
		exponent, opcode := field.bits(7, 0), byte(field.bits(15, 8))
		if exponent < 8 || exponent > 24 || opcode == 0x00 || opcode == 0xFF {
			continue
		}
		t.eraseTypes[i] = parts.Erase{Size: 1 << exponent, Opcode: opcode}
		if timed {
			field = times >> (4 + 7*i)
			t.eraseTypes[i].Time = duration(field.bits(4, 0), eraseUnits[field.bits(6, 5)], times)
		}
	}
	if t.eraseTypes != [4]parts.Erase{} {
		return nil
	}
	// Early tables name only the sector erase, in their first dword.
	if basic[0].bits(1, 0) != 1 {
		return errors.New("it names no erase command")
	}
	t.eraseTypes[0] = parts.Erase{Size: 4 * layout.KiB, Opcode: byte(basic[0].bits(15, 8))}
	return nil
}

func (t *Table) sortErases() {
	t.Erases = slices.DeleteFunc(slices.Clone(t.eraseTypes[:]), func(e parts.Erase) bool { return e.Size == 0 })
	slices.SortStableFunc(t.Erases, func(a, b parts.Erase) int { return cmp.Compare(a.Size, b.Size) })
	t.Erases = slices.CompactFunc(t.Erases, func(a, b parts.Erase) bool { return a.Size == b.Size })
}

// duration decodes a typical time, whose dword gives the factor to the maximum in its low bits.
func duration(count int, unit time.Duration, d dword) parts.BusyTime {
	typical := time.Duration(count+1) * unit
	return parts.BusyTime{Typical: typical, Max: typical * time.Duration(2*(d.bits(3, 0)+1))}
}

func (t *Table) parseReads(basic dwords) {
	t.Reads = []parts.Transfer{{Opcode: 0x03, Lanes: oneLane}, {Opcode: 0x0B, Lanes: oneLane, DummyCycles: 8}}
	for _, read := range []struct {
		lanes   parts.Lanes
		offered bool
		field   dword
	}{
		{parts.Lanes{Opcode: 1, Address: 1, Data: 2}, basic[0].bit(16), basic[3]},
		{parts.Lanes{Opcode: 1, Address: 2, Data: 2}, basic[0].bit(20), basic[3] >> 16},
		{parts.Lanes{Opcode: 1, Address: 1, Data: 4}, basic[0].bit(22), basic[2] >> 16},
		{parts.Lanes{Opcode: 1, Address: 4, Data: 4}, basic[0].bit(21), basic[2]},
	} {
		opcode := byte(read.field.bits(15, 8))
		if !read.offered || opcode == 0x00 || opcode == 0xFF {
			continue
		}
		// Tables divide the clocks between mode and dummy in odd ways; only the sum is sure. Some count
		// a mode byte as dummy clocks, and left to float it could start a continuous read.
		transfer := parts.Transfer{Opcode: opcode, Lanes: read.lanes, DummyCycles: read.field.bits(7, 5) + read.field.bits(4, 0)}
		if byteClocks := 8 / read.lanes.Address; read.lanes.Address > 1 && transfer.DummyCycles >= byteClocks {
			transfer.HasMode = true
			transfer.DummyCycles -= byteClocks
		}
		t.Reads = append(t.Reads, transfer)
	}
}

func (t *Table) parseProgram(basic dwords) {
	t.Programs = []parts.Transfer{{Opcode: 0x02, Lanes: oneLane}}
	t.byteWrites = !basic[0].bit(2)
	d, ok := basic.at(11)
	if !ok {
		return
	}
	t.PageSize = 1 << d.bits(7, 4)
	unit := 8 * time.Microsecond
	if d.bit(13) {
		unit = 64 * time.Microsecond
	}
	t.ProgramTime = duration(d.bits(12, 8), unit, d)
}

func (t *Table) parseAddressing(basic dwords) {
	const threeOnly, threeOrFour, fourOnly = 0, 1, 2
	width := basic[0].bits(18, 17)
	ways, told := basic.at(16)
	if width == fourOnly || width != threeOnly && told && ways.bit(30) {
		t.Addressing = parts.FourByteOnly
		return
	}
	// Some large chips claim 3-byte addresses only, and yet list their ways to four.
	if told && ways.bit(24) && ways.bit(14) {
		t.Addressing |= parts.FourByteMode
	}
	if told && ways.bit(25) || !told && width == threeOrFour {
		t.Addressing |= parts.FourByteModeAfterWEL
	}
	if told && ways.bit(29) {
		t.Addressing |= parts.FourByteOpcodes
	}
}
