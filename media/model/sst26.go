package model

import (
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

// Bits of an SST26's status register, and then of its configuration register.
const (
	sst26WSE  = 1 << 2
	sst26WSP  = 1 << 3
	sst26WPLD = 1 << 4
	sst26SEC  = 1 << 5
	sst26Busy = 1 << 7

	sst26IOC  = 1 << 1
	sst26BPNV = 1 << 3
	sst26WPEN = 1 << 7
)

type sst26 struct{}

func (f sst26) define(set *instructionSet, part parts.Part) {
	// First the instructions that work in both modes.
	for opcode, row := range map[byte]instruction{
		0x00: {name: "NOP", whileBusy: true, run: func(*Chip) {}},
		0xFF: {name: "RSTQIO", ignoresRest: true, run: func(c *Chip) { c.mode = spiMode }},
		0x05: readStatus,
		0x01: {name: "WRSR", maxOut: 2, needsWEL: true, run: f.writeConfig},
		0x35: {name: "RDCR", sends: true, run: sendRegister(1)},
		0xC0: {name: "SB", maxOut: 1, run: f.setBurst},
		0x06: writeEnable,
		0x04: writeDisable,
		0x20: eraseInstruction(0x20),
		0xD8: eraseInstruction(0xD8),
		0xC7: chipErase,
		0xB0: suspendInstruction(500 * time.Microsecond),
		0x30: resume,
		0x72: {name: "RBPR", sends: true, run: (*Chip).sendBPR},
		0x42: {name: "WBPR", maxOut: unlimited, needsWEL: true, run: (*Chip).writeBPR},
		0x8D: {name: "LBPR", needsWEL: true, run: (*Chip).lockDownBPR},
		0xE8: {name: "nVWLDR", maxOut: unlimited, needsWEL: true, run: (*Chip).lockForEver},
		0x98: {name: "ULBPR", needsWEL: true, run: (*Chip).unlockBPR},
		0x88: {name: "RSID", addressBytes: 2, dummyCycles: 8, sends: true, run: f.readSecurityID},
		0xA5: {name: "PSID", addressBytes: 2, maxOut: unlimited, needsWEL: true, run: f.programSecurityID},
		0x85: {name: "LSID", needsWEL: true, run: f.lockSecurityID},
	} {
		set.add(spiMode, row, opcode)
	}
	set.addReset(spiMode, recovery{100 * time.Microsecond, time.Millisecond}, false, f.restore)
	if part.Has(parts.DeepPowerDown) {
		set.add(spiMode, powerDown, 0xB9)
		set.add(spiMode, release(byte(part.ID)), opRelease)
	}
	f.defineSQI(set, part)

	set.addArrayInstructions(spiMode, part, 3, f.read)
	set.add(spiMode, burstRead("RBSPI", 1), 0xEC)
	set.add(spiMode, instruction{name: "EQIO", run: func(c *Chip) { c.mode = sqiMode }}, 0x38)
	set.add(spiMode, readJEDECID, 0x9F)
	set.add(spiMode, readSFDP, 0x5A)
}

// defineSQI puts the instructions defined so far on four lanes, and adds those of SQI mode alone.
func (f sst26) defineSQI(set *instructionSet, part parts.Part) {
	dummyCycles := map[byte]int{0x05: 2, 0x35: 2, 0x72: 2, 0xAF: 2, 0x88: 6, opRelease: 6}
	widen := func(row instruction, opcode byte) {
		row.lanes, row.dummyCycles = media.Lanes{Opcode: 4, Address: 4, Data: 4}, dummyCycles[opcode]
		set.add(sqiMode, row, opcode)
	}
	for opcode, row := range set[spiMode] {
		if row != nil {
			widen(*row, byte(opcode))
		}
	}
	widen(readJEDECID, 0xAF)
	widen(programInstruction(part.Programs[0]), 0x02)
	set.add(sqiMode, burstRead("RBSQI", 4), 0x0C)
	for _, transfer := range part.Reads {
		if transfer.Lanes.Opcode == 4 {
			set.add(sqiMode, readInstruction(transfer, f.read), transfer.Opcode)
		}
	}
}

func burstRead(name string, opcodeLanes int) instruction {
	return instruction{
		name: name, lanes: media.Lanes{Opcode: opcodeLanes, Address: 4, Data: 4},
		addressBytes: 3, dummyCycles: 6, sends: true, run: (*Chip).readBurst,
	}
}

func (f sst26) powerUp(c *Chip) {
	f.restore(c)
	c.lockAllBlocks()
}

// restore is the software reset, which leaves the BPR and its lock-down alone.
func (sst26) restore(c *Chip) {
	c.mode, c.burst, c.wel = spiMode, 0, false
	c.status[1] = bitIf(c.part.Has(parts.QuadAtPowerUp), sst26IOC)
}

func (sst26) registers(c *Chip) [3]byte {
	return [3]byte{
		c.progress() | bitIf(c.busy(), sst26Busy) | c.status[0] | c.kept.Registers[0]&sst26SEC |
			bitIf(c.suspended.kind == erasing, sst26WSE) | bitIf(c.suspended.kind == programming, sst26WSP),
		c.status[1] | c.kept.Registers[1]&sst26WPEN | bitIf(len(c.kept.PermanentLocks) == 0, sst26BPNV),
	}
}

func (sst26) writeLocked(c *Chip, r layout.Range) bool {
	return c.bpr.writeLocks(c.part.Geometry.Size, r)
}

func (sst26) quadEnabled(c *Chip) bool { return c.status[1]&sst26IOC != 0 }

// pinProtects reports whether WP# guards the registers. On four lanes it is a data line instead.
func (f sst26) pinProtects(c *Chip) bool {
	return c.wpLow && c.kept.Registers[1]&sst26WPEN != 0 && !f.quadEnabled(c) && c.mode != sqiMode
}

func (sst26) read(c *Chip) {
	c.readLinear()
	c.continueIf(c.request.mode&0xF0 == 0xA0)
}

func (sst26) setBurst(c *Chip) {
	if length := c.request.out[0]; length <= 3 {
		c.burst = int(length)
	} else {
		c.complain(Garbled, "%02Xh is no burst length", length)
	}
}

func (f sst26) writeConfig(c *Chip) {
	data := c.request.out
	switch {
	case len(data) != 2:
		c.complain(Garbled, "it needs two bytes of data")
	case f.pinProtects(c):
		c.complain(PinProtected, "WP# is low and WPEN is set")
	case (data[1]^c.kept.Registers[1])&sst26WPEN != 0:
		c.status[1] = data[1] & sst26IOC
		c.kept.Registers[1] = data[1] & sst26WPEN
		c.keep(c.part.Timing.WriteStatus)
	default:
		c.status[1], c.wel = data[1]&sst26IOC, false
	}
}

func (sst26) readSecurityID(c *Chip) {
	space := append([]byte(nil), c.kept.OTP...)
	copy(space, c.kept.UniqueID)
	cycle(c.request.in, space, c.request.address)
}

func (sst26) programSecurityID(c *Chip) {
	address := c.request.address
	switch {
	case c.kept.Registers[0]&sst26SEC != 0:
		c.complain(Locked, "the Security ID is locked for ever")
	case !c.part.OTP.Regions[0].Contains(layout.Span(address, 1)):
		c.complain(Locked, "the address is not in the user's part of the Security ID")
	default:
		c.programOTP(c.kept.OTP, address)
	}
}

func (sst26) lockSecurityID(c *Chip) {
	c.kept.Registers[0] |= sst26SEC
	c.keep(c.part.Timing.ProgramTime(1))
}
