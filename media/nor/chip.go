// Package nor drives an SPI NOR chip over a [media.Bus], by what the catalogue says of the part and
// what its SFDP table says.
//
// A [Chip] is a [media.Device], and a [protect.Chip]. Opening one unlocks nothing, and most parts
// power up locked: use [protect.Open] before writing. One goroutine may use a Chip at a time.
package nor

import (
	"cmp"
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
	// ErrPowerLost is returned once the chip is seen to have been without power, or reset, since it was
	// opened. A write may have been cut, so no more are taken.
	ErrPowerLost = errors.New("the chip lost its power")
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
	// KeepSPI keeps an SST26 on four lanes out of SQI mode, at six more clocks a command. It is for a
	// host that boots from the chip, and would find it still in that mode after a crash.
	KeepSPI bool
	// Exact says that the chip is known to be Part, as a model is. Otherwise it may be any part with
	// that ID, and is treated with the care that each of them needs.
	Exact bool
	// Unlock lets [Chip.LiftLocks] clear the usual protection bits of a chip that is not in the catalogue.
	Unlock bool
	// Keeper, if set, is given all that an erase of doubtful size could take.
	Keeper Keeper
}

// A Chip is an open chip.
type Chip struct {
	bus      media.Bus
	limits   media.Limits
	part     parts.Part
	family   family
	readOnly bool
	keepSPI  bool
	unlock   bool
	keeper   Keeper
	closed   bool
	warnings []string
	sfdp     []byte // nil until it has been read

	read, program parts.Transfer
	addressBytes  int
	twinOpcodes   bool // commands go by their Opcode4
	pollsFlags    bool // the flag status as well as the status
	inSQI         bool
	wide          addressing
	undo          []func() error // what Close must do, last first

	provenSize   int64 // the chip has at least this many bytes
	widthInDoubt bool  // nothing has shown yet that the chip takes four address bytes
	doubts       eraseDoubts

	background backgroundErase

	presence  presence
	witness   witness
	unchecked bool  // something was written since the witness was asked
	lost      error // set once the chip has lost its power

	expectedStatus []byte // the writable bits, as they were last confirmed or written

	// unsettled is set from before a write is sent until a status has said that it is over.
	unsettled bool
	inAAI     bool
	// A status of all ones means that the chip has let go of the data line, unless so many bits were
	// set before the write that BUSY and WEL complete it.
	canFloat bool // all ones may be the true status during this write
	floated  bool // the chip let go of the line during this write

	// What the bus is handed lives here, so that no command allocates.
	batch                [7]media.Command // the prelude, a write enable, a write and a poll
	status, flags, spare [1]byte
}

var (
	_ media.BackgroundEraser = (*Chip)(nil)
	_ protect.Chip           = (*Chip)(nil)
	_ protect.Lifter         = (*Chip)(nil)
)

// Open wakes the chip on bus from whatever state it was left in, finds out what it is, and chooses
// the fastest transfers that both offer. It writes no register that outlasts a power cycle.
func Open(bus media.Bus, options Options) (*Chip, error) {
	c := &Chip{
		bus: bus, limits: bus.Limits(), addressBytes: 3,
		readOnly: options.ReadOnly, keepSPI: options.KeepSPI, unlock: options.Unlock, keeper: options.Keeper,
		doubts: eraseDoubts{reach: map[byte]int64{}, greedy: map[byte]bool{}},
	}
	if err := c.rest(c.open(options.Part, options.Exact)); err != nil {
		_ = c.Close() // the first failure is the one to report
		return nil, err
	}
	return c, nil
}

func (c *Chip) open(named *parts.Part, exact bool) error {
	if err := c.checkLimits(); err != nil {
		return err
	}
	id, err := c.probe()
	if err != nil {
		return err
	}
	claimedSize, err := c.identify(id, named, exact)
	if err != nil {
		return err
	}
	c.family, c.pollsFlags = families[c.part.Family], c.part.Has(parts.FlagStatus)
	if err := c.resume(); err != nil {
		return err
	}
	for _, command := range c.family.setUp {
		if err := c.send(command); err != nil {
			return err
		}
	}
	if err := c.adoptLayout(); err != nil {
		return err
	}
	if err := c.watchPower(); err != nil {
		return err
	}
	if err := c.chooseTransfers(); err != nil {
		return err
	}
	if err := c.chooseAddressing(claimedSize); err != nil {
		return err
	}
	if c.part.Family == parts.Generic && !c.readOnly && !c.unlock {
		if err := c.warnOfLocks(); err != nil {
			return err
		}
	}
	return c.sampleSize()
}

// Close waits for an erase in the background, and takes the chip out of the modes that Open put it
// in. The bus stays open. From then on, reads, programs and erases fail with [fs.ErrClosed].
func (c *Chip) Close() error {
	undo := c.undo
	c.undo, c.closed = nil, true
	first := c.finishErase()
	c.background = backgroundErase{}
	for _, step := range slices.Backward(undo) {
		first = cmp.Or(first, step())
	}
	return first
}

// Part returns what is known of the chip from the catalogue, its SFDP table, its registers and its
// given size. Its ID is the chip's own.
func (c *Chip) Part() parts.Part { return c.part }

// Warnings returns what the user should be told about this chip.
func (c *Chip) Warnings() []string { return c.warnings }

// Geometry returns the shape of the array.
func (c *Chip) Geometry() layout.Geometry { return c.part.Geometry }

// Sync returns once the chip is idle, and what it holds is durable. It fails if the chip is seen to
// have lost its power since a write. It does not wait for an erase in the background.
func (c *Chip) Sync() error {
	if err := c.settleWrite(); err != nil {
		return err
	}
	if c.unchecked {
		if err := c.besideErase(layout.Range{}, c.checkPower); err != nil {
			return err
		}
	}
	return c.bus.Sync()
}

func (c *Chip) warnf(format string, args ...any) {
	c.warnings = append(c.warnings, fmt.Sprintf(format, args...))
}
