package nor

import (
	"cmp"

	"github.com/flashfs/flashfs/layout"
)

// A chip without power reads as all ones or all zeros, and either could pass for data. A read that
// ends in any other byte shows by itself that the chip was there. After one that does not, the ID is
// read: at once, or within a run of reads only now and then.
type presence struct {
	inRun  bool
	streak int  // of reads in this run that showed nothing, since the last that did
	owed   bool // something was read in this run since the ID was
}

// longestStreak bounds the reads that a run makes of a chip that is gone.
const longestStreak = 32

// ReadRun calls work, which reads a lot, and checks at its end that the chip is still there. That
// saves most of the checks that single reads make. Until ReadRun has returned nil, blank bytes may be
// those of a chip without power.
func (c *Chip) ReadRun(work func() error) error {
	if c.presence.inRun {
		return work()
	}
	c.presence = presence{inRun: true}
	err := work()
	c.presence.inRun = false
	// What work made of a missing chip is of no interest.
	return cmp.Or(c.checkOwed(), err)
}

// noteRead follows a read, and checks the ID if that is due.
func (c *Chip) noteRead(showedNothing bool) error {
	p := &c.presence
	p.owed = p.inRun
	if !showedNothing {
		p.streak = 0
		return nil
	}
	p.streak++
	if p.inRun && p.streak%longestStreak != 0 {
		return nil
	}
	return c.checkPresence()
}

// checkOwed goes before whatever acts on what a run has read.
func (c *Chip) checkOwed() error {
	if !c.presence.owed {
		return nil
	}
	return c.besideErase(layout.Range{}, c.checkPresence)
}

func (c *Chip) checkPresence() error {
	c.batch[0] = c.witness.commands[0]
	if err := c.send(c.batch[:1]...); err != nil {
		return err
	}
	err := c.checkID(c.witness.now)
	c.presence.owed = err != nil && c.presence.owed
	return err
}
