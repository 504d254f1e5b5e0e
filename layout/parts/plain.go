package parts

import (
	"fmt"
	"time"

	"github.com/flashfs/flashfs/layout"
)

// MaxSize is the size of the largest plain chip, four times that of the largest NOR chips sold.
const MaxSize = 1024 * mib

// Plain returns a chip of size bytes with the commands that nearly every SPI NOR chip has: reads
// and 256-byte page programs on one lane, and erases of 4 and 64 KiB. Its typical times are an
// SST26's, so that chip times compare; its maximum times allow for the slowest chips.
func Plain(size int64) (Part, error) {
	const sector, block = 4 * kib, 64 * kib
	if size <= 0 || size%sector != 0 || size > MaxSize {
		return Part{}, fmt.Errorf("no chip has %d bytes: its size must be a multiple of %s, up to %s",
			size, layout.FormatSize(sector), layout.FormatSize(MaxSize))
	}
	part := Part{
		Name: plainName(size),
		Reads: []Transfer{
			{Opcode: 0x03, Lanes: oneLane, MaxClockHz: 33 * MHz},
			{Opcode: 0x0B, Lanes: oneLane, DummyCycles: 8},
		},
		Programs: []Transfer{{Opcode: 0x02, Lanes: oneLane}},
		Erases: []Erase{
			{Size: sector, Opcode: 0x20, Time: BusyTime{18 * ms, 2 * time.Second}},
			{Size: block, Opcode: 0xD8, Time: BusyTime{18 * ms, 6 * time.Second}},
		},
		Timing: Timing{
			Program: BusyTime{55 * us, 10 * ms}, ProgramPerByte: 3750 * time.Nanosecond,
			WriteStatus: BusyTime{10 * ms, 100 * ms}, Wake: 50 * us,
		},
	}
	if size < block {
		part.Erases = part.Erases[:1:1]
	}
	if size > 16*mib {
		// Some makers want the write enable, and the others do not mind it.
		part.Addressing = FourByteModeAfterWEL
	}
	part.Geometry = uniformGeometry(size, part.Erases)
	return part, nil
}

// plainName is exact, so that ByName gives the same part back.
func plainName(size int64) string {
	if size%mib == 0 {
		return fmt.Sprintf("%dMiB", size/mib)
	}
	return fmt.Sprintf("%dKiB", size/kib)
}
