package volume

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/ftl"
)

// A Node is a file of any kind. All its names lead to the same Node, and it stays valid when the
// last of them is removed.
type Node struct {
	volume *Volume
	id     ftl.ID
	properties
	home    place            // its first name, which is stored with it; zero once that is removed
	entries map[string]entry // of a directory
	extras  *extras

	names, subdirectories, opens uint32

	propertiesLost bool // to damage, so these are made up
	damageLogged   bool
}

// extras are what few nodes have, kept apart so that the others stay small.
type extras struct {
	links         map[ftl.ID]place // its further names
	xattrs        map[string]ftl.ID
	xattrListSize int
	remains       *ftl.Object // once the object is removed from the log
}

// Inode returns a number that no other file of the volume has or will have. The root's is 1.
func (n *Node) Inode() uint64 { return uint64(n.id) }

func (n *Node) checkResize(size int64) error {
	switch {
	case n.mode.IsDir():
		return ErrIsDir
	case !n.mode.IsRegular() || size < 0:
		return fs.ErrInvalid
	case size > MaxFileSize:
		return ErrTooLarge
	case n.removed():
		return ErrRemoved
	}
	return n.checkUnlocked()
}

func (n *Node) checkUnlocked() error {
	if n.object().Lock != 0 {
		return ErrLocked
	}
	return nil
}

// ReadLink returns what a symbolic link points to.
func (n *Node) ReadLink() (string, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.target()
}

func (n *Node) target() (string, error) {
	if err := n.checkPresent(); err != nil {
		return "", err
	}
	if n.mode.Type() != fs.ModeSymlink {
		return "", fmt.Errorf("%w: not a symbolic link", fs.ErrInvalid)
	}
	target, err := n.volume.readObject(n.id, MaxLinkTarget)
	if err == nil && checkTarget(string(target)) != nil {
		err = fmt.Errorf("%w: the link's target is not a path", ErrDamaged)
	}
	if err != nil {
		return "", n.damaged(err)
	}
	return string(target), nil
}

// readObject returns all the bytes of an object that cannot rightly have more than limit.
func (v *Volume) readObject(id ftl.ID, limit int64) ([]byte, error) {
	object, _ := v.log.Object(id)
	if object.Size > limit {
		return nil, fmt.Errorf("%w: it claims %d bytes", ErrDamaged, object.Size)
	}
	data := make([]byte, object.Size)
	if _, err := v.readAt(id, data, 0); err != nil {
		return nil, err
	}
	return data, nil
}

func (n *Node) object() ftl.Object {
	if n.removed() {
		return *n.extras.remains
	}
	object, stored := n.volume.log.Object(n.id)
	if !stored { // a root that was made up
		object.Written, object.Changed = n.accessed, n.accessed
	}
	return object
}

func (n *Node) removed() bool { return n.extras != nil && n.extras.remains != nil }

func (n *Node) checkPresent() error {
	if n.removed() {
		return ErrRemoved
	}
	return n.volume.checkOpen()
}

func (n *Node) extra() *extras {
	if n.extras == nil {
		n.extras = &extras{}
	}
	return n.extras
}

// touch returns the change that sets n's change time.
func (n *Node) touch(now int64) ftl.Change {
	return ftl.Change{ID: n.id, SetTimes: true, Written: n.object().Written, Changed: now}
}

// stamp returns the change that sets both times of an object.
func stamp(id ftl.ID, now int64) ftl.Change {
	return ftl.Change{ID: id, SetTimes: true, Written: now, Changed: now}
}

var errPropertiesLost = fmt.Errorf("%w: its name, type, owner and permissions are lost", ErrDamaged)

// damaged returns err, having named n in the log if err is the first news of damage to it.
func (n *Node) damaged(err error) error {
	if errors.Is(err, ErrDamaged) && !n.damageLogged {
		n.damageLogged = true
		n.volume.logger.Error("damaged file", "path", n.path(), "inode", n.Inode(), "error", err)
	}
	return err
}
