package volume

import (
	"fmt"
	"io/fs"
	"slices"

	"github.com/flashfs/flashfs/ftl"
)

// A RenameMode says what becomes of a file that has the new name. The values are those of Linux's
// renameat2.
type RenameMode uint32

// The modes of Rename.
const (
	RenameReplace   RenameMode = iota // it loses the name
	RenameNoReplace                   // the rename fails
	RenameExchange                    // it must exist, and takes the old name
)

// Rename moves a name from the directory n to newDir. A power cut leaves it done or not done.
func (n *Node) Rename(name string, newDir *Node, newName string, mode RenameMode) error {
	if newDir.volume != n.volume {
		return errOtherVolume
	}
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.volume.rename(place{n, name}, place{newDir, newName}, mode)
}

func (v *Volume) rename(from, to place, mode RenameMode) error {
	if mode > RenameExchange {
		return fmt.Errorf("%w: rename mode %d", fs.ErrInvalid, mode)
	}
	moved, err := from.existing()
	if err != nil {
		return err
	}
	other, err := to.find()
	switch {
	case err != nil:
		return err
	case mode == RenameNoReplace && other.node != nil:
		return fs.ErrExist
	case mode == RenameExchange && other.node == nil:
		return fs.ErrNotExist
	case other.node == moved.node:
		return v.checkWritable() // POSIX keeps both names
	}
	if err := moved.node.checkMove(to.directory); err != nil {
		return err
	}
	switch {
	case other.node == nil:
		return v.move(from, to)
	case mode == RenameExchange:
		return v.exchange(from, to)
	}
	return v.replace(from, to)
}

func (n *Node) checkMove(into *Node) error {
	if err := n.volume.checkWritable(); err != nil {
		return err
	}
	if !n.mode.IsDir() {
		return n.checkUnlocked()
	}
	if n.contains(into) {
		return fmt.Errorf("%w: a directory cannot move into itself", fs.ErrInvalid)
	}
	return into.checkDepth()
}

// contains reports whether directory is n or lies below it.
func (n *Node) contains(directory *Node) bool {
	for directory != nil && directory != n {
		directory = directory.home.directory
	}
	return directory == n
}

func (v *Volume) move(from, to place) error {
	if err := v.apply(moveChanges(from, to, v.now())...); err != nil {
		return err
	}
	to.attach(from.detach())
	return nil
}

func (v *Volume) exchange(from, to place) error {
	other, now := to.directory.entries[to.name], v.now()
	if err := other.node.checkMove(from.directory); err != nil {
		return err
	}
	if err := v.apply(append(moveChanges(from, to, now), other.store(from, now)...)...); err != nil {
		return err
	}
	to.detach()
	to.attach(from.detach())
	from.attach(other)
	return nil
}

func (v *Volume) replace(from, to place) error {
	moved, victim := from.directory.entries[from.name], to.directory.entries[to.name]
	if victim.node.contains(from.directory) {
		return ErrNotEmpty
	}
	if err := victim.node.checkKind(moved.node.mode.IsDir()); err != nil {
		return err
	}
	if err := victim.node.checkRemovable(); err != nil {
		return err
	}
	now, last := v.now(), victim.node.object()
	if err := v.apply(append(victim.erase(now), moveChanges(from, to, now)...)...); err != nil {
		return err
	}
	to.detach()
	to.attach(from.detach())
	last.Changed = now
	v.forgetIfUnused(victim.node, last)
	return nil
}

func moveChanges(from, to place, now int64) []ftl.Change {
	changes := slices.Concat(from.directory.entries[from.name].store(to, now), to.touchDirectory(now))
	if from.directory != to.directory {
		changes = append(changes, from.touchDirectory(now)...)
	}
	return changes
}
