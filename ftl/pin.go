package ftl

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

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
	for _, o := range l.objects {
		if o.lock() != 0 {
			pinned = append(pinned, Pinned{o.id, o.lock(), l.blocksOf(o)})
		}
	}
	slices.SortFunc(pinned, func(a, b Pinned) int { return cmp.Compare(a.ID, b.ID) })
	return pinned
}

func (l *Log) blocksOf(o *object) []layout.Range {
	var blocks []layout.Range
	for p := range o.pieces.all() {
		if home := p.extent.dataHome; home != nil && home.role == wire.Aside {
			for _, block := range l.device.Geometry().Blocks(l.recordOf(p.extent)) {
				if !l.isAside(block) {
					block = block.Intersect(home.span)
				}
				blocks = append(blocks, block)
			}
		}
	}
	slices.SortFunc(blocks, byStart)
	return slices.Compact(blocks)
}

// isAside reports whether the log has no part in block. Around a locked object that is false only
// if the volume has been copied to where the chip's blocks lie differently.
func (l *Log) isAside(block layout.Range) bool {
	return l.window.Contains(block) && !slices.ContainsFunc(l.segmentsIn(block), func(s *segment) bool { return s.role != wire.Aside })
}

func byStart(a, b layout.Range) int { return cmp.Compare(a.Start, b.Start) }

// pinnedBlocks returns the live extents of each block that has been set aside.
func (l *Log) pinnedBlocks() map[layout.Range][]*extent {
	blocks := map[layout.Range][]*extent{}
	for _, s := range l.segmentsWhere(func(s *segment) bool { return s.role == wire.Aside }) {
		s.extents = slices.DeleteFunc(s.extents, func(e *extent) bool { return !e.live() })
		for _, e := range s.extents {
			for _, block := range l.device.Geometry().Blocks(l.recordOf(e)) {
				blocks[block] = append(blocks[block], e)
			}
		}
	}
	return blocks
}

// Extents returns where on the chip the records with an object's bytes are, in the order of its
// stream. It commits first.
func (l *Log) Extents(id ID) ([]layout.Range, error) {
	if l.refusal == nil {
		l.Unhold(id)
		if err := l.Commit(); err != nil {
			return nil, err
		}
	}
	o := l.objects[id]
	if !o.exists() {
		return nil, fmt.Errorf("object %d: %w", id, fs.ErrNotExist)
	}
	var ranges []layout.Range
	listed := map[*extent]bool{}
	for p := range o.pieces.all() {
		if p.extent.HasData() && !listed[p.extent] {
			ranges, listed[p.extent] = appendRange(ranges, l.recordOf(p.extent)), true
		}
	}
	return ranges, nil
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
	o := l.objects[id]
	if !o.exists() {
		return fmt.Errorf("object %d: %w", id, fs.ErrNotExist)
	}
	before := o.lock()
	if lock &= WriteLock | ReadLock; lock == before {
		return nil
	}
	l.moveBudget = l.size
	switch {
	case (lock^before)&ReadLock == 0:
		return errors.Join(l.relock(o, lock, blocks), l.releaseAside())
	case before&ReadLock != 0:
		return errors.Join(l.reveal(o, lock, blocks), l.releaseAside())
	}

	if err := l.checkScrubbable(); err != nil {
		return err
	}
	// The flag has the next Open finish the erasing, should the power fail first.
	l.flags |= wire.Scrubbing
	err := l.storeRoster()
	if err == nil {
		err = l.relock(o, lock, blocks)
	}
	if err != nil {
		l.flags, l.rosterStale = l.flags&^wire.Scrubbing, true
	} else if err = l.persist(l.scrub); err != nil {
		// A read lock with readable copies would be a pretence.
		err = errors.Join(err, l.relock(o, before, l.lockableBlocks()))
	}
	return errors.Join(err, l.releaseAside())
}

// reveal lifts a read lock. The copy that it writes must not outlast a failure, and the blocks that
// it leaves may hold old copies of objects that are still read-locked.
func (l *Log) reveal(o *object, lock Lock, blocks []layout.Range) error {
	l.flags |= wire.Scrubbing
	err := l.storeRoster()
	if err == nil {
		err = l.relock(o, lock, blocks)
	}
	if err != nil {
		return errors.Join(err, l.persist(l.scrub))
	}
	if err := l.eraseUnpinned(l.window); err != nil {
		return err
	}
	l.flags &^= wire.Scrubbing
	return l.storeRoster()
}

// relock commits an object with new locks, and with its data where they need it.
func (l *Log) relock(o *object, lock Lock, blocks []layout.Range) error {
	defer l.recount()
	entry := wire.Entry{ID: uint64(o.id), HasStat: true, Stat: o.stat}
	entry.Stat.Flags = o.stat.Flags&^wire.Flags(o.lock()) | wire.Flags(lock)
	if lock != 0 && o.lock() != 0 && lock&ReadLock == o.lock()&ReadLock {
		return l.persist(func() error { return l.commitEntries([]wire.Entry{entry}) })
	}
	if lock != 0 {
		return l.shelve(o, entry, blocks)
	}

	spans, err := l.restate(o, &entry)
	if err != nil {
		return err
	}
	if !l.withinCapacity(request{adds: int(o.stored) + int(o.stored)/maxRaw*extentCost}) {
		return fmt.Errorf("%w: unlocking copies the object back into the log", ErrNoSpace)
	}
	return l.persist(func() error {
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

// restate begins an entry that replaces all of an object's extents. It states the holes and what
// is damaged, and returns the data that remains to be written.
func (l *Log) restate(o *object, entry *wire.Entry) ([]span, error) {
	entry.Stat.Version++
	var spans []span
	for p := range o.pieces.all() {
		if p.extent.Place == wire.Hole {
			appendHole(entry, p.start, p.end)
			continue
		}
		data := make([]byte, min(p.end-p.start, wire.MaxExtent))
		switch err := l.readPiece(p, data, p.start); {
		case errors.Is(err, ErrDamaged) && entry.Stat.Flags&wire.Flags(WriteLock|ReadLock) == 0:
			entry.Extents = append(entry.Extents, lostExtent(p.start, p.end, entry.Stat.Version))
		case err != nil:
			return nil, err
		case len(spans) > 0 && spans[len(spans)-1].end() == p.start:
			spans[len(spans)-1].data = append(spans[len(spans)-1].data, data...)
		default:
			spans = append(spans, span{p.start, data})
		}
	}
	entry.Extents = slices.Clip(entry.Extents)
	return spans, nil
}

// releaseAside gives the log back the segments that no locked object needs any more.
func (l *Log) releaseAside() error {
	pinned := slices.Collect(maps.Keys(l.pinnedBlocks()))
	unused := l.segmentsWhere(func(s *segment) bool { return s.role == wire.Aside && !s.overlaps(pinned) })
	if len(unused) == 0 || l.ReadOnly() {
		return nil
	}
	return l.storeRoster(unused...)
}
