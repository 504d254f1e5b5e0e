package target

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/nor"
)

// A gate keeps a signal from ending the program while a real chip is as its board would not expect
// it: in the middle of a call, and so perhaps in 4-byte mode, or with its locks lifted.
type gate struct {
	*nor.Chip
	limits   media.Limits
	busy     sync.Mutex
	shut     atomic.Bool
	unlocked atomic.Bool
	echo     echo
}

// watch returns what ends the watching.
func (g *gate) watch() func() error {
	stopSignals, stopPipes := console.BeforeDying(g.close), console.ThroughClosedPipes()
	return func() error {
		stopSignals()
		stopPipes()
		return nil
	}
}

// close has every later call fail. Locks can be put back only by the command itself, as it unwinds.
func (g *gate) close() (goOn bool) {
	g.shut.Store(true)
	g.busy.Lock()
	if !g.unlocked.Load() {
		return false // The gate stays locked, so that nothing more is sent.
	}
	g.busy.Unlock()
	return true
}

func (g *gate) pass(call func() error) error {
	g.busy.Lock()
	defer g.busy.Unlock()
	if g.shut.Load() {
		return console.ErrInterrupted
	}
	return call()
}

// change is pass for a call after which earlier reads may be out of date.
func (g *gate) change(call func() error) error {
	return g.pass(func() error {
		g.echo = echo{}
		return call()
	})
}

func (g *gate) BusLimits() media.Limits { return g.limits }

func (g *gate) Read(address int64, p []byte) error {
	return g.pass(func() error { return g.echo.read(address, p, g.Chip.Read) })
}

func (g *gate) Program(address int64, p []byte) error {
	return g.change(func() error { return g.Chip.Program(address, p) })
}

func (g *gate) Erase(r layout.Range) error {
	return g.change(func() error { return g.Chip.Erase(r) })
}

// StartErase needs no care at a signal: between calls the erase runs, and ends by itself. Putting
// the locks back waits for that.
func (g *gate) StartErase(block layout.Range) (longest time.Duration, err error) {
	err = g.change(func() (err error) {
		longest, err = g.Chip.StartErase(block)
		return err
	})
	return longest, err
}

func (g *gate) AwaitErase(limit time.Duration) (done bool, err error) {
	err = g.pass(func() (err error) {
		done, err = g.Chip.AwaitErase(limit)
		return err
	})
	return done, err
}

func (g *gate) EraseAround(r layout.Range) error {
	return g.change(func() error { return g.Chip.EraseAround(r) })
}

func (g *gate) CheckErase(window layout.Range, size int64) error {
	return g.change(func() error { return g.Chip.CheckErase(window, size) })
}

// rawDevice makes do with erases that take too much.
type rawDevice struct{ *gate }

func (d rawDevice) Erase(r layout.Range) error { return d.EraseAround(r) }

// RawDevice returns Device for writes that need not be safe from a loss of power, as a volume's must.
func (t *Target) RawDevice() media.Device {
	if t.gate == nil {
		return t.Device
	}
	return rawDevice{t.gate}
}
