package model_test

import (
	"errors"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/layout/sfdp"
	"github.com/flashfs/flashfs/media/model"
)

func at4(opcode byte, address int64, out ...byte) command {
	c := at(opcode, address, out...)
	c.AddressBytes = 4
	return c
}

func (h host) peek(address int64) []byte {
	h.t.Helper()
	value := make([]byte, 1)
	if err := h.Peek(address, value); err != nil {
		h.t.Fatal(err)
	}
	return value
}

func TestPlainChipDescribesItself(t *testing.T) {
	for name, id := range map[string]string{"4KiB": "7e400c", "1408KiB": "7e4000", "16MiB": "7e4018", "1024MiB": "7e401e"} {
		h := powered(t, name)
		answers(id)(h, command{Opcode: 0x9F})
		twin, err := model.FromSFDP(0x123456, h.ask(command{Opcode: 0x5A, AddressBytes: 3, DummyCycles: 8}, 256), model.Options{})
		if err != nil {
			t.Fatal(err)
		}
		got, want := twin.Part(), h.Part()
		if got.Geometry.Size != want.Geometry.Size || len(got.Erases) != len(want.Erases) || got.Addressing != want.Addressing {
			t.Errorf("%s describes itself as %+v", name, got)
		}
	}
}

func TestChipWithAnIDHasOnlyTheTableItIsGiven(t *testing.T) {
	part := partNamed(t, "1MiB")
	part.ID = 0xEF4014
	h := attach(t, model.New(part, model.Options{Strict: true}))
	answers("ef4014")(h, command{Opcode: 0x9F})
	answers("ffffffff")(h, command{Opcode: 0x5A, AddressBytes: 3, DummyCycles: 8})
	if _, err := model.FromSFDP(part.ID, blank(256), model.Options{}); !errors.Is(err, sfdp.ErrAbsent) {
		t.Errorf("got %v", err)
	}
}

func TestFlagStatusAloneShowsBusyOnAChipThatHasIt(t *testing.T) {
	part := partNamed(t, "1MiB")
	part.Features |= parts.FlagStatus
	h := attach(t, model.New(part, model.Options{Strict: true}))
	h.send(0x06)
	if err := h.Do(at(0x20, 0)); err != nil {
		t.Fatal(err)
	}
	answers("00")(h, command{Opcode: 0x70})
	answers("02")(h, command{Opcode: 0x05})
	h.Wait(time.Second)
	answers("80")(h, command{Opcode: 0x70})
}

func TestThreeAddressBytesWrapAt16MiB(t *testing.T) {
	h := powered(t, "32MiB")
	h.program(16*mib, 7)
	h.same(h.read(16*mib-1, 2), "ff07")
	h.expect(model.Wrapped, model.Wrapped)
	h.same(h.peek(16*mib), "ff")
}

func TestFourByteModeLastsUntilLeftOrPowerCycled(t *testing.T) {
	h := powered(t, "32MiB")
	h.send(0xB7)
	h.expect(model.NotEnabled)
	for i, leave := range []func(){h.PowerCycle, func() { h.write(command{Opcode: 0xE9}) }} {
		address := int64(16*mib + i)
		h.write(command{Opcode: 0xB7})
		h.write(at4(0x02, address, 7))
		h.same(h.peek(address), "07")
		answers("53464450")(h, command{Opcode: 0x5A, AddressBytes: 3, DummyCycles: 8})
		leave()
		h.same(h.read(0, 2), "ffff")
	}
}

func TestFourByteOpcodesNeedNoMode(t *testing.T) {
	part := partNamed(t, "32MiB")
	part.Addressing = parts.FourByteOpcodes
	part.Reads[0].Opcode4, part.Programs[0].Opcode4, part.Erases[1].Opcode4 = 0x13, 0x12, 0xDC
	h := attach(t, model.New(part, model.Options{Strict: true, ClockHz: parts.MHz}))
	h.write(at4(0x12, 20*mib, 7))
	answers("07")(h, at4(0x13, 20*mib))
	h.write(at4(0xDC, 20*mib+0xFFFF))
	h.same(h.peek(20*mib), "ff")
	h.write(command{Opcode: 0xB7})
	h.expect(model.Unsupported)
}

func TestGenericQuadEnableIsWhereThePartSays(t *testing.T) {
	read := command{Opcode: 0x6B, AddressBytes: 3, DummyCycles: 8, Lanes: lanes(1, 1, 4)}
	for place, enable := range map[parts.QuadEnable]command{
		parts.QuadStatus1Bit6:     {Opcode: 0x01, Out: []byte{0x40}},
		parts.QuadStatus2Bit1:     {Opcode: 0x01, Out: []byte{0, 0x02}},
		parts.QuadStatus2Bit1By31: {Opcode: 0x31, Out: []byte{0x02}},
		parts.QuadStatus2Bit7:     {Opcode: 0x3E, Out: []byte{0x80}},
	} {
		part := partNamed(t, "1MiB")
		part.QuadEnable = place
		part.Reads = append(part.Reads, parts.Transfer{Opcode: 0x6B, DummyCycles: 8, Lanes: read.Lanes})
		h := attach(t, model.New(part, model.Options{Strict: true, Lanes: 4}))
		h.program(0, 7)
		answers("ff")(h, read)
		h.expect(model.NotEnabled)
		h.write(enable)
		h.PowerCycle()
		answers("07")(h, read)
	}
}

func TestAnyBPBitLocksAGenericChip(t *testing.T) {
	h := powered(t, "1MiB")
	h.do(command{Opcode: 0x50}, command{Opcode: 0x01, Out: []byte{0x08}})
	h.wantLocked(span(0, mib))
	h.PowerCycle()
	h.wantLocked(span(0, 0))
}
