package ftl

import (
	"bytes"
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
		for _, e := range pinned[block] {
			if !e.live() || e.object.lock() == 0 {
				continue
			}
			err := l.shelve(e.object, wire.Entry{ID: uint64(e.object.id), HasStat: true, Stat: e.object.stat}, elsewhere)
			if l.recount(); err != nil {
				return err
			}
		}
	}

	pinned = l.pinnedBlocks()
	for _, s := range l.segmentsWhere(func(s *segment) bool { return s.role == wire.Aside }) {
		for _, block := range l.device.Geometry().Blocks(s.span) {
			if len(pinned[block]) == 0 && !slices.ContainsFunc(l.fences, block.Overlaps) {
				if err := l.erase(block.Intersect(s.span)); err != nil {
					return err
				}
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
