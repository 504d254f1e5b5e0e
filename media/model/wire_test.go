package model_test

import (
	"errors"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
)

func (h host) transfer(count int, out ...byte) []byte {
	h.t.Helper()
	in := make([]byte, count)
	if err := h.Transfer(out, in); err != nil {
		h.t.Fatal(err)
	}
	return in
}

func TestRawBytesAreCommands(t *testing.T) {
	h := powered(t, ven25)
	h.same(h.transfer(3, 0x9F), "1c4116")
	h.transfer(0, 0x06)
	h.transfer(0, 0x02, 0x01, 0x02, 0x03, 0xAA, 0xBB)
	h.Wait(time.Millisecond)
	h.same(h.Bytes()[0x010203:][:2], "aabb")
	h.same(h.transfer(2, 0x0B, 0x01, 0x02, 0x03, 0), "aabb")
	// The dummy byte may be read instead of sent, and data may pass while the host still sends.
	h.same(h.transfer(3, 0x5A, 0, 0, 0), "ff5346")
	h.same(h.transfer(1, 0x03, 0x01, 0x02, 0x03, 0), "bb")
	h.expect()
	h.same(h.transfer(1), "ff")
	h.transfer(0, 0x06)
	h.transfer(0, 0x20, 0x01, 0x02)
	h.transfer(0, 0x20, 0x01, 0x02, 0x03, 0x04)
	h.expect(model.Garbled, model.Garbled, model.Garbled)
	h.same(h.Bytes()[0x010203:][:2], "aabb")
}

func TestRawClientThatPollsSeesBusyOnce(t *testing.T) {
	h := powered(t, ven25)
	h.transfer(0, 0x06)
	h.transfer(0, 0xC7)
	h.transfer(1, 0x9F)
	h.expect(model.NotReady)
	h.same(append(h.transfer(1, 0x05), h.transfer(1, 0x05)...), "0300")
	h.transfer(0, 0xB9)
	h.transfer(0, 0xAB)
	h.same(h.transfer(1, 0x9F), "1c")
}

func TestClockCanBeChanged(t *testing.T) {
	h := poweredWith(t, "SST25WF010", model.Options{})
	clone := attach(t, h.Clone())
	h.SetClock(parts.MHz)
	h.read(0, 1)
	clone.read(0, 1)
	clone.expect(model.TooFast)
	if h.Elapsed() != 40*time.Microsecond {
		t.Errorf("five bytes took %v", h.Elapsed())
	}
}

func TestWrongFramingGivesWhatSiliconWould(t *testing.T) {
	h := powered(t, "SST26VF016B")
	h.poke(0, []byte{0x12, 0x34, 0x56, 0x78})
	for want, c := range map[string]command{
		"ff12": {Opcode: 0x0B, AddressBytes: 3},
		"f123": {Opcode: 0x0B, AddressBytes: 3, DummyCycles: 4},
		"3456": {Opcode: 0x03, AddressBytes: 4},
		"1416": {Opcode: 0x3B, AddressBytes: 3, DummyCycles: 8}, // the odd bits, which leave on IO1
		"ffff": {Opcode: 0x9F, Lanes: lanes(4, 4, 4)},
	} {
		answers(want)(h, c)
		h.expect(model.Garbled)
	}
}

func TestWriteThatEndsInMidByteIsIgnored(t *testing.T) {
	h := powered(t, ven25)
	h.write(command{Opcode: 0x02, AddressBytes: 3, DummyCycles: 3, Out: []byte{0}})
	h.expect(model.Garbled)
	h.same(h.read(0, 2), "ffff")
}

func TestContinuousReadNeedsNoOpcode(t *testing.T) {
	sqiRead := quadIORead
	sqiRead.Opcode, sqiRead.Lanes = 0x0B, lanes(4, 4, 4)
	for _, row := range []struct {
		part         string
		read         command
		goOn, goesNo byte
	}{
		{"SST26WF040BA", quadIORead, 0xA5, 0x20}, {"SST26WF040BA", dualIORead, 0xA0, 0xFF}, {"SST26WF040BA", sqiRead, 0xAF, 0},
		{ven25, quadIORead, 0x20, 0x30}, {ven25, dualIORead, 0xE0, 0},
	} {
		h := powered(t, row.part)
		h.poke(marked, []byte{0x11, 0x22, 0x33, 0x44})
		if row.part == ven25 {
			h.write(setQE)
		} else if row.read.Opcode == 0x0B {
			h.send(0x38)
		}
		for _, end := range []func(command){
			func(next command) { next.Mode = row.goesNo; readsArray(h, next) },
			func(next command) { h.do(beside(next, 0xFF)) },
		} {
			read := row.read
			read.Mode = row.goOn
			readsArray(h, read)
			read.NoOpcode = true
			readsArray(h, read)
			end(read)
			if state := h.Registers(); state.ContinuousRead || state.SQI != (read.Opcode == 0x0B) {
				t.Errorf("%s after %02Xh: %+v", row.part, read.Opcode, state)
			}
		}
	}
}

