package model

import (
	"errors"
	"math/rand/v2"

	"github.com/flashfs/flashfs/layout"
)

// ErrPowerCut is returned from the command that is cut, and from every later one until
// [Chip.PowerCycle].
var ErrPowerCut = errors.New("the power was cut")

// A Write is a program or an erase of the array that the chip has accepted.
type Write struct {
	Range layout.Range
	Data  []byte // nil for an erase; valid only until the hook returns
}

// IsErase tells an erase from a program.
func (w Write) IsErase() bool { return w.Data == nil }

// Damages returns every kind of damage that a cut of this write can leave.
func (w Write) Damages() []Damage {
	if w.IsErase() {
		return []Damage{NotStarted, Finished, Noise, Zeros, PartlyZero, PartlyErased, FirstPageIntact, WeakBlank}
	}
	return []Damage{NotStarted, Finished, Prefix, Subset, UnstableFirstBit, UnstableLastBit, UnstableEdge}
}

type plannedCut struct {
	countdown int // 0 if none is planned
	damage    Damage
}

// CutAt plans a power cut in the nth program or erase of the array from now, counting from 1. If
// damage is not one that this write can suffer, the seed chooses one. An n of 0 calls the cut off.
func (c *Chip) CutAt(n int, damage Damage) { c.cut = plannedCut{max(n, 0), damage} }

// BeforeWrite sets a hook that is called just before each program or erase changes the array, or
// removes it if hook is nil. The hook may call Fork, but may send this chip no command.
func (c *Chip) BeforeWrite(hook func(Write)) { c.onWrite = hook }

// Fork returns a clone on which write was cut, with the power back on. The original is not
// affected, so a hook can try every cut in one run. The seed draws the clone's faults.
func (c *Chip) Fork(write Write, damage Damage, seed uint64) *Chip {
	fork := c.Clone()
	fork.random = *rand.NewPCG(seed, uint64(write.Range.Start))
	fork.cutShort(write, damage)
	fork.PowerCycle()
	return fork
}

// survives reports whether the power lasts through the write.
func (c *Chip) survives(write Write) bool {
	if c.onWrite != nil {
		c.onWrite(write)
	}
	if c.cut.countdown == 0 {
		return true
	}
	if c.cut.countdown--; c.cut.countdown > 0 {
		return true
	}
	c.cutShort(write, c.cut.damage)
	c.dead = ErrPowerCut
	c.check(ErrPowerCut)
	return false
}

func (c *Chip) cutShort(write Write, damage Damage) {
	if !damage.suits(write) {
		damage = c.chooseFrom(write.Damages()...)
	}
	switch {
	case damage == NotStarted:
	case write.IsErase():
		old := make([]byte, write.Range.Size())
		c.check(c.array.Read(write.Range.Start, old))
		c.eraseCells(write.Range)
		c.tearErase(write.Range, damage, old)
	default:
		c.programCells(write)
		c.tearProgram(write.Range, damage)
	}
}

func (c *Chip) chooseFrom(damages ...Damage) Damage { return damages[c.below(len(damages))] }

// below draws a number from 0 up to, but not including, n.
func (c *Chip) below(n int) int { return int(c.random.Uint64() % uint64(n)) }

func (c *Chip) fillNoise(p []byte) {
	var pool uint64
	for i := range p {
		if i%8 == 0 {
			pool = c.random.Uint64()
		}
		p[i], pool = byte(pool), pool>>8
	}
}
