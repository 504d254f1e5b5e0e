package protect

import (
	"errors"
	"fmt"
)

var errNoScheme = fmt.Errorf("%w: the locks of this chip are not known, or out of reach", ErrUnsupported)

// SetLocks gives the chip exactly the locks wanted, through volatile bits. It clears no lock outside
// the window or under a locked file. Before it locks more of the window, the volume moves out.
func (g *Guard) SetLocks(wanted Locks) error {
	if g.scheme == nil {
		return errNoScheme
	}
	if _, err := g.scheme.Encode(wanted); err != nil {
		return err
	}
	now, err := g.Locks()
	if err != nil || now.Equal(wanted) {
		return err
	}
	added, cleared := wanted.without(now), now.without(wanted)
	if err := g.checkChangeable(); err != nil {
		return err
	}
	if err := g.checkPolicy(added, cleared); err != nil {
		return err
	}
	if err := g.fence(g.asked.union(added)); err != nil {
		return err
	}
	// If the write fails, the chip may have either set of locks, so the wider fence stays.
	g.asked = g.asked.union(added)
	if err := g.change(now, wanted); err != nil {
		return err
	}
	g.asked = g.asked.without(cleared)
	if len(cleared.either()) == 0 {
		return nil
	}
	return g.fence(g.asked)
}

func (g *Guard) checkPolicy(added, cleared Locks) error {
	for _, rule := range []struct {
		broken Ranges
		reason string
	}{
		{cleared.either().Without(Merge(g.window)), "is outside the window, so its lock stays"},
		{cleared.intersect(g.files).either(), "holds a locked file: unlock the file instead"},
		{cleared.Write.Intersect(g.permanent), "is locked for ever"},
		{added.Read.Intersect(g.files.Write), "holds a locked file: read-lock the file instead"},
	} {
		if len(rule.broken) > 0 {
			return fmt.Errorf("%w: %v %s", ErrDenied, rule.broken, rule.reason)
		}
	}
	return nil
}

// fence keeps the volume out of what is locked, apart from its own files and what it never could read.
func (g *Guard) fence(locks Locks) error {
	if g.volume == nil {
		return nil
	}
	ranges := g.inWindow(locks).either().Without(g.files.Write).Without(g.stuck.Read)
	if err := g.volume.Fence(ranges); err != nil {
		return fmt.Errorf("moving out of %v: %w", ranges, err)
	}
	return nil
}

// LockedDown reports whether the locks are frozen by what [Guard.LockDown] sets.
func (g *Guard) LockedDown() (bool, error) {
	if g.scheme == nil {
		return false, nil
	}
	freeze, err := g.chip.Frozen()
	if g.locksFiles() {
		return freeze == ByLockDown, err // WP# is a separate thing on these parts
	}
	return freeze != NotFrozen, err
}

// LockDown freezes the locks as they are now, with the window open, until the next power cycle. On
// parts where that needs WP# to be low and it is not, it returns [ErrUnsupported].
func (g *Guard) LockDown() error {
	if g.scheme == nil {
		return errNoScheme
	}
	if down, err := g.LockedDown(); err != nil || down {
		return err
	}
	if g.mode == ReadOnly {
		return ErrReadOnly
	}
	return g.chip.LockDown()
}

// Permanent returns the blocks of the window that are locked for ever. They cannot be read from the
// chip, but show when they refuse to unlock, so they are not known where that was not tried.
func (g *Guard) Permanent() (blocks Ranges, known bool, err error) {
	if !g.locksFiles() {
		return nil, false, nil
	}
	state, err := g.chip.Protection()
	switch {
	case err != nil:
		return nil, false, err
	case !state.Permanent:
		return nil, true, nil
	case g.mode == ReadOnly || g.freeze != NotFrozen:
		return nil, false, nil
	}
	return g.permanent.Intersect(Merge(g.window)), true, nil
}

// CheckForEver returns the error, if it can be foreseen, that [Guard.LockForEver] would give.
func (g *Guard) CheckForEver(blocks Ranges) error {
	if !g.locksFiles() {
		return fmt.Errorf("%w: only SST26 parts have permanent locks", ErrUnsupported)
	}
	if len(blocks) == 0 {
		return fmt.Errorf("%w: name at least one block", ErrInvalid)
	}
	if _, err := g.scheme.Encode(Locks{Write: blocks}); err != nil {
		return err
	}
	// A read lock is undone by erasing the file's blocks, which would no longer be possible.
	if hidden := blocks.Intersect(g.files.Read); len(hidden) > 0 {
		return fmt.Errorf("%w: %v holds a read-locked file, which could never be unlocked again", ErrDenied, hidden)
	}
	return g.checkChangeable()
}

// LockForEver write-locks blocks so that nothing can ever unlock them, and checks that it is so. The
// volume first moves out, except for its locked files.
func (g *Guard) LockForEver(blocks Ranges) error {
	if err := g.CheckForEver(blocks); err != nil {
		return err
	}
	locks := Locks{Write: blocks}
	register, err := g.scheme.Encode(locks)
	if err != nil {
		return err
	}
	if err := g.fence(g.asked.union(locks)); err != nil {
		return err
	}
	g.asked = g.asked.union(locks)
	if err := g.chip.LockForEver(register); err != nil {
		return err
	}
	return g.verifyForEver(locks)
}

// verifyForEver tries to unlock, for no command reads the permanent locks.
func (g *Guard) verifyForEver(locks Locks) error {
	now, err := g.Locks()
	if err != nil {
		return err
	}
	after, err := g.try(now.without(locks))
	if err != nil {
		return err
	}
	g.permanent = g.permanent.Union(locks.Write.Intersect(after.Write))
	if loose := locks.Write.Without(after.Write); len(loose) > 0 {
		return errors.Join(fmt.Errorf("%w: %v can still be unlocked", ErrIgnored, loose), g.change(after, now))
	}
	return nil
}
