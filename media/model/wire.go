package model

import (
	"encoding/binary"
	"slices"

	"github.com/flashfs/flashfs/media"
)

// allHigh is the four data lines when nothing drives them, for they have pull-ups.
const allHigh = 0xF

// A wire is a command as the chip meets it: levels on four lines, clock by clock. It serves for
// commands that are not laid out as their instruction is, which may be another way to say the same
// thing, or a mistake whose outcome must be what silicon would make of it.
type wire struct {
	phases  []phase // up to the end of Out
	in      []byte
	inLanes int
	inStart int64
	end     int64

	clock   int64 // the next that the chip samples
	garbled bool  // the chip sampled lines that the host was not driving for it
}

type phase struct {
	data   []byte
	lanes  int // 0 while the host drives nothing
	clocks int64
}

func driven(data []byte, lanes int) phase { return phase{data, lanes, byteClocks(len(data), lanes)} }

func newWire(command *media.Command, lanes media.Lanes) *wire {
	w := &wire{in: command.In, inLanes: lanes.Data, end: clocksOf(command, lanes)}
	w.inStart = w.end - byteClocks(len(w.in), w.inLanes)
	if !command.NoOpcode {
		w.phases = append(w.phases, driven([]byte{command.Opcode}, lanes.Opcode))
	}
	address := binary.BigEndian.AppendUint32(nil, command.Address)[4-command.AddressBytes:]
	if command.HasMode {
		address = append(address, command.Mode)
	}
	w.phases = append(w.phases,
		driven(address, lanes.Address), phase{clocks: int64(command.DummyCycles)}, driven(command.Out, lanes.Data))
	return w
}

// levels returns IO3 to IO0 at a clock of the phase.
func (p phase) levels(clock int64) byte {
	if p.lanes == 0 || clock < 0 || clock >= p.clocks {
		return allHigh
	}
	bit, mask := clock*int64(p.lanes), laneMask(p.lanes)
	return allHigh&^mask | p.data[bit/8]>>(8-int64(p.lanes)-bit%8)&mask
}

func laneMask(lanes int) byte { return 1<<lanes - 1 }

func (w *wire) phaseAt(clock int64) (phase, int64) {
	for _, p := range w.phases {
		if clock < p.clocks {
			return p, clock
		}
		clock -= p.clocks
	}
	return phase{}, 0
}

// take samples count bytes, and reports whether chip select stayed low for long enough.
func (w *wire) take(count, lanes int) ([]byte, bool) {
	if w.clock+byteClocks(count, lanes) > w.end {
		return nil, false
	}
	data := make([]byte, count)
	for i := range data {
		for range byteClocks(1, lanes) {
			p, clock := w.phaseAt(w.clock)
			w.garbled = w.garbled || p.lanes != lanes
			data[i] = data[i]<<lanes | p.levels(clock)&laneMask(lanes)
			w.clock++
		}
	}
	return data, true
}

// answer fills in with what the host samples while the chip sends data from the current clock on.
func (w *wire) answer(data []byte, lanes int) {
	sent, clock := driven(data, lanes), w.inStart-w.clock
	for i := range w.in {
		for range byteClocks(1, w.inLanes) {
			levels := sent.levels(clock)
			// On one lane, data leaves the chip on IO1.
			if lanes == 1 {
				levels = (levels<<1 | 1) & allHigh
			}
			if w.inLanes == 1 {
				levels >>= 1
			}
			w.in[i] = w.in[i]<<w.inLanes | levels&laneMask(w.inLanes)
			clock++
		}
	}
}

func (w *wire) onlyOnes() bool {
	return !slices.ContainsFunc(w.phases, func(p phase) bool { return !isBlank(p.data) })
}

func (c *Chip) runFromWire(w *wire, raw bool) {
	fillBlank(w.in)
	if !c.decodeOpcode(w) || !c.decodeAddress(w) {
		c.previous = 0
		return
	}
	r := &c.request
	lanes := r.lanes.Data
	w.clock = min(w.end, w.clock+int64(r.dummyCycles))
	dataBits := (w.end - w.clock) * int64(lanes)
	inStep := w.inStart == w.clock && w.inLanes == lanes
	switch {
	case r.sends && (inStep || len(w.in) == 0):
		r.in = w.in
	case r.sends:
		r.in = make([]byte, (dataBits+7)/8)
		defer w.answer(r.in, lanes)
		// A raw client may count the dummy bytes among those that it reads.
		if !raw || lanes != 1 {
			c.complain(Garbled, "the chip sends from clock %d on %d lanes, but the host reads from clock %d on %d",
				w.clock, lanes, w.inStart, w.inLanes)
		}
	case r.ignoresRest:
	case dataBits%8 != 0:
		c.previous = 0
		c.complain(Garbled, "chip select rose in the middle of a byte")
		return
	default:
		r.out, _ = w.take(int(dataBits/8), lanes)
	}
	if w.garbled {
		c.complain(Garbled, "the host did not drive the lanes that %v needs", r.lanes)
	}
	c.execute()
}

func (c *Chip) decodeOpcode(w *wire) bool {
	r := &c.request
	if r.instruction = c.continuous; r.instruction != nil {
		return true
	}
	lanes := 1
	if c.mode == sqiMode {
		lanes = 4
	}
	opcode, whole := w.take(1, lanes)
	if whole {
		r.instruction = c.instructions[c.mode][opcode[0]]
	}
	switch {
	case r.instruction != nil:
		return true
	case w.inStart == 0 && c.busyOnSO: // only a look at SO
	case !whole || w.garbled:
		c.complain(Garbled, "the chip expects an opcode on %d lanes", lanes)
	default:
		c.complain(Unsupported, "%s has no such command%s", c.part.Name, c.mode.suffix())
	}
	return false
}

func (c *Chip) decodeAddress(w *wire) bool {
	r := &c.request
	address, whole := w.take(r.addressBytes, r.lanes.Address)
	for _, b := range address {
		r.address = r.address<<8 | int64(b)
	}
	if whole && r.hasMode {
		// Dummy cycles may stand in for the mode byte, which then reads as FFh.
		garbled, mode := w.garbled, []byte(nil)
		if mode, whole = w.take(1, r.lanes.Address); whole {
			r.mode, w.garbled = mode[0], garbled
		}
	}
	if !whole && c.continuous != nil && w.onlyOnes() {
		c.continuous = nil
	} else if !whole {
		c.complain(Garbled, "chip select rose before the end of the address")
	}
	return whole
}
