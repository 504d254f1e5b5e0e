package files

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const specialBits = fs.ModeSetuid | fs.ModeSetgid | fs.ModeSticky

// A node is a file of a tree.
type node struct {
	tree  *tree
	inode uint64

	id    edit.ID   // 0 until the store has it
	info  edit.Info // with the draft
	draft *draft    // nil if the store is up to date
	// No format stores these. They are zero until they are set.
	accessed, changed time.Time

	home    *entry   // one of its names, if any is known
	listing *listing // of a directory, once it has been read
	removed bool

	opens, writers int
}

func (t *tree) newNode(id edit.ID, info edit.Info) *node {
	t.lastInode++
	info.Links = max(info.Links, 1)
	n := &node{tree: t, inode: t.lastInode, id: id, info: info}
	if id != 0 {
		t.nodes[id] = n
	}
	return n
}

func (n *node) Inode() uint64 { return n.inode }

func (n *node) Attr() volume.Attr {
	n.tree.mutex.Lock()
	defer n.tree.mutex.Unlock()
	return n.attr()
}

func (n *node) attr() volume.Attr {
	info := n.info
	attr := volume.Attr{
		Inode: n.inode, Mode: info.Mode, Links: info.Links, Owner: volume.Owner{UID: info.UID, GID: info.GID}, Device: info.Device,
		Size: info.Size, Stored: info.Size,
		Accessed: cmp.Or(n.accessed, info.Modified), Modified: info.Modified, Changed: cmp.Or(n.changed, info.Modified),
	}
	if !n.tree.traits.Unix {
		attr.Owner = n.tree.options.Owner
		if attr.Mode.Perm() == 0 {
			attr.Mode = plainMode(attr.Mode)
		}
	}
	return attr
}

// plainMode is the mode of a file in a format that keeps none.
func plainMode(kind fs.FileMode) fs.FileMode {
	if kind.IsDir() {
		return fs.ModeDir | 0o755
	}
	return 0o644
}

func (n *node) SetAttr(u volume.Update) (volume.Attr, error) {
	n.tree.mutex.Lock()
	defer n.tree.mutex.Unlock()
	if err := n.update(u, false); err != nil {
		return volume.Attr{}, err
	}
	return n.attr(), nil
}

// update makes all of u's changes or none. With rewrite, they are the start of one.
func (n *node) update(u volume.Update, rewrite bool) error {
	t, now := n.tree, n.tree.Now()
	if err := cmp.Or(t.checkWritable(), n.checkUpdate(u)); err != nil {
		return err
	}
	alter := func() (undo func()) {
		if u.Size != nil {
			n.draft.truncate(*u.Size)
			n.draft.rewrite = n.draft.rewrite || rewrite && n.draft.stored.Size > 0
			n.info.Size, n.info.Modified = *u.Size, now
		}
		n.info.Meta = t.updated(n.info.Meta, u)
		return nil
	}
	var err error
	if u.Size != nil && *u.Size < n.info.Size {
		err = t.shorten(n, alter)
	} else {
		err = t.stage(n, alter)
	}
	if err != nil {
		return err
	}
	if n.changed = now; u.Accessed != nil {
		n.accessed = *u.Accessed
	}
	return t.afterUpdate(n)
}

// shorten works on a full volume too, where a store promises nothing but still shortens a file.
func (t *tree) shorten(n *node, alter alteration) error {
	unchecked := func(*node) error { return nil }
	if n.isKey() || n.removed {
		return t.attempt(n, alter, unchecked)
	}
	err := t.stage(n, alter)
	if lacksRoom(err) && t.failure == nil {
		return cmp.Or(t.attempt(n, alter, unchecked), t.apply(n))
	}
	return err
}

// afterUpdate stores at once a key that no close will follow, so that a refusal has someone to go to.
func (t *tree) afterUpdate(n *node) error {
	if n.isKey() && n.writers == 0 {
		return t.apply(n)
	}
	return t.keepDraftsSmall(n)
}

func (n *node) checkUpdate(u volume.Update) error {
	if u.Size != nil {
		if err := n.checkSize(*u.Size); err != nil {
			return err
		}
	}
	switch owner := n.tree.options.Owner; {
	case n.tree.traits.Unix:
	case u.UID != nil && *u.UID != owner.UID, u.GID != nil && *u.GID != owner.GID:
		return fmt.Errorf("%w: the format has no owners", fs.ErrPermission)
	case u.Mode != nil && *u.Mode&specialBits != 0:
		return fmt.Errorf("%w: the format has no modes", fs.ErrPermission)
	}
	return nil
}

func (n *node) checkSize(size int64) error {
	switch {
	case n.info.Mode.IsDir():
		return volume.ErrIsDir
	case !n.info.Mode.IsRegular() || size < 0:
		return fs.ErrInvalid
	case size > volume.MaxFileSize:
		return volume.ErrTooLarge
	}
	return n.checkPresent()
}

// checkPresent fails once the contents are gone, with the last name and the last open file.
func (n *node) checkPresent() error {
	if n.removed && n.opens == 0 {
		return volume.ErrRemoved
	}
	return n.tree.checkOpen()
}

func (t *tree) updated(meta edit.Meta, u volume.Update) edit.Meta {
	if u.Modified != nil {
		meta.Modified = *u.Modified
	}
	if !t.traits.Unix {
		return meta
	}
	if u.Mode != nil {
		meta.Mode = meta.Mode.Type() | *u.Mode&(fs.ModePerm|specialBits)
	}
	if u.UID != nil {
		meta.UID = *u.UID
	}
	if u.GID != nil {
		meta.GID = *u.GID
	}
	return meta
}

func (n *node) ReadLink() (string, error) {
	n.tree.mutex.Lock()
	defer n.tree.mutex.Unlock()
	if err := n.checkPresent(); err != nil {
		return "", err
	}
	if n.info.Mode.Type() != fs.ModeSymlink || n.info.Size == 0 || n.info.Size > volume.MaxLinkTarget {
		return "", fmt.Errorf("%w: not a symbolic link", fs.ErrInvalid)
	}
	target, err := n.contents()
	return string(target), err
}

// contents is for what is known to be small.
func (n *node) contents() ([]byte, error) {
	data := make([]byte, n.info.Size)
	_, err := n.readAt(data, 0)
	return data, err
}

func (n *node) readAt(p []byte, offset int64) (int, error) {
	count := int(max(min(int64(len(p)), n.info.Size-offset), 0))
	if count > 0 {
		old := func(p []byte, offset int64) error { return n.tree.store.ReadAt(n.id, p, offset) }
		if err := n.change().ReadAt(p[:count], offset, old); err != nil {
			return 0, n.tree.fail(err)
		}
	}
	if count < len(p) {
		return count, io.EOF
	}
	return count, nil
}
