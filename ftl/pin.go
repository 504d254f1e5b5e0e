package ftl

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/policy"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// Lock is the set of locks on an object. With either, its stream cannot change.
type Lock uint8

// The locks.
const (
	WriteLock = Lock(wire.WriteLocked)
	ReadLock  = Lock(wire.ReadLocked)
)

// Pinned is a locked object, and the blocks that the chip must lock for it. Of a block that the log
// uses too, and that therefore must not be locked, only a part is given.
type Pinned struct {
	ID     ID
	Lock   Lock
	Blocks []layout.Range
}

// Pinned returns the locked objects, in order of ID.
func (l *Log) Pinned() []Pinned {
	var pinned []Pinned
	for o := range l.index.Objects() {
		if o.Locks() != 0 {
			pinned = append(pinned, Pinned{ID(o.ID()), Lock(o.Locks()), l.blocks.Of(o)})
		}
	}
	slices.SortFunc(pinned, func(a, b Pinned) int { return cmp.Compare(a.ID, b.ID) })
	return pinned
}

// Pin sets an object's locks, in one commit. A locked object's data lies in some of blocks, which
// then hold only objects that the chip can lock alike, and which cleaning leaves alone. With a
// read lock, Pin also erases every other copy of the data. Lock 0 moves the object back to the log.
//
// The chip must have blocks unlocked meanwhile, and those of all pinned objects. Locking them
// afterwards is up to the caller: see [Log.Pinned].
func (l *Log) Pin(id ID, lock Lock, blocks []layout.Range) error {
	if err := l.commitAll(); err != nil {
		return err
	}
	o := l.index.Object(uint64(id))
	if !o.Exists() {
		return fault.NoObject(uint64(id))
	}
	before, after := o.Locks(), wire.Flags(lock)&wire.Locks
	if after == before {
		return nil
	}
	l.moveBudget = l.chip.SegmentBytes
	switch {
	case (before^after)&wire.ReadLocked == 0:
		return errors.Join(l.relock(o, after, blocks), l.releaseAside())
	case before&wire.ReadLocked != 0:
		return errors.Join(l.liftReadLock(o, after, blocks), l.releaseAside())
	}

	if err := l.blocks.CheckPurgeable(); err != nil {
		return err
	}
	err := l.relockForPurge(o, after, blocks)
	if err != nil {
		l.chip.Clear(wire.Purging)
	} else if err = fault.Retry(l.purge); err != nil {
		// A read lock with readable copies would be a pretence.
		err = errors.Join(err, l.relock(o, before, l.chip.Geometry().Blocks(l.chip.Window)))
	}
	return errors.Join(err, l.releaseAside())
}

// liftReadLock writes a readable copy, which must not outlast a failure. The blocks that it leaves
// may hold old copies of objects that are still read-locked.
func (l *Log) liftReadLock(o *index.Object, locks wire.Flags, blocks []layout.Range) error {
	if err := l.relockForPurge(o, locks, blocks); err != nil {
		return errors.Join(err, fault.Retry(l.purge))
	}
	if err := l.blocks.EraseUnused(l.chip.Window); err != nil {
		return err
	}
	l.chip.Clear(wire.Purging)
	return l.storeRoster()
}

// relockForPurge first stores a flag that has the next Open erase old copies, should the power fail.
func (l *Log) relockForPurge(o *index.Object, locks wire.Flags, blocks []layout.Range) error {
	l.chip.Set(wire.Purging)
	if err := l.storeRoster(); err != nil {
		return err
	}
	return l.relock(o, locks, blocks)
}

// relock commits an object with new locks, and with its data where they need it.
func (l *Log) relock(o *index.Object, locks wire.Flags, blocks []layout.Range) error {
	entry := o.Restated()
	entry.Stat.Flags = entry.Stat.Flags&^wire.Locks | locks
	if locks != 0 && o.Locks() != 0 && (locks^o.Locks())&wire.ReadLocked == 0 {
		return l.commitEntry(entry)
	}
	if locks != 0 {
		return l.moveAside(o, entry, blocks)
	}

	spans, err := l.reader.Restate(o, &entry)
	if err != nil {
		return err
	}
	if err := l.joinUntil(func() bool { return l.planner.WithinCapacity(l.stage.Need(), policy.RequestToCopy(o.Stored())) }); err != nil {
		return explainNoSpace(err, "unlocking copies the object back into the log")
	}
	return fault.Retry(func() error {
		w, entry := dataWriter{log: l}, entry
		defer w.finish()
		for _, s := range spans {
			if err := w.writeSpan(&entry, s); err != nil {
				return err
			}
		}
		return w.commit([]wire.Entry{entry})
	})
}

// moveAside moves an object's data into some of blocks, and commits entry with it.
func (l *Log) moveAside(o *index.Object, entry wire.Entry, blocks []layout.Range) error {
	spans, err := l.reader.Restate(o, &entry)
	if err != nil {
		return err
	}
	if err := l.blocks.Write(&entry, spans, blocks, l.setAside); err != nil {
		return err
	}
	return l.commitEntry(entry)
}

// setAside takes the segments of a block out of the log, and leaves the block erased.
func (l *Log) setAside(block layout.Range) error {
	taken := slices.DeleteFunc(l.chip.In(block), func(s *segments.Segment) bool { return s.Role() == wire.Aside })
	err := l.vacate(slices.DeleteFunc(slices.Clone(taken), (*segments.Segment).Fenced))
	if err == nil && slices.ContainsFunc(taken, func(s *segments.Segment) bool { return s.Role() == wire.Retired }) {
		err = fmt.Errorf("%w: the block at %v has just worn out; try again", ErrNoSpace, block)
	}
	for i := 0; err == nil && i < len(taken); i++ {
		err = l.chip.SetAside(taken[i])
	}
	if l.blocks.Fence(l.chip.Fences()); err != nil {
		return err
	}
	if len(taken) > 0 {
		if err := l.storeRoster(); err != nil {
			return err
		}
	}
	return l.chip.Erase(block)
}

// releaseAside gives the log back the segments that no locked object needs any more.
func (l *Log) releaseAside() error {
	unused := l.blocks.Unused()
	if len(unused) == 0 || l.ReadOnly() {
		return nil
	}
	return l.storeRoster(unused...)
}
