package volume

import (
	"errors"
	"fmt"
	"time"

	"github.com/flashfs/flashfs/ftl"
)

// commitDelay is the longest that a change waits for its commit.
const commitDelay = time.Second

// A schedule says when the next commit is due.
type schedule struct {
	due       time.Time // for the changes since the last commit, if pending
	pending   bool
	holds     map[*Node]hold
	firstNew  ftl.ID      // the first node made since the last commit, or 0
	stopTimer func() bool // nil unless the timer runs
	failure   error       // of a timed commit, kept for the next caller who asks for one
}

func (s *schedule) takeFailure() error {
	err := s.failure
	s.failure = nil
	return err
}

// Sync commits all changes, but for files that are in the middle of a rewrite through
// [os.O_TRUNC]. It also returns the error of a timed commit that nobody has been told of.
func (v *Volume) Sync() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.sync()
}

func (v *Volume) sync() error {
	if err := v.checkOpen(); err != nil {
		return err
	}
	if err := v.schedule.takeFailure(); err != nil {
		return errors.Join(err, v.commit())
	}
	return v.commit()
}

func (v *Volume) commit() error {
	if v.log.Dirty() {
		if err := v.log.Commit(); err != nil {
			return err
		}
		v.noteCommit()
	}
	v.schedule.pending, v.schedule.firstNew = false, 0
	return nil
}

// apply stages changes that must reach the chip together.
func (v *Volume) apply(changes ...ftl.Change) error {
	if err := v.log.Apply(changes...); err != nil {
		return err
	}
	v.noteChange()
	return nil
}

func (v *Volume) noteChange() {
	s := &v.schedule
	if !s.pending {
		s.pending, s.due = true, v.clock.Now().Add(commitDelay)
	}
	// A timer that already runs rings early, and is set again then. That is cheaper than stopping
	// and starting it around every synced write.
	if s.stopTimer == nil {
		s.stopTimer = v.clock.AfterFunc(commitDelay, v.commitIfDue)
	}
}

func (v *Volume) commitIfDue() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.closed {
		return
	}
	s, now := &v.schedule, v.clock.Now()
	due := s.pending && !s.due.After(now)
	for n, h := range s.holds {
		if !h.until.After(now) {
			v.endHold(n)
			due = true
		}
	}
	if due {
		v.commitUnasked()
	}
	v.restartTimer(now)
}

// commitUnasked commits when there is no caller to take an error.
func (v *Volume) commitUnasked() {
	if err := v.commit(); err != nil {
		v.logger.Error("recent changes could not be saved", "error", err)
		v.schedule.pending, v.schedule.failure = false, fmt.Errorf("saving earlier changes: %w", err)
	}
}

func (v *Volume) restartTimer(now time.Time) {
	s := &v.schedule
	s.stopTimer = nil
	if !s.pending && len(s.holds) == 0 {
		return
	}
	wait := commitDelay
	if s.pending {
		wait = s.due.Sub(now)
	}
	for _, h := range s.holds {
		wait = min(wait, h.until.Sub(now))
	}
	s.stopTimer = v.clock.AfterFunc(wait, v.commitIfDue)
}
