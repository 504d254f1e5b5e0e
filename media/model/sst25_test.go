package model_test

import (
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

func TestSST25HasEveryInstructionOfItsTable(t *testing.T) {
	// What the host reads in the middle of an AAI word, after c.
	duringAAI := func(want byte) func(host, command) {
		return func(h host, c command) {
			h.do(command{Opcode: 0x70}, c)
			h.start(at(0xAD, 0, 1, 2))
			h.wantRegister(0x05, want)
		}
	}
	for name, device := range map[string]string{"SST25WF512": "01", "SST25WF010": "02", "SST25WF020": "03", "SST25WF040": "04"} {
		rows := []tableRow{
			{at(0x03, 0), readsArray},
			{command{Opcode: 0x0B, AddressBytes: 3, DummyCycles: 8}, readsArray},
			{at(0x20, 0), erases(0x5000, 4*kib)},
			{at(0x52, 0), erases(0x8000, 32*kib)},
			{command{Opcode: 0x60}, erasesChip},
			{command{Opcode: 0xC7}, erasesChip},
			{at(0x02, 0), programsArray},
			{at(0xAD, 2, 1, 2), func(h host, c command) {
				h.write(c)
				h.same(h.Bytes()[:5], "ffff0102ff")
			}},
			{command{Opcode: 0x05}, answers("0000")},
			{command{Opcode: 0x50}, func(h host, c command) {
				h.do(c, beside(c, 0x01, 0x04))
				h.wantStatus(0xFF, 0x04)
			}},
			{command{Opcode: 0x01, Out: []byte{0xFF}}, func(h host, c command) {
				h.start(c)
				h.wantStatus(0xFF, 0x9C)
			}},
			{command{Opcode: 0x06}, setsWEL},
			{command{Opcode: 0x04}, clearsWEL},
			{at(0x90, 0), answers("bf" + device + "bf")},
			{at(0xAB, 1), answers(device + "bf" + device)},
			{command{Opcode: 0x70}, duringAAI(0x00)},
			{command{Opcode: 0x80}, duringAAI(0x43)},
			{command{Opcode: 0x9F}, answers("bf25" + device)},
			{command{Opcode: 0xAA}, func(h host, c command) {
				h.PulseReset()
				h.wantStatus(0xFF, 0x1C)
				h.unlock().do(c)
				h.PulseReset()
				h.wantStatus(0xFF, 0)
			}},
		}
		if device >= "03" {
			rows = append(rows, tableRow{at(0xD8, 0), erases(0x10000, 64*kib)})
		}
		t.Run(name, func(t *testing.T) { walk(t, func(t *testing.T) host { return unlocked(t, name) }, 1, rows) })
	}
}

func TestSST25LocksFromTheTop(t *testing.T) {
	// The first locked address for each value of BP2 to BP0, from tables 5 to 8.
	for name, starts := range map[string][8]int64{
		"SST25WF512": {0x10000, 0xC000, 0x8000, 0, 0x10000, 0xC000, 0x8000, 0},
		"SST25WF010": {0x20000, 0x18000, 0x10000, 0, 0x20000, 0x18000, 0x10000, 0},
		"SST25WF020": {0x40000, 0x30000, 0x20000, 0, 0x40000, 0x30000, 0x20000, 0},
		"SST25WF040": {0x80000, 0x70000, 0x60000, 0x40000, 0, 0, 0, 0},
	} {
		h := powered(t, name)
		h.wantRegister(0x05, 0x1C)
		for level, start := range starts {
			h.write(command{Opcode: 0x01, Out: []byte{byte(level) << 2}})
			h.wantLocked(layout.Range{Start: start, End: starts[0]})
			if level > 0 {
				h.write(command{Opcode: 0x60})
				h.expect(model.Locked)
			}
		}
	}
}

func TestStatusFreezesOnlyWhileWPIsLow(t *testing.T) {
	for _, name := range []string{"SST25WF040", "VEN25QE32A"} {
		h := powered(t, name)
		h.SetWriteProtect(true)
		for _, value := range []byte{0x84, 0} {
			h.do(command{Opcode: 0x50}, command{Opcode: 0x01, Out: []byte{value}})
		}
		h.expect(model.PinProtected)
		h.wantRegister(0x05, 0x84)
		h.SetWriteProtect(false)
		h.do(command{Opcode: 0x50}, command{Opcode: 0x01, Out: []byte{0}})
		h.wantRegister(0x05, 0)
	}
}

func TestStatusWriteMustDirectlyFollow50h(t *testing.T) {
	for _, name := range []string{"SST25WF040", "VEN25QE32A"} {
		h := unlocked(t, name)
		h.send(0x50)
		h.register(0x05)
		h.send(0x01, 0x04)
		h.expect(model.NotEnabled)
		h.wantRegister(0x05, 0)
	}
}

func TestAAITakesOnlyItsOwnCommandsUntilWriteDisable(t *testing.T) {
	h := unlocked(t, "SST25WF512")
	h.write(at(0xAD, 0xFE, 1, 2))
	h.wantRegister(0x05, 0x42)
	h.same(h.read(0xFE, 1), "ff")
	h.expect(model.Unsupported)
	h.send(0xAD, 3, 4)
	h.send(0xAD, 5, 6)
	h.expect(model.NotReady)
	h.send(0x04)
	h.wantRegister(0x05, 0x01)
	h.Wait(time.Millisecond)
	h.same(h.read(0xFE, 5), "01020304ff")
}

func TestAAIStopsAtTheHighestUnlockedAddress(t *testing.T) {
	for status, top := range map[byte]int64{0x00: 0x10000, 0x04: 0xC000} {
		h := powered(t, "SST25WF512")
		h.write(command{Opcode: 0x01, Out: []byte{status}})
		h.write(at(0xAD, top-2, 1, 2))
		h.wantRegister(0x05, status)
	}
}

func TestSST25ManglesWhatIsNoByteOrWord(t *testing.T) {
	h := unlocked(t, "SST25WF512")
	h.program(0, 1, 2)
	h.write(at(0xAD, 3, 3, 4))
	h.send(0xAD, 5)
	h.send(0x04)
	h.expect(model.Garbled, model.Garbled, model.Garbled)
	h.same(h.read(0, 5), "01ff0304ff")
}

func TestSOShowsBusyDuringAAI(t *testing.T) {
	h := unlocked(t, "SST25WF512")
	h.send(0x70)
	h.start(at(0xAD, 0, 1, 2))
	answers("00")(h, command{NoOpcode: true})
	h.Wait(50 * time.Microsecond)
	answers("ff")(h, command{NoOpcode: true})
}
