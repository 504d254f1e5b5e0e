package model_test

import (
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
)

const ven25 = "VEN25QE32A"

var (
	setQE      = command{Opcode: 0x31, Out: []byte{0x02}}
	quadIORead = command{Opcode: 0xEB, AddressBytes: 3, HasMode: true, DummyCycles: 4, Lanes: lanes(1, 4, 4)}
	dualIORead = command{Opcode: 0xBB, AddressBytes: 3, HasMode: true, Lanes: lanes(1, 2, 2)}
)

func readOTP(address uint32) command {
	return command{Opcode: 0x48, Address: address, AddressBytes: 3, DummyCycles: 8}
}

func (h host) wantStatuses(want string) {
	h.t.Helper()
	h.same([]byte{h.register(0x05), h.register(0x35), h.register(0x15)}, want)
}

func TestVEN25HasEveryInstructionOfItsTable(t *testing.T) {
	leaves := func(want string) func(host, command) {
		return func(h host, c command) {
			h.write(c)
			h.wantStatuses(want)
		}
	}
	programsOTP := func(h host, _ command) {
		h.write(at(0x42, 0x3FE3FF, 0x77))
		answers("77ff")(h, readOTP(0x3FE3FF))
	}
	walk(t, func(t *testing.T) host {
		h := powered(t, ven25)
		h.write(setQE)
		return h
	}, 1, []tableRow{
		{command{Opcode: 0x66}, resets},
		{command{Opcode: 0x99}, resets},
		{command{Opcode: 0x06}, setsWEL},
		{command{Opcode: 0x50}, func(h host, c command) {
			h.do(c, beside(c, 0x01, 0x04))
			h.wantStatuses("040200")
		}},
		{command{Opcode: 0x04}, clearsWEL},
		{command{Opcode: 0x05}, answers("0000")},
		{command{Opcode: 0x09}, answers("0202")},
		{command{Opcode: 0x35}, answers("0202")},
		{command{Opcode: 0x95}, answers("0000")},
		{command{Opcode: 0x15}, answers("0000")},
		{command{Opcode: 0x01, Out: blank(3)}, leaves("fc7ae0")},
		{command{Opcode: 0x31, Out: []byte{0x40}}, leaves("004000")},
		{command{Opcode: 0xC0, Out: []byte{0x20}}, leaves("000220")},
		{command{Opcode: 0x11, Out: []byte{0x40}}, leaves("000240")},
		{command{Opcode: 0x75}, suspendsAndResumes(0x75, 0x30)},
		{command{Opcode: 0xB0}, suspendsAndResumes(0xB0, 0x30)},
		{command{Opcode: 0x7A}, suspendsAndResumes(0xB0, 0x7A)},
		{command{Opcode: 0x30}, suspendsAndResumes(0xB0, 0x30)},
		{command{Opcode: 0xB9}, sleeps},
		{command{Opcode: 0xAB, DummyCycles: 24}, answers("1515")},
		{at(0x90, 1), answers("151c15")},
		{command{Opcode: 0x9F}, answers("1c4116")},
		{command{Opcode: 0x5A, AddressBytes: 3, DummyCycles: 8}, answers("53464450000100ff")},
		{command{Opcode: 0x4B, AddressBytes: 3, DummyCycles: 8}, answers("1234567890abcdef0f1e2d3c4b5a6978")},
		{at(0x44, 0x3FE000), func(h host, c command) {
			programsOTP(h, c)
			h.write(c)
			answers("ff")(h, readOTP(0x3FE3FF))
		}},
		{at(0x42, 0), programsOTP},
		{readOTP(0), programsOTP},
		{command{Opcode: 0x77, Out: []byte{0, 0, 0, 0x20}}, func(h host, c command) {
			read := quadIORead
			read.Address = marked + 15
			h.do(c)
			h.wantStatuses("000208")
			answers("ff1122")(h, read)
			h.send(0x77, 0, 0, 0, 0x10)
			answers("ffffff")(h, read)
		}},
		{at(0x03, 0), readsArray},
		{command{Opcode: 0x0B, AddressBytes: 3, DummyCycles: 8}, readsArray},
		{command{Opcode: 0x3B, AddressBytes: 3, DummyCycles: 8, Lanes: lanes(1, 1, 2)}, readsArray},
		{dualIORead, readsArray},
		{command{Opcode: 0x6B, AddressBytes: 3, DummyCycles: 8, Lanes: lanes(1, 1, 4)}, readsArray},
		{quadIORead, readsArray},
		{at(0x02, 0), programsArray},
		{command{Opcode: 0x32, AddressBytes: 3, Lanes: lanes(1, 1, 4)}, programsArray},
		{at(0x20, 0), erases(0x5000, 4*kib)},
		{at(0x52, 0), erases(0x18000, 32*kib)},
		{at(0xD8, 0), erases(0, 64*kib)},
		{command{Opcode: 0xC7}, erasesChip},
		{command{Opcode: 0x60}, erasesChip},
	})
}

