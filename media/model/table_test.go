package model_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/media/model"
)

// A tableRow is one row of a data sheet's instruction table, with a check of what it does. The
// check gets an unlocked chip that holds 11 22 33 44 at marked, and the row as a command.
type tableRow struct {
	command command
	check   func(h host, c command)
}

const marked = 0x8100

// walk checks each row, and that the chip knows no opcode but these.
func walk(t *testing.T, prepare func(t *testing.T) host, opcodeLanes int, rows []tableRow) {
	var listed []byte
	for _, row := range rows {
		listed = append(listed, row.command.Opcode)
		t.Run(fmt.Sprintf("%02Xh", row.command.Opcode), func(t *testing.T) {
			h := prepare(t)
			h.poke(marked, []byte{0x11, 0x22, 0x33, 0x44})
			row.check(h, row.command)
		})
	}
	h := prepare(t)
	for opcode := range 256 {
		if !slices.Contains(listed, byte(opcode)) {
			h.same(h.ask(command{Opcode: byte(opcode), Lanes: lanes(opcodeLanes, 1, 1)}, 1), "ff")
			h.expect(model.Unsupported)
		}
	}
}

func answers(want string) func(host, command) {
	return func(h host, c command) { h.same(h.ask(c, len(want)/2), want) }
}

func readsArray(h host, c command) {
	c.Address = marked + 1
	h.same(h.ask(c, 4), "223344ff")
}

func programsArray(h host, c command) {
	c.Address, c.Out = marked+4, []byte{0x55}
	h.write(c)
	h.same(h.Bytes()[marked:marked+6], "1122334455ff")
}

func erases(start, size int64) func(host, command) {
	return func(h host, c command) {
		if c.AddressBytes > 0 {
			c.Address = uint32(start + size - 1)
		}
		h.wantErased(c, span(start, size))
	}
}

func erasesChip(h host, c command) { erases(0, h.Part().Geometry.Size)(h, c) }

// beside returns a command with no address, on the lanes of c's opcode.
func beside(c command, opcode byte, out ...byte) command {
	n := c.Lanes.Opcode
	return command{Opcode: opcode, Out: out, Lanes: lanes(n, n, n)}
}

func (h host) wantStatus(mask, want byte) {
	h.t.Helper()
	if got := h.Registers().Status; got&mask != want {
		h.t.Errorf("status is %02x, want %02x under the mask %02x", got, want, mask)
	}
}

func setsWEL(h host, c command) {
	h.do(c)
	h.wantStatus(2, 2)
}

func clearsWEL(h host, c command) {
	h.start(c)
	h.wantStatus(2, 0)
}

func resets(h host, c command) {
	h.do(beside(c, 0x06), beside(c, 0x66), beside(c, 0x99))
	h.wantStatus(2, 0)
}

func sleeps(h host, c command) {
	h.do(c)
	if !h.Registers().Asleep {
		h.t.Error("the chip is awake")
	}
}

// suspendsAndResumes checks a suspend or a resume, of which c is one.
func suspendsAndResumes(suspend, resume byte) func(host, command) {
	return func(h host, c command) {
		erase := beside(c, 0x20)
		erase.AddressBytes = 3
		h.start(erase)
		h.do(beside(c, suspend))
		h.Wait(28_000)
		h.wantStatus(1, 0)
		h.do(beside(c, resume))
		h.wantStatus(1, 1)
	}
}
