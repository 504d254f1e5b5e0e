package files

import (
	"errors"
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	// commitDelay is the longest that a settled change waits for its commit.
	commitDelay = time.Second

	// Beyond these, drafts go to the store early, so that asking it whether they fit stays quick.
	maxStaged      = 16
	maxPieces      = 128
	maxDraftMemory = 2 * layout.MiB
)

// An alteration changes a node that has a draft. If it writes over the draft's bytes, it returns a
// function that puts them back.
type alteration func() (undo func())

// stage alters n in memory, if that and all other drafts are sure to fit.
func (t *tree) stage(n *node, alter alteration) error {
	return t.withRoom(func() error { return t.attempt(n, alter, t.fitsWith) })
}

// attempt keeps an alteration if check accepts it.
func (t *tree) attempt(n *node, alter alteration, check func(*node) error) error {
	info, before := n.info, n.draft
	n.draft = &draft{stored: info, keep: info.Size}
	if before != nil {
		*n.draft = *before
	}
	undo := alter()
	if before == nil && !n.differs() {
		n.draft = nil
		return nil
	}
	if err := check(n); err != nil {
		if n.info, n.draft = info, before; undo != nil {
			undo()
		}
		return err
	}
	if before == nil && !n.removed {
		t.staged = append(t.staged, n)
	}
	t.startTimer()
	return nil
}

// fitsWith says whether all drafts fit, with that of n, which need not be among the staged yet.
func (t *tree) fitsWith(n *node) error {
	switch {
	case n.removed:
		return t.fitsInMemory(n)
	case slices.Contains(t.staged, n):
		return t.fits()
	default:
		return t.fits(n.change())
	}
}

func (t *tree) fits(more ...edit.Change) error {
	changes := make([]edit.Change, 0, len(t.staged)+len(more))
	for _, n := range t.staged {
		changes = append(changes, n.change())
	}
	return t.judge(t.store.Fits(append(changes, more...)...))
}

// fitsInMemory lets a file that is open but removed grow as large as the volume.
func (t *tree) fitsInMemory(n *node) error {
	if t.capacity == 0 {
		usage, err := t.store.Usage()
		if err != nil {
			return t.fail(err)
		}
		t.capacity = usage.Capacity
	}
	if n.draft.memory() > t.capacity {
		return volume.ErrNoSpace
	}
	return nil
}

// withRoom repeats try while it finds no room and more can be made. A store counts a draft at the
// most that it could take, and a rewrite beside the old contents, so each step may free some.
func (t *tree) withRoom(try func() error) error {
	err := try()
	for _, makeRoom := range []func() error{
		func() error { return t.applyAll((*node).settled) },
		t.dropOldContents,
		func() error { return t.applyAll((*node).notKey) },
	} {
		if !errors.Is(err, volume.ErrNoSpace) || errors.Is(err, ErrFailed) {
			break
		}
		if err = makeRoom(); err == nil {
			err = try()
		}
	}
	return err
}

// dropOldContents frees the room of the files that are being rewritten.
func (t *tree) dropOldContents() error {
	for _, n := range t.staged {
		if d := n.draft; d.keep < d.stored.Size && !n.isKey() {
			if _, err := t.store.Apply(edit.Change{File: n.id, Meta: d.stored.Meta, Keep: d.keep, Size: d.keep}); err != nil {
				return t.fail(err)
			}
			d.stored.Size = d.keep
			t.noteChange()
		}
	}
	return nil
}

// keepDraftsSmall follows a change to n.
func (t *tree) keepDraftsSmall(n *node) error {
	if d := n.draft; d != nil && !n.removed && n.settled() && (len(d.pieces) > maxPieces || d.memory() > maxDraftMemory) {
		return t.apply(n)
	}
	for _, wanted := range []func(*node) bool{(*node).settled, (*node).notKey} {
		if len(t.staged) > maxStaged {
			if err := t.applyAll(wanted); err != nil {
				return err
			}
		}
	}
	return nil
}

// applyAll hands the wanted drafts to the store, in the order in which they were begun.
func (t *tree) applyAll(wanted func(*node) bool) error {
	for _, n := range slices.Clone(t.staged) {
		if !wanted(n) {
			continue
		}
		if err := t.apply(n); errors.Is(err, ErrFailed) {
			return err
		}
	}
	return nil
}

// apply hands n's draft to the store, if it has one. Only a key may be refused now.
func (t *tree) apply(n *node) error {
	if n.draft == nil || n.removed {
		return nil
	}
	if t.failure != nil || t.abandoned {
		return t.checkWritable()
	}
	if n.differs() {
		id, err := t.store.Apply(n.change())
		if errors.Is(err, edit.ErrNoSpace) && n.draft.rewrite && t.dropOldContents() == nil { // A rename can take a little.
			id, err = t.store.Apply(n.change())
		}
		if err != nil && n.isKey() {
			return t.refuseKey(n, t.judge(err))
		} else if err != nil {
			return t.fail(err)
		}
		n.id, t.nodes[id] = id, n
		t.noteChange()
	}
	t.unstage(n)
	n.draft = nil
	return t.rereadKey(n)
}

func (t *tree) unstage(n *node) {
	t.staged = slices.DeleteFunc(t.staged, func(other *node) bool { return other == n })
}

// noteChange follows every change to the store.
func (t *tree) noteChange() {
	t.unsynced = true
	t.startTimer()
}

func (t *tree) startTimer() {
	if t.stopTimer == nil && !t.inBatch {
		t.stopTimer = t.options.Clock.AfterFunc(commitDelay, t.commitUnasked)
	}
}

func (t *tree) cancelTimer() {
	if t.stopTimer != nil {
		t.stopTimer()
		t.stopTimer = nil
	}
}

func (t *tree) commitUnasked() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.cancelTimer(); !t.closed && !t.inBatch {
		_ = t.commit((*node).settled) // A failure is logged, and every later commit returns it.
	}
}

// commit puts the wanted drafts on the flash, and all that the store has been given.
func (t *tree) commit(wanted func(*node) bool) error {
	defer t.cancelTimer()
	if err := t.applyAll(wanted); err != nil || !t.unsynced {
		return t.failure
	}
	if err := t.store.Sync(); err != nil {
		return t.fail(err)
	}
	t.unsynced = false
	return nil
}

// stopWriting leaves drafts to their readers, but none of them will be stored.
func (t *tree) stopWriting() {
	t.staged, t.unsynced = nil, false
	t.cancelTimer()
}
