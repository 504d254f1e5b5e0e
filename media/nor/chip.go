// Package nor drives an SPI NOR chip over a [media.Bus], by its data sheet where the part is in the
// catalogue and by its SFDP table where it is not.
//
// A [Chip] is a [media.Device], and a [protect.Chip]. Opening one unlocks nothing, and most parts
// power up locked: use [protect.Open] before writing. One goroutine may use a Chip at a time.
package nor

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/protect"
)

var (
	// ErrNoAnswer is returned when what comes back from the bus cannot be a chip's answer.
	ErrNoAnswer = errors.New("no chip answers")
	// ErrUnknownChip is returned for a chip that is not in the catalogue and has no usable SFDP table.
	ErrUnknownChip = errors.New("unknown chip")
	// ErrWrongPart is returned when the chip is not the part that was named.
	ErrWrongPart = errors.New("wrong part")
	// ErrTimeout is returned when the chip stays busy for longer than it may.
	ErrTimeout = errors.New("the chip stays busy")
	// ErrReadOnly is returned for a write to a chip that was opened read-only.
	ErrReadOnly = errors.New("the chip is open read-only")
)

// Options says how to open a chip. The zero value probes it, for reading and writing.
type Options struct {
	// Part is what the user takes the chip to be. A part with an ID is refused if the chip has
	// another. A plain part, from [parts.Plain], sets the size of a chip that is not in the catalogue.
	Part *parts.Part
	// ReadOnly refuses programs, erases, and all else that outlasts a power cycle.
	ReadOnly bool
}

// A Chip is an open chip.
type Chip struct {
	bus      media.Bus
	limits   media.Limits
	part     parts.Part
	family   family
	readOnly bool
	warnings []string
	sfdp     []byte // nil until it has been read

	read, program parts.Transfer
	addressBytes  int
	twinOpcodes   bool           // commands go by their Opcode4
	undo          []func() error // what Close must do, last first

	// unsettled is set from before a write is sent until a status has said that it is over.
	unsettled bool
	inAAI     bool

	// What the bus is handed lives here, so that no command allocates.
	batch  [3]media.Command
	status [1]byte
}

var (
	_ media.Device = (*Chip)(nil)
	_ protect.Chip = (*Chip)(nil)
)

// Open wakes the chip on bus from whatever state it was left in, finds out what it is, and chooses
// the fastest transfers that both offer. It writes no register that outlasts a power cycle.
func Open(bus media.Bus, options Options) (*Chip, error) {
	c := &Chip{bus: bus, limits: bus.Limits(), readOnly: options.ReadOnly, addressBytes: 3}
	if err := c.open(options.Part); err != nil {
		_ = c.Close() // the first failure is the one to report
		return nil, err
	}
	return c, nil
}

func (c *Chip) open(named *parts.Part) error {
	if err := c.checkLimits(); err != nil {
		return err
	}
	id, err := c.probe()
	if err != nil {
		return err
	}
	proven, err := c.identify(id, named)
	if err != nil {
		return err
	}
	c.family = families[c.part.Family]
	if err := c.resume(); err != nil {
		return err
	}
	if err := c.chooseTransfers(); err != nil {
		return err
	}
	if err := c.chooseAddressing(); err != nil {
		return err
	}
	if c.part.Family == parts.Generic && !c.readOnly {
		if err := c.warnOfLocks(); err != nil {
			return err
		}
	}
	return c.checkNoWrap(proven)
}

// Close takes the chip out of the modes that Open put it in. The bus stays open.
func (c *Chip) Close() error {
	undo := c.undo
	c.undo = nil
	for _, step := range slices.Backward(undo) {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// Part returns the chip's row in the catalogue, or one made from its SFDP table or its given size.
// Its ID is the chip's own.
func (c *Chip) Part() parts.Part { return c.part }

// Warnings returns what the user should be told about this chip.
func (c *Chip) Warnings() []string { return c.warnings }

// Geometry returns the shape of the array.
func (c *Chip) Geometry() layout.Geometry { return c.part.Geometry }

// Sync returns once the chip is idle, and what it holds is durable.
func (c *Chip) Sync() error {
	if err := c.settle(); err != nil {
		return err
	}
	return c.bus.Sync()
}

func (c *Chip) warnf(format string, args ...any) {
	c.warnings = append(c.warnings, fmt.Sprintf(format, args...))
}
