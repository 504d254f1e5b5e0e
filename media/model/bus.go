package model

import (
	"errors"
	"fmt"
	"math/bits"
	"time"

	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

// ErrBusLimit is returned for a command that the bus cannot carry.
var ErrBusLimit = errors.New("beyond the limits of the bus")

// Do runs the commands in order. As on silicon, one that the chip ignores is no error, and reads
// as 0xFF.
func (c *Chip) Do(commands ...media.Command) error {
	for i := range commands {
		if err := c.run(&commands[i], false); err != nil {
			return err
		}
	}
	return nil
}

// Transfer is one chip select on one lane, as a simple programmer makes it: out is sent, and then
// in is filled. Such a client waits on a clock that the model cannot see. So once a transfer has
// shown it that the chip is busy, the model's clock skips to the end of the operation, and the
// delays after a wake-up or a reset are taken as served.
func (c *Chip) Transfer(out, in []byte) error {
	command := media.Command{NoOpcode: true, In: in}
	if len(out) > 0 {
		command = media.Command{Opcode: out[0], Out: out[1:], In: in}
	}
	c.now = max(c.now, c.deafUntil)
	err := c.run(&command, true)
	if c.request.polled && c.busy() {
		c.now = max(c.now, c.running.end)
	}
	return err
}

// Limits returns those that the options gave.
func (c *Chip) Limits() media.Limits {
	return media.Limits{
		Lanes: c.options.Lanes, ClockHz: c.options.ClockHz,
		MaxWrite: c.options.MaxWrite, MaxRead: c.options.MaxRead,
	}
}

// SetClock changes the bus's clock, to the default if hz is not positive, and returns the one in
// force. It is for a programmer that lets its client choose: a driver that has read the limits does
// not expect it.
func (c *Chip) SetClock(hz int64) int64 {
	changed := *c.design
	changed.setClock(hz)
	c.design = &changed
	return c.options.ClockHz
}

func (d *design) setClock(hz int64) {
	if hz <= 0 {
		hz = 40 * parts.MHz
	}
	d.options.ClockHz, d.clockPicos = hz, max(1e12/hz, 1)
}

// Wait advances the model's clock by d.
func (c *Chip) Wait(d time.Duration) { c.now += max(d, 0) }

// Sync makes the array durable.
func (c *Chip) Sync() error {
	if c.dead != nil {
		return c.dead
	}
	return c.array.Sync()
}

// Close does nothing: the chip keeps its power and its state, and can be used again.
func (c *Chip) Close() error { return nil }

// run carries one command. A raw one does not say where its phases begin.
func (c *Chip) run(command *media.Command, raw bool) error {
	if c.dead != nil {
		return c.dead
	}
	lanes := media.Lanes{
		Opcode: max(command.Lanes.Opcode, 1), Address: max(command.Lanes.Address, 1), Data: max(command.Lanes.Data, 1),
	}
	if err := c.carries(command, lanes); err != nil {
		return err
	}
	c.settle()
	r := &c.request
	*r = request{opcode: command.Opcode, start: c.now, clocks: clocksOf(command, lanes)}
	c.wakingUp = c.isWakeUp(command)
	c.now += c.timeOf(r.clocks)

	if command.AddressBytes > 0 && command.AddressBytes < 4 && command.Address>>(8*command.AddressBytes) != 0 {
		c.complain(Wrapped, "address 0x%x does not fit in %d bytes", command.Address, command.AddressBytes)
	}
	if known := c.instructions[c.mode][command.Opcode]; c.continuous == nil && known.describes(command, lanes) {
		r.instruction, r.mode, r.out, r.in = known, command.Mode, command.Out, command.In
		r.address = int64(command.Address) & (1<<(8*command.AddressBytes) - 1)
		c.execute()
	} else {
		c.runFromWire(newWire(command, lanes), raw)
	}
	if c.mode == aaiMode && c.busyOnSO {
		c.showBusyOnSO(command.In)
	}
	err := c.failure
	c.failure = nil
	return err
}

func (c *Chip) carries(command *media.Command, lanes media.Lanes) error {
	limits := &c.options
	for _, count := range [...]int{lanes.Opcode, lanes.Address, lanes.Data} {
		if count > limits.Lanes || count == 3 || count > 4 {
			return fmt.Errorf("a command on %d lanes is %w, which has %d", count, ErrBusLimit, limits.Lanes)
		}
	}
	if command.AddressBytes < 0 || command.AddressBytes > 4 || command.DummyCycles < 0 {
		return fmt.Errorf("%d address bytes and %d dummy cycles are %w", command.AddressBytes, command.DummyCycles, ErrBusLimit)
	}
	if limits.MaxRead > 0 && len(command.In) > limits.MaxRead {
		return fmt.Errorf("reading %d bytes is %w, which takes %d", len(command.In), ErrBusLimit, limits.MaxRead)
	}
	if limits.MaxWrite > 0 {
		sent := oneIf(!command.NoOpcode) + command.AddressBytes + oneIf(command.HasMode) +
			command.DummyCycles*lanes.Address/8 + len(command.Out)
		if sent > limits.MaxWrite {
			return fmt.Errorf("sending %d bytes is %w, which takes %d", sent, ErrBusLimit, limits.MaxWrite)
		}
	}
	return nil
}

func clocksOf(command *media.Command, lanes media.Lanes) int64 {
	return byteClocks(oneIf(!command.NoOpcode), lanes.Opcode) +
		byteClocks(command.AddressBytes+oneIf(command.HasMode), lanes.Address) +
		int64(command.DummyCycles) +
		byteClocks(len(command.Out)+len(command.In), lanes.Data)
}

// byteClocks returns the clocks that count bytes take on 1, 2 or 4 lanes.
func byteClocks(count, lanes int) int64 { return int64(count) * 8 >> bits.TrailingZeros(uint(lanes)) }

func (c *Chip) timeOf(clocks int64) time.Duration { return time.Duration(clocks * c.clockPicos / 1000) }

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
