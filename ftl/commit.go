package ftl

import (
	"errors"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// Commit puts all staged changes on the chip, atomically. It then does a slice of cleaning or
// erasing, in proportion to what it wrote, so that no later call has to wait for all of it.
func (l *Log) Commit() error {
	err := l.commit()
	if errors.Is(err, ErrNoSpace) {
		// The room was promised, so only segments that have failed since can have taken it.
		return l.wearOut()
	}
	return err
}

func (l *Log) commit() error {
	due := l.stage.Due()
	if len(due) == 0 {
		return nil
	}
	if err := l.refusal(); err != nil {
		return err
	}
	l.moveBudget = max(moveSlice, movesPerByte*l.stage.Need().Data)
	l.commitSize = l.stage.Need().Data + commitOverhead
	if err := fault.Retry(func() error { return l.commitPending(due) }); err != nil {
		return err
	}
	l.stage.Committed(due)
	err := ifThereIsRoom(l.maintain)
	if err != nil {
		// The caller cannot tell that its changes are stored, so it must not build on either view.
		l.stopped = err
	}
	return err
}

func (l *Log) commitPending(due []*stage.Pending) error {
	w := dataWriter{log: l, records: l.records[:0]}
	defer w.finish()
	// Inline data cannot be split, so it is for commits that are sure to fit the head.
	if need := l.stage.Need(); l.head.Room() >= shape.CommitRoom(need.Entries, need.DataRoom()) {
		w.inlineRoom = shape.MaxInline
	}
	var entries []wire.Entry
	for _, p := range due {
		entry, needed, err := l.stage.Entry(p, w.writeSpan)
		if err != nil {
			return err
		}
		if entry.HasStat {
			l.lastTime = entry.Stat.Changed / 1000
		}
		if needed {
			entries = append(entries, entry)
		}
	}
	if len(entries) == 0 {
		return nil
	}
	return w.commit(entries)
}

// commitEntries writes one commit, wherever there is room for it.
func (l *Log) commitEntries(entries []wire.Entry) error {
	bound, inline := 0, 0
	for i := range entries {
		bound += entries[i].Bound()
		for _, e := range entries[i].Extents {
			if e.Place == wire.Inline {
				inline += wire.RecordSize(e.Stored)
			}
		}
	}
	if bound > shape.MaxCommit {
		return ErrNoSpace
	}
	if err := l.makeRoom(shape.CommitRoom(bound, inline)); err != nil {
		return err
	}
	// Only now, since making room may have joined extents.
	for i, entry := range entries {
		if entry.HasStat && entry.Stat.Version != 0 {
			entries[i].Stat.Weight = l.index.Object(entry.ID).WeightAfter(&entry)
		}
	}
	return l.head.AppendCommit(entries, bound)
}

// commitEntry commits an entry that goes around the stage, and whose data is on the chip already.
func (l *Log) commitEntry(entry wire.Entry) error {
	return fault.Retry(func() error { return l.commitEntries([]wire.Entry{entry}) })
}

// commitAll readies the log for work that goes around the stage.
func (l *Log) commitAll() error {
	if err := l.refusal(); err != nil {
		return err
	}
	l.stage.UnholdAll()
	return l.Commit()
}

// storeRoster writes the roster now, and makes spares of the leaving segments.
func (l *Log) storeRoster(leaving ...*segments.Segment) error {
	return fault.Retry(func() error {
		if err := l.makeRoom(l.chip.ClosingRoom); err != nil {
			return err
		}
		return l.head.AppendRoster(leaving)
	})
}
