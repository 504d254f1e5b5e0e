package volume

import (
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl"
)

// An XattrMode says whether an extended attribute must exist. The values are those of Linux's
// setxattr.
type XattrMode uint32

// The modes of SetXattr.
const (
	XattrAny     XattrMode = iota
	XattrCreate            // it must not exist
	XattrReplace           // it must exist
)

// Xattr returns the value of an extended attribute.
func (n *Node) Xattr(name string) ([]byte, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	if err := n.volume.checkOpen(); err != nil {
		return nil, err
	}
	id, exists := n.xattrs()[name]
	if !exists {
		return nil, ErrNoXattr
	}
	value, err := n.volume.readObject(id, MaxXattrValue)
	return value, n.damaged(err)
}

// XattrNames returns the names of the extended attributes, in order.
func (n *Node) XattrNames() ([]string, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	if err := n.volume.checkOpen(); err != nil {
		return nil, err
	}
	return slices.Sorted(maps.Keys(n.xattrs())), nil
}

// SetXattr sets an extended attribute. The names of one file's attributes may take 64 KiB in all.
func (n *Node) SetXattr(name string, value []byte, mode XattrMode) error {
	v := n.volume
	v.mu.Lock()
	defer v.mu.Unlock()
	if err := n.checkSetXattr(name, value, mode); err != nil {
		return err
	}
	id, exists := n.xattrs()[name]
	if !exists {
		id = v.log.NewID()
	}
	now := v.now()
	set := stamp(id, now)
	set.Resize, set.Data = exists, value
	if !exists {
		set.Meta = meta{role: roleXattr, file: n.id, name: name}.encode()
	}
	if err := v.apply(set, n.touch(now)); err != nil {
		return err
	}
	if !exists {
		n.addXattr(name, id)
	}
	return nil
}

func (n *Node) checkSetXattr(name string, value []byte, mode XattrMode) error {
	if err := n.volume.checkWritable(); err != nil {
		return err
	}
	if err := checkXattrName(name); err != nil {
		return err
	}
	_, exists := n.xattrs()[name]
	switch {
	case mode > XattrReplace:
		return fmt.Errorf("%w: attribute mode %d", fs.ErrInvalid, mode)
	case len(value) > MaxXattrValue:
		return ErrXattrTooLarge
	case exists && mode == XattrCreate:
		return fs.ErrExist
	case !exists && mode == XattrReplace:
		return ErrNoXattr
	case !exists && n.extra().xattrListSize+len(name)+1 > maxXattrList:
		return fmt.Errorf("%w for more attributes on this file", ErrNoSpace)
	}
	return n.checkPresent()
}

// RemoveXattr removes an extended attribute.
func (n *Node) RemoveXattr(name string) error {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.removeXattr(name)
}

func (n *Node) removeXattr(name string) error {
	v := n.volume
	if err := v.checkWritable(); err != nil {
		return err
	}
	id, exists := n.xattrs()[name]
	if !exists {
		return ErrNoXattr
	}
	if err := v.apply(ftl.Change{ID: id, Remove: true}, n.touch(v.now())); err != nil {
		return err
	}
	delete(n.extras.xattrs, name)
	n.extras.xattrListSize -= len(name) + 1
	return nil
}

func (n *Node) xattrs() map[string]ftl.ID {
	if n.extras == nil {
		return nil
	}
	return n.extras.xattrs
}

func (n *Node) addXattr(name string, id ftl.ID) {
	if n.extra().xattrs == nil {
		n.extras.xattrs = map[string]ftl.ID{}
	}
	n.extras.xattrs[name] = id
	n.extras.xattrListSize += len(name) + 1
}