func TestOpcodeInContinuousReadIsTakenForAnAddress(t *testing.T) {
	h := powered(t, "SST26WF040BA")
	read := quadIORead
	read.Mode = 0xA0
	h.ask(read, 1)
	if h.register(0x9F) == 0xBF || len(h.Complaints()) == 0 {
		t.Error("the chip took 9Fh")
	}
	h.ForgetComplaints()
}

func TestWakeUpDrawsNoComplaintInAnyState(t *testing.T) {
	continuous := dualIORead
	continuous.Mode = 0xA0
	for _, row := range []struct {
		part  string
		state []command
	}{
		{"SST26VF016B", []command{{Opcode: 0xB9}}},
		{"SST26VF016B", []command{{Opcode: 0x38}}},
		{"SST26VF032BEUI", []command{continuous}},
		{"SST26VF032BEUI", []command{{Opcode: 0x06}, {Opcode: 0xC7}}},
		{"SST25WF010", []command{{Opcode: 0x06}, at(0xAD, 0, 0, 0)}},
		{ven25, []command{continuous}},
		{"16MiB", nil},
	} {
		h := unlocked(t, row.part)
		h.do(row.state...)
		h.do(command{Opcode: 0xFF, Out: blank(1)}, command{Opcode: 0xFF}, command{Opcode: 0xAB})
		h.Wait(50 * time.Microsecond)
		for h.register(0x05)&1 != 0 {
			h.Wait(time.Millisecond)
		}
		h.send(0x04)
		if h.register(0x9F) == 0xFF {
			t.Errorf("%s did not wake from %+v", row.part, row.state)
		}
	}
}

// FuzzNoCommandPanics reads its input as commands of six bytes of framing, and then their data.
func FuzzNoCommandPanics(f *testing.F) {
	f.Add(byte(0), []byte{0x06, 0, 0, 0, 0, 0, 0x02, 3, 0, 2, 0, 9, 1, 2, 0xB0, 0, 0, 0, 0, 0, 0x66, 0, 0, 0, 0, 0, 0x99, 0, 0, 0, 0, 0})
	f.Add(byte(6), []byte{0x06, 0, 0, 0, 0, 0, 0x42, 3, 0, 1, 0, 0xFF, 7, 0xEB, 0x0B, 0x28, 0, 9, 0xA0})
	f.Add(byte(7), []byte{0x06, 0, 0, 0, 0, 0, 0xAD, 3, 0, 2, 0, 0xFF, 1, 2, 0x05, 0, 0, 0, 200, 0})
	f.Add(byte(11), []byte{0x06, 0, 0, 0, 0, 0, 0xB7, 0, 0, 0, 0, 0, 0x03, 4, 0, 0, 9, 0xFF})
	all := append(parts.All(), partNamed(f, "32MiB"), partNamed(f, "68KiB"))
	f.Fuzz(func(t *testing.T, which byte, script []byte) {
		chip := model.New(all[int(which)%len(all)], model.Options{Lanes: 4, Strict: true})
		host{chip, t}.unlock()
		for len(script) >= 6 {
			shape, widths := script[1], script[2]
			c := command{
				Opcode: script[0], AddressBytes: int(shape & 7), HasMode: shape&8 != 0, NoOpcode: shape&16 != 0,
				Address: uint32(script[5]) * 0x010101, Mode: script[5], DummyCycles: int(widths>>6) * 2,
				Lanes: lanes(1<<(widths&3), 1<<(widths>>2&3), 1<<(widths>>4&3)), In: make([]byte, script[4]),
			}
			c.Out = script[6:min(len(script), 6+int(script[3]))]
			script = script[6+len(c.Out):]
			if err := chip.Do(c); err != nil && !errors.Is(err, model.ErrBusLimit) {
				t.Fatal(err)
			}
			chip.Wait(time.Duration(shape>>5) * 30 * time.Microsecond << (shape >> 5))
		}
		chip.PowerCycle()
		if id := (host{chip, t}).register(0x9F); id == 0xFF {
			t.Error("a power cycle did not bring the chip back")
		}
	})
}
