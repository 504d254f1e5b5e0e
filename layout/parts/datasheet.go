package parts

import (
	"slices"
	"time"

	"github.com/flashfs/flashfs/layout"
)

var suspensions = map[Family]Suspension{
	// The text counts from one suspend to the next, and the SFDP table from the resume. This keeps both.
	SST26: {Interval: 500 * us},
	// A suspend may come sooner, but then the erase makes no progress. The text allows access to
	// "any block which is not being erased", even where the erase is of a sector.
	VEN25: {Interval: 400 * us, Block: 64 * kib},
}

// dataSheetRows are the parts of which every command and time is known.
func dataSheetRows() []*row {
	from := func(m maker, part Part) *row {
		part.Source, part.Maker, part.Suspension = DataSheet, m.name, suspensions[part.Family]
		return &row{Part: part, maker: m}
	}
	return []*row{
		from(sst, sst26("SST26WF040B", 0xBF2654, 512*kib, lowVoltage, DeepPowerDown)),
		from(sst, sst26("SST26WF040BA", 0xBF2654, 512*kib, lowVoltage, DeepPowerDown|QuadAtPowerUp)),
		from(sst, sst26("SST26WF080B", 0xBF2658, 1*mib, lowVoltage, DeepPowerDown)),
		from(sst, sst26("SST26WF080BA", 0xBF2658, 1*mib, lowVoltage, DeepPowerDown|QuadAtPowerUp)),
		from(sst, sst26("SST26VF016B", 0xBF2641, 2*mib, wideVoltage, DeepPowerDown)),
		from(sst, sst26("SST26VF032BEUI", 0xBF2642, 4*mib, wideVoltage, EUI)),
		from(eon, ven25("VEN25QE32A", 0x1C4116, 4*mib)),
		from(sst, sst25("SST25WF512", 0xBF2501, 64*kib, 2, sst25Erases[:2])),
		from(sst, sst25("SST25WF010", 0xBF2502, 128*kib, 2, sst25Erases[:2])),
		from(sst, sst25("SST25WF020", 0xBF2503, 256*kib, 2, sst25Erases)),
		from(sst, sst25("SST25WF040", 0xBF2504, 512*kib, 3, sst25Erases)),
	}
}

// UnlistedSST26 describes a member of that family which is not in the catalogue, with only the
// features that all its members have. It reports false for an ID or a size that no member can have.
func UnlistedSST26(id ID, size int64) (Part, bool) {
	const smallest, largest = 512 * kib, 16 * mib
	if id>>8 != 0xBF26 || size < smallest || size > largest || size%smallest != 0 {
		return Part{}, false
	}
	return sst26("SST26-"+id.String(), id, size, Supply{}, 0), true
}

func sst26(name string, id ID, size int64, supply Supply, features Features) Part {
	erase := BusyTime{18 * ms, 25 * ms}
	return Part{
		Name: name, ID: id, Family: SST26, Geometry: layout.Overlay(size),
		Reads: []Transfer{
			{Opcode: 0x03, Lanes: oneLane, MaxClockHz: 40 * MHz},
			{Opcode: 0x0B, Lanes: oneLane, DummyCycles: 8, MaxClockHz: 104 * MHz},
			{Opcode: 0x3B, Lanes: Lanes{1, 1, 2}, DummyCycles: 8, MaxClockHz: 104 * MHz},
			{Opcode: 0xBB, Lanes: Lanes{1, 2, 2}, HasMode: true, MaxClockHz: 80 * MHz},
			{Opcode: 0x6B, Lanes: Lanes{1, 1, 4}, DummyCycles: 8, MaxClockHz: 104 * MHz},
			{Opcode: 0xEB, Lanes: Lanes{1, 4, 4}, HasMode: true, DummyCycles: 4, MaxClockHz: 104 * MHz},
			{Opcode: 0x0B, Lanes: Lanes{4, 4, 4}, HasMode: true, DummyCycles: 4, MaxClockHz: 104 * MHz},
		},
		Programs: []Transfer{
			{Opcode: 0x02, Lanes: oneLane, MaxClockHz: 104 * MHz},
			{Opcode: 0x32, Lanes: Lanes{1, 4, 4}, MaxClockHz: 104 * MHz},
			{Opcode: 0x02, Lanes: Lanes{4, 4, 4}, MaxClockHz: 104 * MHz},
		},
		Erases: []Erase{
			{Size: 4 * kib, Opcode: 0x20, Time: erase},
			{Size: 8 * kib, Opcode: 0xD8, Time: erase},
			{Size: 32 * kib, Opcode: 0xD8, Time: erase},
			{Size: 64 * kib, Opcode: 0xD8, Time: erase},
		},
		ChipErase:  Erase{Size: size, Opcode: 0xC7, Time: BusyTime{35 * ms, 50 * ms}},
		QuadEnable: QuadIOC,
		MaxClockHz: 104 * MHz,
		Timing: Timing{
			Program: BusyTime{55 * us, 1500 * us}, ProgramPerByte: 3750 * time.Nanosecond,
			WriteStatus: BusyTime{25 * ms, 25 * ms}, Suspend: 25 * us, Wake: 10 * us,
		},
		// A bit for every 64 KiB, with the two 32 KiB blocks standing for the ends, and two bits
		// for each of the eight parameter blocks.
		Protection: Protection{BlockRegister, int(size/(64*kib)) + 16},
		OTP:        OTP{Regions: []layout.Range{{Start: 8, End: 2 * kib}}, UniqueIDBytes: 8},
		Features:   SFDP | SQI | Suspend | SoftwareReset | features,
		Supply:     supply,
		Endurance:  100_000,
	}
}

