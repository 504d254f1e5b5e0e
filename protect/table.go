package protect

import (
	"encoding/hex"
	"fmt"

	"github.com/flashfs/flashfs/layout"
)

var rootAttributes = []attribute{
	{name: "part", listed: true, get: getPart},
	{name: "jedec_id", listed: true, get: ofIdentity(func(id Identity) string { return id.JEDEC.String() })},
	{name: "unique_id", listed: true, get: ofIdentity(func(id Identity) string { return hex.EncodeToString(id.UniqueID) })},
	{name: "eui48", listed: true, get: ofIdentity(func(id Identity) string { return id.EUI48.String() })},
	{name: "eui64", listed: true, get: ofIdentity(func(id Identity) string { return id.EUI64.String() })},
	{name: "status", listed: true, get: ofState(func(s State) []byte { return s.Status })},
	{name: "config", listed: true, get: ofState(func(s State) []byte { return s.Config })},
	{name: "bpr", listed: true, get: getBPR, set: setBPR},
	{name: "write_lock", listed: true, get: getWriteLock, set: setRanges(func(l *Locks, r layout.Ranges) { l.Write = r })},
	{name: "read_lock", listed: true, get: getReadLock, set: setRanges(func(l *Locks, r layout.Ranges) { l.Read = r })},
	{name: "lockdown", get: getLockDown, set: setLockDown},
	{name: "permanent_lock", listed: true, get: getPermanent},
}

var fileAttributes = []attribute{
	{name: "extents", get: getExtents},
	{name: "write_lock", get: getFileLock(WriteLock), set: setFileLock(WriteLock)},
	{name: "read_lock", get: getFileLock(ReadLock), set: setFileLock(ReadLock)},
}

func getPart(g *Guard, _ uint64) (string, error) {
	if g.chip == nil {
		return "", ErrNoAttribute
	}
	return g.chip.Part().Name, nil
}

func ofIdentity(show func(Identity) string) getter {
	return func(g *Guard, _ uint64) (string, error) {
		if g.chip == nil {
			return "", ErrNoAttribute
		}
		identity, err := g.chip.Identity()
		return present(show(identity), err)
	}
}

func ofState(pick func(State) []byte) getter {
	return func(g *Guard, _ uint64) (string, error) {
		if g.chip == nil {
			return "", ErrNoAttribute
		}
		state, err := g.chip.Protection()
		return present(hex.EncodeToString(pick(state)), err)
	}
}

func present(value string, err error) (string, error) {
	if err == nil && value == "" {
		err = ErrNoAttribute
	}
	return value, err
}

func getBPR(g *Guard, _ uint64) (string, error) {
	if !g.locksFiles() {
		return "", ErrNoAttribute
	}
	state, err := g.chip.Protection()
	return hex.EncodeToString(state.Locks), err
}

func setBPR(g *Guard, _ uint64, value []byte) error {
	locks, err := g.ParseBPR(digits(value))
	if err != nil {
		return err
	}
	return g.SetLocks(locks)
}

func getWriteLock(g *Guard, _ uint64) (string, error) {
	if g.scheme == nil {
		return "", ErrNoAttribute
	}
	locks, err := g.Locks()
	return locks.Write.String(), err
}

func getReadLock(g *Guard, _ uint64) (string, error) {
	if !g.locksFiles() {
		return "", ErrNoAttribute
	}
	locks, err := g.Locks()
	return locks.Read.String(), err
}

func setRanges(replace func(*Locks, layout.Ranges)) setter {
	return func(g *Guard, _ uint64, value []byte) error {
		ranges, err := layout.ParseRanges(text(value))
		if err != nil {
			return fmt.Errorf("%w: %w", ErrInvalid, err)
		}
		locks, err := g.Locks()
		if err != nil {
			return err
		}
		replace(&locks, ranges)
		return g.SetLocks(locks)
	}
}

func getLockDown(g *Guard, _ uint64) (string, error) {
	if g.scheme == nil {
		return "", ErrNoAttribute
	}
	down, err := g.LockedDown()
	return formatSwitch(down), err
}

func setLockDown(g *Guard, _ uint64, value []byte) error {
	on, err := parseSwitch(value)
	if err != nil {
		return err
	}
	if on {
		return g.LockDown()
	}
	down, err := g.LockedDown()
	if err == nil && down {
		err = fmt.Errorf("%w: only a power cycle ends lock-down", ErrFrozen)
	}
	return err
}

func getPermanent(g *Guard, _ uint64) (string, error) {
	blocks, known, err := g.knownPermanent()
	if err == nil && !known {
		err = ErrNoAttribute
	}
	return blocks.String(), err
}

func getExtents(g *Guard, inode uint64) (string, error) {
	if g.volume == nil {
		return "", ErrNoAttribute
	}
	extents, err := g.volume.Extents(inode)
	return layout.Merge(extents...).String(), err
}

func getFileLock(lock FileLock) getter {
	return func(g *Guard, inode uint64) (string, error) { return formatSwitch(g.FileLock(inode)&lock != 0), nil }
}

func setFileLock(lock FileLock) setter {
	return func(g *Guard, inode uint64, value []byte) error {
		on, err := parseSwitch(value)
		if err != nil {
			return err
		}
		if on {
			return g.LockFile(inode, g.FileLock(inode)|lock)
		}
		return g.LockFile(inode, g.FileLock(inode)&^lock)
	}
}
