package files

import (
	"cmp"
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/ftl/volume"
)

func (n *node) Rename(name string, newDir Node, newName string, mode volume.RenameMode) error {
	t := n.tree
	into, err := t.own(newDir)
	if err != nil {
		return err
	}
	if mode >= volume.RenameExchange {
		return fmt.Errorf("%w: the format cannot exchange two names in one step", fs.ErrInvalid)
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	moved, err := n.existing(name)
	if err != nil {
		return err
	}
	victim, err := into.find(newName)
	if victim == moved && newName != moved.shown && newName != moved.stored {
		victim = nil // Only the letter case changes.
	}
	switch err := cmp.Or(err, t.checkWritable()); {
	case err != nil:
		return err
	case victim != nil && mode == volume.RenameNoReplace:
		return fs.ErrExist
	case victim != nil && victim.node == moved.node:
		return nil // POSIX keeps both names
	case moved.node.contains(into):
		return fmt.Errorf("%w: a directory cannot move into itself", fs.ErrInvalid)
	case victim != nil:
		return t.replace(moved, victim)
	default:
		return t.move(moved, into, newName)
	}
}

// contains reports whether dir is n or lies below it.
func (n *node) contains(dir *node) bool {
	for dir != n && dir.home != nil {
		dir = dir.home.dir
	}
	return dir == n
}

func (t *tree) move(moved *entry, into *node, name string) error {
	if err := t.prepareMove(moved); err != nil {
		return err
	}
	err := t.addName(into, name, func() error { return t.store.Rename(moved.dir.id, moved.stored, into.id, name) })
	if err != nil {
		return err
	}
	return moved.moveTo(into, name)
}

// replace keeps the victim's spelling of the name, as vfat does.
func (t *tree) replace(moved, victim *entry) error {
	if victim.node.contains(moved.dir) {
		return volume.ErrNotEmpty
	}
	if err := victim.checkRemovable(moved.node.info.Mode.IsDir()); err != nil {
		return err
	}
	if err := t.prepareMove(moved); err != nil {
		return err
	}
	into, name := victim.dir, victim.stored
	rename := func() error { return t.store.Rename(moved.dir.id, moved.stored, into.id, name) }
	err := t.displace(victim, func() error {
		if victim.node.id == 0 && victim.node.isKey() {
			return t.changeStore(rename)
		}
		if victim.node.id == 0 { // The store has yet to make room for the name.
			if err := t.apply(victim.node); err != nil {
				return err
			}
		}
		return t.withRoom(func() error { return t.changeStore(rename) })
	})
	if err != nil {
		return err
	}
	return moved.moveTo(into, name)
}

// prepareMove stores what is to move, so that a power loss cannot leave the new name with old
// contents. New files below it go too, since their paths may become too long.
func (t *tree) prepareMove(moved *entry) error {
	if err := moved.checkUnique(); err != nil {
		return err
	}
	if err := t.apply(moved.node); err != nil {
		return err
	}
	return t.applyAll(func(n *node) bool { return n.id == 0 && !n.isKey() && moved.node.contains(n) })
}

// moveTo follows a rename in the store.
func (e *entry) moveTo(into *node, name string) error {
	e.detach()
	into.attach(name, e.node)
	e.dir.touch()
	into.touch()
	e.node.changed = into.changed
	return into.tree.rereadKey(e.node)
}
