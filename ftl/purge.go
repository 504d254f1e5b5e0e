package ftl

import (
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// purge erases every byte that is not live, if a read lock has asked for that. Nothing less will
// do: the log does not know where old versions lie, such as those of a file replaced by a rename.
func (l *Log) purge() error {
	if !l.chip.Has(wire.Purging) {
		return nil
	}
	l.reader.DropCache()
	if err := l.purgeAside(); err != nil {
		return err
	}
	if empty := l.planner.Empty(l.head.Segment()); len(empty) > 0 && l.head.Room() >= l.chip.ClosingRoom {
		if err := l.head.AppendRoster(empty); err != nil {
			return err
		}
	}
	lastOld := l.chip.LastSequence()
	for _, s := range l.chip.All() {
		if l.planner.Cleanable(s) && s.Sequence() <= lastOld {
			if err := l.replace(s); err != nil {
				return err
			}
		}
	}
	for _, s := range l.chip.All() {
		var err error
		switch {
		case s.IsSpare():
			err = l.chip.Prepare(s)
		case s.Role() == wire.Retired && !s.Fenced():
			err = l.chip.Erase(s.Span)
		}
		if err != nil {
			return err
		}
	}
	l.chip.Clear(wire.Purging)
	return l.storeRoster()
}

// purgeAside moves write-locked objects out of blocks that also hold dead records, and erases the
// blocks set aside that hold nothing live.
func (l *Log) purgeAside() error {
	mixed, err := l.blocks.WithDeadRecords()
	if err != nil {
		return err
	}
	elsewhere := slices.DeleteFunc(l.chip.Geometry().Blocks(l.chip.Window), func(block layout.Range) bool { return slices.Contains(mixed, block) })
	for _, block := range mixed {
		for o := l.blocks.ObjectIn(block); o != nil; o = l.blocks.ObjectIn(block) {
			if err := l.moveAside(o, o.Restated(), elsewhere); err != nil {
				return err
			}
		}
	}
	return l.blocks.EraseUnused(l.chip.Window)
}
