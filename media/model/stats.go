package model

import (
	"slices"
	"time"
)

// Stats counts the commands that read, programmed and erased the array. All others, such as write
// enables and status polls, are left out, and so are commands that the chip ignored.
type Stats struct {
	Read, Program, Erase Tally
}

// A Tally sums one kind of command. A read takes its clocks on the bus; a program, its clocks and
// the time that the chip is busy; an erase, the time that the chip is busy.
type Tally struct {
	Commands, Bytes int64
	Time            time.Duration
}

// ChipTime returns the time of all three kinds together.
func (s Stats) ChipTime() time.Duration { return s.Read.Time + s.Program.Time + s.Erase.Time }

func (t *Tally) add(bytes int64, duration time.Duration) {
	t.Commands++
	t.Bytes += bytes
	t.Time += duration
}

// Stats returns the counts since the chip was made, or since ResetStats.
func (c *Chip) Stats() Stats { return c.stats }

// ResetStats sets the counts to zero. The sectors keep their wear.
func (c *Chip) ResetStats() { c.stats = Stats{} }

// EraseCounts returns how often each sector has been erased.
func (c *Chip) EraseCounts() []uint32 { return slices.Clone(c.kept.EraseCounts) }

// Elapsed returns all the time that has passed for the chip, polls and waits included.
func (c *Chip) Elapsed() time.Duration { return c.now }

// countRead charges the plain read as a fast read, with a dummy byte, so that chip time does not
// depend on which of the two a driver prefers.
func (c *Chip) countRead() {
	r := &c.request
	clocks := r.clocks
	if r.dummyCycles == 0 && !r.hasMode {
		clocks += 8
	}
	c.stats.Read.add(int64(len(r.in)), c.timeOf(clocks))
}
