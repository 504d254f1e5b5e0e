package model

import (
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

// Bits of a VEN25QE32A's three status registers.
const (
	ven25TB   = 1 << 5
	ven254KBL = 1 << 6
	ven25SRP  = 1 << 7

	ven25QE   = 1 << 1
	ven25WSP  = 1 << 2
	ven25SPL0 = 1 << 5 // with SPL1 and SPL2 below it
	ven25SPL  = 7 << 3
	ven25CMP  = 1 << 6
	ven25WSE  = 1 << 7

	ven25Blank = 1 << 2
	ven25DC    = 1 << 7
)

const ven25DeviceID = 0x15

// ven25Writable is the bits of each register that have a volatile and a non-volatile copy.
var ven25Writable = [3]byte{0xFC, ven25CMP | ven25QE, 0xE0}

type ven25 struct{}

func (f ven25) define(set *instructionSet, part parts.Part) {
	add := func(row instruction, opcodes ...byte) { set.add(spiMode, row, opcodes...) }
	set.addArrayInstructions(spiMode, part, 3, f.read)
	set.addReset(spiMode, recovery{28 * time.Microsecond, 28 * time.Microsecond}, true, (*Chip).restoreAll)
	add(chipErase, 0xC7, 0x60)
	add(writeEnable, 0x06)
	add(arming("Volatile WREN"), 0x50)
	add(writeDisable, 0x04)
	add(readStatus, 0x05)
	add(instruction{name: "RDSR2", sends: true, whileBusy: true, run: sendRegister(1)}, 0x09, 0x35)
	add(instruction{name: "RDSR3", sends: true, whileBusy: true, run: sendRegister(2)}, 0x95, 0x15)
	add(instruction{name: "WRSR", maxOut: 3, run: f.writeStatusFrom(0)}, 0x01)
	add(instruction{name: "WRSR2", maxOut: 1, run: f.writeStatusFrom(1)}, 0x31)
	add(instruction{name: "WRSR3", maxOut: 1, run: f.writeStatusFrom(2)}, 0xC0, 0x11)
	add(suspendInstruction(0), 0x75, 0xB0)
	add(resume, 0x7A, 0x30)
	add(powerDown, 0xB9)
	add(release(ven25DeviceID), opRelease)
	add(readIDPair(part.ID.Manufacturer(), ven25DeviceID), 0x90)
	add(readJEDECID, 0x9F)
	add(readSFDP, 0x5A)
	add(instruction{name: "Read Unique ID", addressBytes: 3, dummyCycles: 8, sends: true, run: f.readUniqueID}, 0x4B)
	add(instruction{name: "Erase OTP", addressBytes: 3, needsWEL: true, run: f.eraseOTP}, 0x44)
	add(instruction{name: "Program OTP", addressBytes: 3, maxOut: unlimited, needsWEL: true, run: f.programOTP}, 0x42)
	add(instruction{name: "Read OTP", addressBytes: 3, dummyCycles: 8, sends: true, run: f.readOTP}, 0x48)
	add(instruction{name: "Set Burst", dummyCycles: 24, maxOut: 1, run: f.setBurst}, 0x77)

	set[longDummyMode] = set[spiMode]
	for _, opcode := range []byte{0xBB, 0xEB} {
		row := *set[spiMode][opcode]
		row.dummyCycles, row.maxClockHz = row.dummyCycles+4, part.MaxClockHz
		set.add(longDummyMode, row, opcode)
	}
}

func (f ven25) powerUp(c *Chip) {
	for i, writable := range ven25Writable {
		c.status[i] = c.kept.Registers[i] & writable
	}
	f.followDC(c)
}

func (ven25) followDC(c *Chip) {
	c.mode = spiMode
	if c.status[2]&ven25DC != 0 {
		c.mode = longDummyMode
	}
}

func (ven25) registers(c *Chip) [3]byte {
	return [3]byte{
		c.status[0] | c.progress(),
		c.status[1] | c.kept.Registers[1]&ven25SPL |
			bitIf(c.suspended.kind == erasing, ven25WSE) | bitIf(c.suspended.kind == programming, ven25WSP),
		c.status[2] | byte(c.burst)<<3 | bitIf(!c.kept.Programmed, ven25Blank) | c.progress(),
	}
}

func (ven25) writeLocked(c *Chip, r layout.Range) bool {
	status, size := c.status[0], c.part.Geometry.Size
	var length int64
	switch level := status >> 2 & 7; {
	case level == 0:
	case level == 7:
		length = size
	case status&ven254KBL != 0:
		length = 4 * layout.KiB << min(level-1, 3)
	default:
		length = 64 * layout.KiB << (level - 1)
	}
	chosen := layout.Span(size-length, length)
	if status&ven25TB != 0 {
		chosen = layout.Span(0, length)
	}
	if c.status[1]&ven25CMP != 0 {
		return !chosen.Contains(r)
	}
	return chosen.Overlaps(r)
}

func (ven25) quadEnabled(c *Chip) bool { return c.status[1]&ven25QE != 0 }

func (ven25) read(c *Chip) {
	if c.burstWraps && c.request.lanes.Address == 4 {
		c.readBurst()
	} else {
		c.readLinear()
	}
	c.continueIf(c.request.mode&0x30 == 0x20)
}

func (ven25) setBurst(c *Chip) {
	wrap := c.request.out[0]
	c.burst, c.burstWraps = int(wrap>>5&3), wrap&0x10 == 0
}

func (f ven25) writeStatusFrom(first int) func(*Chip) {
	return func(c *Chip) {
		switch {
		case !c.statusWriteEnabled():
		case c.suspended.kind != idle:
			c.complain(Suspended, "a write is suspended")
		case c.wpLow && c.status[0]&ven25SRP != 0 && !f.quadEnabled(c):
			c.complain(PinProtected, "WP# is low and SRP is set")
		default:
			f.writeStatus(c, first, c.previous != opEnableStatusWrite)
		}
	}
}

func (f ven25) writeStatus(c *Chip, first int, lasting bool) {
	kept := &c.kept.Registers
	old := *kept
	for i, value := range c.request.out {
		index := first + i
		c.status[index] = value & ven25Writable[index]
		if lasting {
			kept[index] = kept[index]&^ven25Writable[index] | c.status[index]
		}
		// The SPL bits have no volatile copy, so the model assumes the worst even after 50h.
		if index == 1 {
			kept[index] |= value & ven25SPL
		}
	}
	f.followDC(c)
	if lasting || *kept != old {
		c.keep(c.part.Timing.WriteStatus)
	} else {
		c.wel = false
	}
}

func (ven25) readUniqueID(c *Chip) { cycle(c.request.in, c.kept.UniqueID, 0) }

// securityRegister returns the cells of the register that the command addresses, or nil.
func (ven25) securityRegister(c *Chip) (cells []byte, offset int64, locked bool) {
	address := c.request.address
	for i, region := range c.part.OTP.Regions {
		if region.Contains(layout.Span(address, 1)) {
			cells = c.kept.OTP[int64(i)*region.Size():][:region.Size()]
			return cells, address - region.Start, c.kept.Registers[1]&(ven25SPL0>>i) != 0
		}
	}
	c.complain(Unsupported, "the address is in no security register")
	return nil, 0, false
}

func (f ven25) readOTP(c *Chip) {
	fillBlank(c.request.in)
	if cells, offset, _ := f.securityRegister(c); cells != nil {
		cycle(c.request.in, cells, offset)
	}
}

func (f ven25) programOTP(c *Chip) {
	switch cells, offset, locked := f.securityRegister(c); {
	case cells == nil:
	case locked:
		c.complain(Locked, "the security register is locked for ever")
	case c.suspended.kind == programming:
		c.complain(Suspended, "a program is suspended")
	default:
		c.programOTP(cells, offset)
	}
}

func (f ven25) eraseOTP(c *Chip) {
	switch cells, _, locked := f.securityRegister(c); {
	case cells == nil:
	case locked:
		c.complain(Locked, "the security register is locked for ever")
	case c.suspended.kind != idle:
		c.complain(Suspended, "a write is suspended")
	default:
		fillBlank(cells)
		c.keep(c.part.Erases[0].Time)
	}
}
