package protect

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
)

// knownPermanent returns the blocks of the window that are locked for ever. They cannot be read from the
// chip, but show when they refuse to unlock, so they are not known where that was not tried.
func (g *Guard) knownPermanent() (blocks layout.Ranges, known bool, err error) {
	if !g.locksFiles() {
		return nil, false, nil
	}
	state, err := g.chip.Protection()
	switch {
	case err != nil:
		return nil, false, err
	case !state.Permanent:
		return nil, true, nil
	case g.mode == ReadOnly || g.mode == Manual || g.freeze != NotFrozen:
		return nil, false, nil
	}
	return g.permanent.Intersect(layout.Merge(g.window)), true, nil
}

// FindPermanent returns the blocks of the window that are locked for ever. If the chip has any, it
// finds them by unlocking the window's whole blocks for an instant.
func (g *Guard) FindPermanent() (layout.Ranges, error) {
	if blocks, known, err := g.knownPermanent(); err != nil || known || !g.locksFiles() {
		return blocks, err
	}
	if err := g.checkChangeable(); err != nil {
		return nil, err
	}
	return g.tryUnlocking(layout.Merge(g.candidates(WriteLock, nil)...))
}

// CheckForEver returns the error, if it can be foreseen, that [Guard.LockForEver] would give.
func (g *Guard) CheckForEver(blocks layout.Ranges) error {
	if !g.locksFiles() {
		return fmt.Errorf("%w: only SST26 parts have permanent locks", ErrUnsupported)
	}
	if len(blocks) == 0 {
		return fmt.Errorf("%w: name at least one block", ErrInvalid)
	}
	if err := g.checkExpressible(Locks{Write: blocks}); err != nil {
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
func (g *Guard) LockForEver(blocks layout.Ranges) error {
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
	held, err := g.tryUnlocking(blocks)
	if loose := blocks.Without(held); err == nil && len(loose) > 0 {
		err = fmt.Errorf("%w: %v can still be unlocked", ErrIgnored, loose)
	}
	return err
}

// tryUnlocking returns those of blocks that stay write-locked, and locks the others again. No
// command reads the permanent locks.
func (g *Guard) tryUnlocking(blocks layout.Ranges) (layout.Ranges, error) {
	now, err := g.Locks()
	if err != nil {
		return nil, err
	}
	after, err := g.try(now.without(Locks{Write: blocks}))
	if err != nil {
		return nil, err
	}
	held := blocks.Intersect(after.Write)
	g.permanent = g.permanent.Union(held)
	return held, g.change(after, now)
}
