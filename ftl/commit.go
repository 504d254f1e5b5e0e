package ftl

import (
	"errors"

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
	drafts := l.dueDrafts()
	if len(drafts) == 0 {
		return nil
	}
	if l.refusal != nil {
		return l.refusal
	}
	l.moveBudget = max(moveSlice, movesPerByte*l.staged.data)
	if err := l.persist(func() error { return l.commitDrafts(drafts) }); err != nil {
		return err
	}
	for _, d := range drafts {
		if d.held {
			l.edit(d.id, func(d *draft) { d.meta = nil })
		} else {
			l.dropDraft(d)
		}
	}
	err := unlessShortOfRoom(l.persist(l.tidy))
	if err != nil {
		// The caller cannot tell that its changes are stored, so it must not build on either view.
		l.refusal = err
	}
	return err
}

func (l *Log) commitDrafts(drafts []*draft) error {
	w := dataWriter{log: l, records: l.scratch.records[:0]}
	defer w.finish()
	// Inline data cannot be split, so it is for commits that are sure to fit the head.
	if l.room() >= commitRoom(l.staged.entries, l.staged.data+l.staged.data/maxRaw*extentCost) {
		w.inlineRoom = maxInline
	}
	var entries []wire.Entry
	for _, d := range drafts {
		committed := l.objects[d.id]
		if d.removed && !committed.exists() {
			continue
		}
		entry := wire.Entry{ID: uint64(d.id), Meta: d.meta}
		if d.touched && !d.held {
			if err := w.writeStream(&entry, d, committed); err != nil {
				return err
			}
			l.lastTime = d.stat.Changed / 1000
		}
		entries = append(entries, entry)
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
	if bound > maxCommit {
		return ErrNoSpace
	}
	if err := l.makeRoom(commitRoom(bound, inline)); err != nil {
		return err
	}
	// Only now, since making room may have joined extents.
	for i, entry := range entries {
		if entry.HasStat && entry.Stat.Version != 0 {
			entries[i].Stat.Weight = l.objects[ID(entry.ID)].weightAfter(&entry)
		}
	}
	return l.appendCommit(entries, bound)
}

// commitAll readies the log for work that goes around the drafts.
func (l *Log) commitAll() error {
	if l.refusal != nil {
		return l.refusal
	}
	l.unholdAll()
	return l.Commit()
}