func ven25(name string, id ID, size int64) Part {
	return Part{
		Name: name, ID: id, Family: VEN25, Geometry: layout.Uniform(size, 4*kib, 32*kib, 64*kib),
		// BBh and EBh are given as they are while the DC bit is 0, as it is from the factory.
		Reads: []Transfer{
			{Opcode: 0x03, Lanes: oneLane, MaxClockHz: 50 * MHz},
			{Opcode: 0x0B, Lanes: oneLane, DummyCycles: 8, MaxClockHz: 104 * MHz},
			{Opcode: 0x3B, Lanes: Lanes{1, 1, 2}, DummyCycles: 8, MaxClockHz: 104 * MHz},
			{Opcode: 0xBB, Lanes: Lanes{1, 2, 2}, HasMode: true, MaxClockHz: 66 * MHz},
			{Opcode: 0x6B, Lanes: Lanes{1, 1, 4}, DummyCycles: 8, MaxClockHz: 104 * MHz},
			{Opcode: 0xEB, Lanes: Lanes{1, 4, 4}, HasMode: true, DummyCycles: 4, MaxClockHz: 66 * MHz},
		},
		Programs: []Transfer{
			{Opcode: 0x02, Lanes: oneLane, MaxClockHz: 104 * MHz},
			{Opcode: 0x32, Lanes: Lanes{1, 1, 4}, MaxClockHz: 104 * MHz},
		},
		Erases: []Erase{
			{Size: 4 * kib, Opcode: 0x20, Time: BusyTime{100 * ms, 500 * ms}},
			{Size: 32 * kib, Opcode: 0x52, Time: BusyTime{300 * ms, 2 * time.Second}},
			{Size: 64 * kib, Opcode: 0xD8, Time: BusyTime{500 * ms, 3 * time.Second}},
		},
		ChipErase:  Erase{Size: size, Opcode: 0xC7, Time: BusyTime{30 * time.Second, 70 * time.Second}},
		QuadEnable: QuadStatus2Bit1,
		MaxClockHz: 104 * MHz,
		Timing: Timing{
			Program: BusyTime{1 * ms, 4 * ms}, WriteStatus: BusyTime{4 * ms, 30 * ms},
			Suspend: 28 * us, Wake: 30 * us,
		},
		Protection: Protection{EitherEnd, 3},
		OTP: OTP{
			// In the order of their locks, SPL0 to SPL2.
			Regions:  []layout.Range{layout.Span(size-4*kib, kib), layout.Span(size-8*kib, kib), layout.Span(size-12*kib, kib)},
			Erasable: true, UniqueIDBytes: 16,
		},
		Features:  SFDP | Suspend | SoftwareReset | DeepPowerDown,
		Supply:    wideVoltage,
		Endurance: 100_000,
	}
}

var sst25Erases = []Erase{
	{Size: 4 * kib, Opcode: 0x20, Time: BusyTime{62 * ms, 75 * ms}},
	{Size: 32 * kib, Opcode: 0x52, Time: BusyTime{62 * ms, 75 * ms}},
	{Size: 64 * kib, Opcode: 0xD8, Time: BusyTime{62 * ms, 75 * ms}},
}

func sst25(name string, id ID, size int64, protectionBits int, erases []Erase) Part {
	return Part{
		Name: name, ID: id, Family: SST25, Geometry: uniformGeometry(size, erases),
		Reads: []Transfer{
			{Opcode: 0x03, Lanes: oneLane, MaxClockHz: 20 * MHz},
			{Opcode: 0x0B, Lanes: oneLane, DummyCycles: 8, MaxClockHz: 40 * MHz},
		},
		Erases:     slices.Clone(erases),
		ChipErase:  Erase{Size: size, Opcode: 0xC7, Time: BusyTime{125 * ms, 150 * ms}},
		MaxClockHz: 40 * MHz,
		Timing:     Timing{Program: BusyTime{50 * us, 60 * us}},
		Protection: Protection{TopRange, protectionBits},
		Features:   AAI,
		Supply:     lowVoltage,
		Endurance:  100_000,
	}
}