func TestVEN25LocksEveryRowOfItsTable(t *testing.T) {
	const size = 4 * mib
	// The KiB that BP2 to BP0 choose, with 4KBL clear and set.
	for small, lengths := range [2][8]int64{{0, 64, 128, 256, 512, 1024, 2048, 4096}, {0, 4, 8, 16, 32, 32, 32, 4096}} {
		for level, length := range lengths {
			length *= kib
			// By TB and CMP.
			for bits, want := range map[[2]byte]layout.Range{
				{0x00, 0x00}: span(size-length, length), {0x20, 0x00}: span(0, length),
				{0x00, 0x40}: span(0, size-length), {0x20, 0x40}: span(length, size-length),
			} {
				h := powered(t, ven25)
				h.write(command{Opcode: 0x01, Out: []byte{byte(small<<6|level<<2) | bits[0], bits[1]}})
				h.wantLocked(want)
			}
		}
	}
}

func TestBlockEraseIsIgnoredIfOneSectorIsLocked(t *testing.T) {
	h := powered(t, ven25)
	h.write(command{Opcode: 0x01, Out: []byte{0x64}})
	h.wantErased(at(0xD8, 0x8000), layout.Range{})
	h.expect(model.Locked)
}

func TestVolatileStatusEndsWithPowerOrReset(t *testing.T) {
	h := powered(t, ven25)
	h.write(command{Opcode: 0x01, Out: []byte{0x04, 0x02}})
	for _, forget := range []func(){h.PowerCycle, func() { h.do(command{Opcode: 0x66}, command{Opcode: 0x99}) }} {
		h.do(command{Opcode: 0x50}, command{Opcode: 0x01, Out: []byte{0x08, 0x40, 0x20}})
		h.wantStatuses("084024")
		forget()
		h.wantStatuses("040204")
	}
}

func TestBlankBitEndsWithTheFirstProgram(t *testing.T) {
	h := powered(t, ven25)
	h.wantStatuses("000004")
	h.program(0, 0)
	h.write(command{Opcode: 0xC7})
	h.PowerCycle()
	h.wantStatuses("000000")
}

func TestEachSPLBitLocksItsRegisterForEver(t *testing.T) {
	registers := map[byte]uint32{0x20: 0x3FF000, 0x10: 0x3FE000, 0x08: 0x3FD000}
	for bit := range registers {
		h := powered(t, ven25)
		h.write(command{Opcode: 0x31, Out: []byte{bit}})
		h.write(command{Opcode: 0x31, Out: []byte{0}})
		h.PowerCycle()
		for other, address := range registers {
			h.write(at(0x44, int64(address)))
			h.write(at(0x42, int64(address), 0))
			if other == bit {
				h.expect(model.Locked, model.Locked)
				answers("ffff")(h, readOTP(address+0x3FF))
			} else {
				answers("ff00")(h, readOTP(address+0x3FF))
			}
		}
		h.write(at(0x42, 0x3FF400, 0))
		h.expect(model.Unsupported)
		h.same(h.read(0x3FF000, 1), "ff")
	}
}

func TestDCBitTradesDummyCyclesForSpeed(t *testing.T) {
	h := poweredWith(t, ven25, model.Options{Lanes: 4, ClockHz: 104 * parts.MHz})
	h.poke(marked, []byte{0x11, 0x22, 0x33, 0x44})
	h.write(command{Opcode: 0x01, Out: []byte{0, 0x02, 0x80}})
	h.PowerCycle()
	for _, read := range []command{dualIORead, quadIORead} {
		read.DummyCycles += 4
		readsArray(h, read)
	}
}

func TestResetWakesAVEN25(t *testing.T) {
	h := powered(t, ven25)
	h.do(command{Opcode: 0xB9}, command{Opcode: 0x66}, command{Opcode: 0x99})
	h.Wait(30 * time.Microsecond)
	h.wantRegister(0x9F, 0x1C)
}

func TestVEN25WritesNoRegisterInSuspense(t *testing.T) {
	h := powered(t, ven25)
	h.start(at(0x20, 0))
	h.send(0x75)
	h.Wait(time.Millisecond)
	h.write(setQE)
	h.write(at(0x44, 0x3FF000))
	h.expect(model.Suspended, model.Suspended)
	h.wantRegister(0x35, 0x80)
}
