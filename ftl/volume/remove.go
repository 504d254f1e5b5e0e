package volume

import (
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl"
)

// Unlink removes a name of anything but a directory from the directory n. A file that is open
// keeps its contents until it is closed.
func (n *Node) Unlink(name string) error { return n.removeEntry(name, false) }

// Rmdir removes an empty directory from the directory n.
func (n *Node) Rmdir(name string) error { return n.removeEntry(name, true) }

func (n *Node) removeEntry(name string, directory bool) error {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	at := place{n, name}
	victim, err := at.existing()
	if err != nil {
		return err
	}
	if err := victim.node.checkKind(directory); err != nil {
		return err
	}
	return n.volume.remove(at)
}

func (n *Node) checkKind(directory bool) error {
	switch {
	case directory && !n.mode.IsDir():
		return ErrNotDir
	case !directory && n.mode.IsDir():
		return ErrIsDir
	}
	return nil
}

func (v *Volume) remove(at place) error {
	victim, err := at.existing()
	if err != nil {
		return err
	}
	if err := victim.node.checkRemovable(); err != nil {
		return err
	}
	now, last := v.now(), victim.node.object()
	if err := v.apply(append(victim.erase(now), at.touchDirectory(now)...)...); err != nil {
		return err
	}
	at.detach()
	last.Changed = now
	v.forgetIfUnused(victim.node, last)
	return nil
}

func (n *Node) checkRemovable() error {
	if err := n.volume.checkWritable(); err != nil {
		return err
	}
	if len(n.entries) > 0 {
		return ErrNotEmpty
	}
	return n.checkUnlocked()
}

// touchDirectory returns the change that marks p's directory as modified. Limbo is not stored.
func (p place) touchDirectory(now int64) []ftl.Change {
	if p.directory == p.directory.volume.limbo {
		return nil
	}
	return []ftl.Change{stamp(p.directory.id, now)}
}

// erase returns the changes that remove the name e. None of them needs room.
func (e entry) erase(now int64) []ftl.Change {
	n := e.node
	file := n.touch(now)
	switch {
	case n.names == 1 && n.opens == 0:
		file = ftl.Change{ID: n.id, Remove: true}
	case n.names == 1:
		file.Meta = meta{role: roleUnlinked}.encode()
	case e.link == 0:
		file.Meta = place{}.fileMeta(n.properties)
	}
	if e.link == 0 {
		return []ftl.Change{file}
	}
	return []ftl.Change{file, {ID: e.link, Remove: true}}
}

// closeNode ends one use of n, and removes it if that was all that kept it.
func (v *Volume) closeNode(n *Node) error {
	if n.opens--; n.opens > 0 || n.names > 0 || v.log.ReadOnly() {
		return nil
	}
	last := n.object()
	if err := v.apply(ftl.Change{ID: n.id, Remove: true}); err != nil {
		return err
	}
	v.forgetIfUnused(n, last)
	return nil
}

// forgetIfUnused follows the removal of n's object, which was last seen as last.
func (v *Volume) forgetIfUnused(n *Node, last ftl.Object) {
	if n.names > 0 || n.opens > 0 {
		return
	}
	v.endHold(n)
	delete(v.nodes, n.id)
	xattrs := n.extra().xattrs
	last.Meta, last.Stored = nil, 0
	*n.extras = extras{remains: &last}
	// There may be too many to go with the file in one step. The next mount removes any that are
	// left, so the file's removal stands even if theirs fails.
	if err := v.removeObjects(slices.Sorted(maps.Values(xattrs))); err != nil {
		v.logger.Error("the attributes of a removed file remain", "inode", n.Inode(), "error", err)
	}
}

func (v *Volume) removeObjects(ids []ftl.ID) error {
	for _, id := range ids {
		if err := v.apply(ftl.Change{ID: id, Remove: true}); err != nil {
			return err
		}
	}
	return nil
}
