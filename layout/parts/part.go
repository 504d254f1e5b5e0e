// Package parts is the catalogue of SPI NOR chips: one row for each part, holding the facts that a
// driver or a model needs. A [Part] can also describe a chip that is known only from its SFDP table
// or its size, or what holds for all of several parts that cannot be told apart.
//
// Every function returns parts of the caller's own, and any number of goroutines may call them at once.
package parts

import (
	"cmp"
	"fmt"
	"time"

	"github.com/flashfs/flashfs/layout"
)

// MHz is the unit of the clock limits in data sheets.
const MHz = 1_000_000

// A Part is a type of chip. To describe one that is not in the catalogue, start from the nearest
// that is, or from [Plain], and change what differs.
type Part struct {
	Name   string
	ID     ID     // 0 for a plain chip of which only the size is known
	MoreID []byte // what follows the ID, as far as it tells this part from others
	// MoreIDMask is the bits that count in the last byte of MoreID, or 0 for all.
	MoreIDMask byte
	Family     Family
	Source     Source
	Geometry   layout.Geometry
	Maker      string // empty if the part is not in the catalogue
	// OneOf names the rows of the catalogue that this part stands for, if there are several.
	OneOf []string

	Reads      []Transfer // the first is the plain read, 03h
	Programs   []Transfer // page programs; none on a part that writes by byte and AAI word
	Erases     []Erase    // in ascending size; Geometry says where each works
	ChipErase  Erase      // zero if the part is not known to have one
	Addressing Addressing
	QuadEnable QuadEnable
	MaxClockHz int64 // of every command that states no lower limit; 0 if unknown
	Timing     Timing
	Suspension Suspension
	// TimesAssumed says that the times are those of a usual chip, for the part's own are not known.
	TimesAssumed bool
	// ProgramUnit is the aligned stretch of bytes that takes only one program between two erases.
	// It is 0 on most parts, on which that is each byte.
	ProgramUnit int64

	Protection Protection
	Status     StatusLayout
	OTP        OTP
	Features   Features
	Supply     Supply
	Endurance  int // erases that each sector is rated for; 0 if unknown
}

// An ID is the three bytes that a chip answers to 9Fh: manufacturer, type and device.
type ID uint32

// Manufacturer returns the first byte of the ID.
func (id ID) Manufacturer() byte { return byte(id >> 16) }

// String gives six hex digits: "bf2641".
func (id ID) String() string { return fmt.Sprintf("%06x", uint32(id)) }

// A Family is a command set. The same opcode can mean different things in two families.
type Family int

// The families.
const (
	Generic Family = iota // only what JEDEC chips have in common
	SST26
	SST25
	VEN25
	Series25 // the commands that most makers share; [StatusLayout] has what differs
)

var familyNames = map[Family]string{SST26: "SST26", SST25: "SST25", VEN25: "VEN25", Series25: "25 series"}

// String gives the family's name, or "generic".
func (f Family) String() string { return cmp.Or(familyNames[f], "generic") }

// A Source is what the facts about a part rest on.
type Source int

// The sources.
const (
	NoSource     Source = iota // not in the catalogue
	DataSheet                  // the maker's own
	PublicTables               // what the drivers and emulators of others agree on
)

var sourceNames = map[Source]string{DataSheet: "data sheet", PublicTables: "public tables"}

// String gives the source in words, or "none".
func (s Source) String() string { return cmp.Or(sourceNames[s], "none") }

// Lanes is the number of data lines in each phase of a command.
type Lanes struct {
	Opcode, Address, Data int
}

// String gives JEDEC's notation: "1-4-4". A count of zero shows as one.
func (l Lanes) String() string {
	return fmt.Sprintf("%d-%d-%d", max(l.Opcode, 1), max(l.Address, 1), max(l.Data, 1))
}

// A Transfer is a command that reads or programs the array. One with its opcode on four lanes
// works only in SQI mode; any other with four lanes needs the part's [QuadEnable].
type Transfer struct {
	Opcode      byte
	Opcode4     byte // the same command with a 4-byte address, or 0
	Lanes       Lanes
	HasMode     bool  // a mode byte follows the address, on its lanes
	DummyCycles int   // clocks after the address and the mode byte
	MaxClockHz  int64 // 0 if unknown
}

// An Erase is a command that erases Size bytes.
type Erase struct {
	Size    int64
	Opcode  byte
	Opcode4 byte // the same command with a 4-byte address, or 0
	Time    BusyTime
	// MayTake is 0 if Size is certain. Otherwise the chip may ignore the command, or erase less, or
	// erase up to this many bytes around the address.
	MayTake int64
}

// Addressing is the set of ways in which a part takes addresses above 16 MiB. With none, addresses
// have three bytes.
type Addressing uint8

