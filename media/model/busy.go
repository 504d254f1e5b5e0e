package model

import (
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

type operationKind int

const (
	idle operationKind = iota
	programming
	erasing
	erasingChip
	writingOther // a register or the one-time area
	suspending
)

// An operation keeps the chip busy. The array changes as soon as it begins, which nobody can see
// until it ends, and is damaged afterwards if it never does.
type operation struct {
	kind  operationKind
	cells layout.Range  // that it changes
	area  layout.Range  // that is out of reach while it is suspended
	end   time.Duration // while it runs
	left  time.Duration // while it is suspended

	old          []byte // what the cells of an erase held; clones share it
	wasSuspended bool
}

func (c *Chip) busy() bool { return c.running.kind != idle }

func (c *Chip) pick(times parts.BusyTime) time.Duration {
	if c.options.MaxTiming {
		return times.Max
	}
	return times.Typical
}

func (c *Chip) begin(kind operationKind, cells layout.Range, duration time.Duration) {
	c.running = operation{kind: kind, cells: cells, end: c.now + duration}
}

// settle ends the running operation if its time is up.
func (c *Chip) settle() {
	if c.busy() && c.now >= c.running.end {
		c.finish()
	}
}

func (c *Chip) finish() {
	c.running.kind, c.running.old = idle, nil
	if c.mode != aaiMode || c.aaiAtEnd() {
		c.disableWrites()
	}
}

// suspendInstruction returns a suspend that is ignored within interval of the last one.
func suspendInstruction(interval time.Duration) instruction {
	return instruction{name: "WRSU", whileBusy: true, run: func(c *Chip) {
		c.settle()
		switch {
		case c.suspended.kind != idle:
			c.complain(Suspended, "a write is suspended already")
		case c.running.kind != programming && c.running.kind != erasing:
			c.complain(Suspended, "nothing is running that can be suspended")
		case c.now < c.nextSuspend:
			c.complain(Suspended, "it comes within %v of the last suspend", interval)
		default:
			c.suspend()
			c.nextSuspend = c.now + interval
		}
	}}
}

func (c *Chip) suspend() {
	held := c.running
	held.left, held.area, held.wasSuspended = held.end-c.now, held.cells, true
	if page := c.part.Geometry.PageSize; held.kind == programming {
		held.area = layout.Span(held.cells.Start-held.cells.Start%page, page)
	}
	c.suspended, c.wel = held, false
	c.begin(suspending, layout.Range{}, c.part.Timing.Suspend)
}

var resume = instruction{name: "WRRE", run: func(c *Chip) {
	if c.suspended.kind == idle {
		c.complain(Suspended, "nothing is suspended")
		return
	}
	c.running, c.suspended = c.suspended, operation{}
	c.running.end = c.now + c.running.left
}}

// mayWriteInSuspense allows a program elsewhere while an erase is suspended. Only an SST26 also
// allows an erase elsewhere while a program is.
func (c *Chip) mayWriteInSuspense(r layout.Range, kind operationKind) bool {
	if c.suspended.area.Overlaps(r) {
		return false
	}
	if c.suspended.kind == erasing {
		return kind == programming
	}
	return kind == erasing && c.part.Family == parts.SST26
}

// recovery is how long a chip takes no command after a reset that ended a write.
type recovery struct {
	program, erase time.Duration
}

// addReset adds the pair of commands that abort any write and then call restore.
func (s *instructionSet) addReset(m mode, times recovery, wakes bool, restore func(*Chip)) {
	enable := arming("RSTEN")
	enable.whileBusy, enable.whileAsleep = true, wakes
	s.add(m, enable, opResetEnable)
	s.add(m, instruction{name: "RST", whileBusy: true, whileAsleep: wakes, run: func(c *Chip) {
		if c.previous != opResetEnable {
			c.complain(NotEnabled, "66h did not come directly before")
			return
		}
		c.reset(times, restore)
	}}, 0x99)
}

func (c *Chip) reset(times recovery, restore func(*Chip)) {
	c.settle()
	var delay time.Duration
	if c.busy() || c.suspended.kind != idle {
		c.complain(Aborted, "the reset ends a write that was not finished")
		delay = times.program
	}
	if c.running.kind == erasing || c.running.kind == erasingChip {
		delay = times.erase
	}
	if c.asleep {
		delay = c.part.Timing.Wake
	}
	c.abort()
	restore(c)
	c.deafUntil = c.now + delay
}

// restoreAll is a reset that clears as much as a power cycle does.
func (c *Chip) restoreAll() {
	c.volatile = volatile{}
	c.family.powerUp(c)
}

// abort leaves the cells of the running and the suspended operation half-written.
func (c *Chip) abort() {
	for _, op := range [...]operation{c.running, c.suspended} {
		switch {
		case op.kind == programming:
			c.tearProgram(op.cells, c.chooseFrom(Prefix, Subset, UnstableEdge))
		case op.kind == erasing && op.wasSuspended:
			// A host may have gone on writing at any stage of it.
			c.tearErase(op.cells, c.chooseFrom(Noise, Zeros, PartlyZero, PartlyErased, FirstPageIntact, WeakBlank), op.old)
		case op.kind == erasing, op.kind == erasingChip:
			c.tearErase(op.cells, c.chooseFrom(Noise, WeakBlank), nil)
		}
	}
	c.running, c.suspended = operation{}, operation{}
}
