package ftl

import (
	"fmt"
	"io/fs"
)

// Hold keeps later changes to an object's size, times and stream out of commits until [Log.Unhold],
// so that a rewrite reaches the chip whole. The hold also ends when the object passes 64 KiB, when
// its old and new contents cannot both fit, and at Close.
func (l *Log) Hold(id ID) error {
	if d := l.drafts[id]; d != nil && d.due() {
		if err := l.Commit(); err != nil {
			return err
		}
	}
	if !l.objects[id].exists() {
		return fmt.Errorf("object %d: %w", id, fs.ErrNotExist)
	}
	l.edit(id, func(d *draft) { d.held = true })
	return nil
}

// Unhold lets the next commit take all of an object's changes.
func (l *Log) Unhold(id ID) {
	if d := l.drafts[id]; d != nil {
		if d.held = false; !d.due() {
			l.dropDraft(d)
		}
	}
}

func (l *Log) unholdAll() {
	for id := range l.drafts {
		l.Unhold(id)
	}
}