// The ways to 4-byte addresses.
const (
	FourByteOpcodes      Addressing = 1 << iota // the Opcode4 of each command
	FourByteMode                                // B7h enters the mode and E9h leaves it
	FourByteModeAfterWEL                        // the same, each after a write enable
	FourByteOnly                                // every address has four bytes
)

// Has reports whether a includes any of ways.
func (a Addressing) Has(ways Addressing) bool { return a&ways != 0 }

// QuadEnable says which bit turns WP# and HOLD# into data lines.
type QuadEnable int

// The places of the quad enable bit.
const (
	QuadUnknown         QuadEnable = iota // so four lanes cannot be used
	QuadAlways                            // there is no such bit
	QuadIOC                               // bit 1 of an SST26's configuration register
	QuadStatus1Bit6                       // written with 01h
	QuadStatus2Bit1                       // read with 35h, written as the second byte of 01h
	QuadStatus2Bit1By31                   // read with 35h, written with 31h
	QuadStatus2Bit7                       // read with 3Fh, written with 3Eh
)

// A BusyTime is how long a command keeps the chip busy.
type BusyTime struct {
	Typical, Max time.Duration
}

// Timing holds the times of all but the erases.
type Timing struct {
	Program        BusyTime      // of a page, or of a byte or AAI word; see [Timing.ProgramTime]
	ProgramPerByte time.Duration // added to Program.Typical for each byte
	WriteStatus    BusyTime      // of non-volatile register bits
	Suspend        time.Duration // from the command until the chip is ready
	Wake           time.Duration // from deep power-down
}

// ProgramTime returns how long one command takes to program count bytes.
func (t Timing) ProgramTime(count int) BusyTime {
	return BusyTime{t.Program.Typical + time.Duration(count)*t.ProgramPerByte, t.Program.Max}
}

// Suspension holds a data sheet's rules for suspending an erase. It is zero for a part whose data
// sheet is not known, even if it has the feature [Suspend].
type Suspension struct {
	// Interval is how long an erase must run, from its start or a resume, before it is suspended.
	Interval time.Duration
	// Block is the size of the aligned block that is out of reach around a smaller erase, or 0.
	Block int64
}

// Bars returns what may be neither read nor programmed while an erase of r is suspended.
func (s Suspension) Bars(r layout.Range) layout.Range {
	if r.Size() >= s.Block {
		return r
	}
	return layout.Span(r.Start-r.Start%s.Block, s.Block)
}

// Protection says how a part locks its array.
type Protection struct {
	Scheme Scheme
	// Bits is the width of the BPR, or the number of BP bits that choose a range.
	Bits int
}

// A Scheme is a way of locking.
type Scheme int

// The schemes.
const (
	UnknownScheme Scheme = iota
	BlockRegister        // a BPR with a write lock for each block, and a read lock for those of 8 KiB
	TopRange             // BP bits lock a range at the top; BPL freezes them
	EitherEnd            // BP, TB, 4KBL and CMP lock a range at either end; SRP freezes them
	RangeTable           // the bits that [StatusLayout] names lock a range at an end
)

var schemeNames = map[Scheme]string{BlockRegister: "BPR", TopRange: "BP", EitherEnd: "BP, TB, 4KBL, CMP", RangeTable: "BP table"}

// String names the bits that lock, as the data sheets do, or gives "unknown".
func (s Scheme) String() string { return cmp.Or(schemeNames[s], "unknown") }

// OTP describes the one-time area, which has an address space of its own.
type OTP struct {
	Regions       []layout.Range // that the user can program; each has one lock
	Erasable      bool           // until it is locked
	UniqueIDBytes int
}

// Features is a set of things that only some parts have.
type Features uint16

// The features.
const (
	SFDP          Features = 1 << iota
	AAI                    // auto address increment programming, two bytes a command
	SQI                    // a mode with every phase on four lanes
	Suspend                // of programs and erases
	SoftwareReset          // 66h, then 99h
	DeepPowerDown
	EUI           // an EUI-48 and an EUI-64 in the SFDP table
	QuadAtPowerUp // the quad enable bit starts as 1
	FlagStatus    // a write is over only once bit 7 of the register that 70h reads is 1
)

// Has reports whether the part has all of features.
func (p Part) Has(features Features) bool { return p.Features&features == features }

// EraseOf returns the command that erases size bytes.
func (p Part) EraseOf(size int64) (Erase, bool) {
	for _, erase := range p.Erases {
		if erase.Size == size {
			return erase, true
		}
	}
	return Erase{}, false
}

// Supply is the range of the supply voltage. It is zero if unknown.
type Supply struct {
	MinMillivolts, MaxMillivolts int
}

// String gives the range in volts: "2.3-3.6 V".
func (s Supply) String() string {
	if s == (Supply{}) {
		return "unknown"
	}
	return fmt.Sprintf("%g-%g V", float64(s.MinMillivolts)/1000, float64(s.MaxMillivolts)/1000)
}
