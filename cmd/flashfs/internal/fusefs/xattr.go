package fusefs

import (
	"os"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/protect"
)

// Locks answer for the user.flash attributes.
type Locks struct {
	attributes protect.Attributes
	exclusive  func(func() error) error
}

// LocksOf takes a guard that is attached to a volume, and that volume's Exclusive.
func LocksOf(guard *protect.Guard, exclusive func(func() error) error) *Locks {
	return &Locks{protect.Attributes{Guard: guard, Owner: uint32(os.Getuid())}, exclusive}
}

func (h *handlers) isLock(name string) bool { return h.locks != nil && protect.IsAttribute(name) }

// storable is false for ACLs above all: stored but not enforced they would mislead, and cp -a sets
// a plain mode through one unless it is refused.
func storable(name string) bool {
	namespace, _, _ := strings.Cut(name, ".")
	return namespace == "user" || namespace == "trusted" || namespace == "security"
}

func (h *handlers) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, buffer []byte) (uint32, fuse.Status) {
	var value []byte
	var err error
	switch {
	case !storable(name):
		return 0, fuse.ENOTSUP
	case h.isLock(name):
		err = h.askGuard(in.NodeId, func(node protect.Node) (err error) {
			value, err = h.locks.attributes.Get(node, name)
			return err
		})
	default:
		value, err = h.node(in.NodeId).Xattr(name)
	}
	if err != nil {
		return 0, h.status(err)
	}
	return fill(buffer, value)
}

func (h *handlers) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, buffer []byte) (uint32, fuse.Status) {
	names, err := h.node(in.NodeId).XattrNames()
	if err == nil && h.locks != nil {
		err = h.askGuard(in.NodeId, func(node protect.Node) error {
			flash, err := h.locks.attributes.List(node)
			names = append(names, flash...)
			return err
		})
	}
	if err != nil {
		return 0, h.status(err)
	}
	var list []byte
	for _, name := range names {
		if in.Uid == 0 || !strings.HasPrefix(name, "trusted.") {
			list = append(append(list, name...), 0)
		}
	}
	return fill(buffer, list)
}

func (h *handlers) SetXAttr(_ <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	switch {
	case !storable(name):
		return fuse.ENOTSUP
	case !h.isLock(name):
		return h.status(h.node(in.NodeId).SetXattr(name, value, volume.XattrMode(in.Flags)))
	}

	err := h.setFlashAttribute(&in.InHeader, name, value)
	if err != nil {
		h.logger.Info("an attribute was not set", "name", name, "reason", err)
	}
	return h.status(err)
}

// setFlashAttribute purges a file before, so that what was written through a mapping is in what gets
// locked, and after, so that a read lock cannot be read around. Never within, for the kernel may need
// answers first.
func (h *handlers) setFlashAttribute(in *fuse.InHeader, name string, value []byte) error {
	h.cache.markStale(in.NodeId)
	if err := h.cache.awaitPurge(in.NodeId); err != nil {
		return err
	}
	err := h.askGuard(in.NodeId, func(node protect.Node) error { return h.locks.attributes.Set(node, name, value, in.Uid) })
	h.cache.markStale(in.NodeId)
	if err := h.cache.awaitPurge(in.NodeId); err != nil {
		h.logger.Warn("a lock may not hold against mappings of its file", "name", name, "error", err)
	}
	return err
}

func (h *handlers) RemoveXAttr(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	switch {
	case !storable(name):
		return fuse.ENOTSUP
	case h.isLock(name):
		return h.status(h.askGuard(in.NodeId, func(node protect.Node) error { return h.locks.attributes.Remove(node, name) }))
	default:
		return h.status(h.node(in.NodeId).RemoveXattr(name))
	}
}

// askGuard runs ask while nothing else uses the chip.
func (h *handlers) askGuard(id uint64, ask func(protect.Node) error) error {
	node := protect.Node{Kind: protect.OtherNode, Inode: id}
	if id == fuse.FUSE_ROOT_ID {
		node.Kind = protect.RootNode
	} else if h.node(id).Attr().Mode.IsRegular() {
		node.Kind = protect.FileNode
	}
	return h.locks.exclusive(func() error { return ask(node) })
}

// fill answers a buffer that is too short with the size that it needs.
func fill(buffer, value []byte) (uint32, fuse.Status) {
	if copy(buffer, value) < len(value) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(len(value)), fuse.OK
}
