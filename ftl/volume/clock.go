package volume

import (
	"slices"
	"sync"
	"time"
)

// A Clock gives files their times, and starts the commit that follows a change by one second.
type Clock interface {
	Now() time.Time
	// AfterFunc arranges for f to be called once d has passed, unless stop is called first. It does
	// not call f itself.
	AfterFunc(d time.Duration, f func()) (stop func() bool)
}

type systemClock struct{}

func (systemClock) Now() time.Time { return time.Now() }

func (systemClock) AfterFunc(d time.Duration, f func()) func() bool { return time.AfterFunc(d, f).Stop }

// A ManualClock stands still until it is advanced. It makes tests and images reproducible.
type ManualClock struct {
	mu     sync.Mutex
	now    time.Time
	alarms []*alarm // earliest first
}

type alarm struct {
	due  time.Time
	ring func()
}

// NewManualClock returns a clock that shows start.
func NewManualClock(start time.Time) *ManualClock { return &ManualClock{now: start} }

// Now implements [Clock].
func (c *ManualClock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now
}

// AfterFunc implements [Clock].
func (c *ManualClock) AfterFunc(d time.Duration, f func()) (stop func() bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	set := &alarm{c.now.Add(max(d, 0)), f}
	c.alarms = append(c.alarms, set)
	slices.SortStableFunc(c.alarms, func(a, b *alarm) int { return a.due.Compare(b.due) })
	return func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		i := slices.Index(c.alarms, set)
		if i >= 0 {
			c.alarms = slices.Delete(c.alarms, i, i+1)
		}
		return i >= 0
	}
}

// Advance moves the clock on by d, and returns when all that fell due on the way has run.
func (c *ManualClock) Advance(d time.Duration) {
	end := c.Now().Add(d)
	for next := c.step(end); next != nil; next = c.step(end) {
		next.ring()
	}
}

// step moves the clock to the next alarm and returns it, or moves it to end.
func (c *ManualClock) step(end time.Time) *alarm {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.alarms) == 0 || c.alarms[0].due.After(end) {
		c.now = end
		return nil
	}
	next := c.alarms[0]
	c.now, c.alarms = next.due, c.alarms[1:]
	return next
}
