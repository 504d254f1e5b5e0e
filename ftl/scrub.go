package ftl

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// scrub erases every byte that is not live, if a read lock has asked for that. Nothing less will
// do: the log does not know where old versions lie, such as those of a file replaced by a rename.
func (l *Log) scrub() error {
	if l.flags&wire.Scrubbing == 0 {
		return nil
	}
	l.decoded = decodedExtents{}
	if err := l.scrubAside(); err != nil {
		return err
	}
	if empty := l.emptySegments(); len(empty) > 0 && l.room() >= l.closingRoom {
		if err := l.release(empty); err != nil {
			return err
		}
	}
	clean := l.sequence
	for _, s := range l.segments {
		if l.cleanable(s) && s.opening.Sequence <= clean {
			if err := l.replace(s); err != nil {
				return err
			}
		}
	}
	for _, s := range l.segments {
		var err error
		switch {
		case s.isSpare():
			err = l.prepare(s)
		case s.role == wire.Retired && !s.fenced:
			err = l.erase(s.span)
		}
		if err != nil {
			return err
		}
	}
	l.flags &^= wire.Scrubbing
	return l.storeRoster()
}

// scrubAside moves write-locked objects out of blocks that also hold dead records, and erases the
// blocks set aside that hold nothing live.
func (l *Log) scrubAside() error {
	pinned := l.pinnedBlocks()
	var littered []layout.Range
	for _, block := range slices.SortedFunc(maps.Keys(pinned), byStart) {
		if pinned[block][0].object.lock()&ReadLock != 0 {
			continue
		}
		dead, err := l.holdsDeadBytes(block, pinned[block])
		if err != nil {
			return err
		}
		if dead {
			littered = append(littered, block)
		}
	}
	elsewhere := slices.DeleteFunc(l.lockableBlocks(), func(block layout.Range) bool { return slices.Contains(littered, block) })
	for _, block := range littered {
		// Each move may clean the log, which replaces the extents of the objects that are still here.
		for left := l.pinnedBlocks()[block]; len(left) > 0; left = l.pinnedBlocks()[block] {
			o := left[0].object
			err := l.shelve(o, wire.Entry{ID: uint64(o.id), HasStat: true, Stat: o.stat}, elsewhere)
			if l.recount(); err != nil {
				return err
			}
		}
	}
	return l.eraseUnpinned(l.window)
}

// eraseUnpinned erases those blocks in r that are set aside but hold nothing live.
func (l *Log) eraseUnpinned(r layout.Range) error {
	pinned := l.pinnedBlocks()
	for _, s := range l.segmentsWhere(func(s *segment) bool { return s.role == wire.Aside }) {
		for _, block := range l.device.Geometry().Blocks(s.span) {
			if block.Overlaps(r) && len(pinned[block]) == 0 && !slices.ContainsFunc(l.fences, block.Overlaps) {
				if err := l.erase(block.Intersect(s.span)); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// checkScrubbable fails if the chip would ignore an erase that scrub needs.
func (l *Log) checkScrubbable() error {
	if stale := l.segmentsWhere(func(s *segment) bool { return s.fenced && s.opening.Sequence != 0 }); len(stale) > 0 {
		return fmt.Errorf("an old copy may lie in %v, which is %w", stale[0].span, ErrLocked)
	}
	for block, live := range l.pinnedBlocks() {
		if slices.ContainsFunc(l.options.Unwritable, block.Overlaps) {
			if dead, err := l.holdsDeadBytes(block, live); err != nil || dead {
				return cmp.Or(err, fmt.Errorf("an old copy may lie in %v, which is %w", block, ErrLocked))
			}
		}
	}
	return nil
}

func (l *Log) holdsDeadBytes(block layout.Range, live []*extent) (bool, error) {
	b, err := l.read(block.Start, int(block.Size()))
	if err != nil {
		return false, err
	}
	for _, e := range live {
		record := l.recordOf(e).Intersect(block)
		clear(b[record.Start-block.Start : record.End-block.Start])
	}
	return bytes.Count(b, mark)+bytes.Count(b, []byte{0xFF}) < len(b), nil
}
