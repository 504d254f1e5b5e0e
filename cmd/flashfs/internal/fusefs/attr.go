package fusefs

import (
	"io/fs"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/filestat"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

func (h *handlers) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	if status := h.awaitFreshPages(in); !status.Ok() {
		return status
	}
	out.Attr = attrOf(h.node(in.NodeId).Attr())
	out.SetTimeout(h.attrTimeout(in.NodeId))
	return fuse.OK
}

func (h *handlers) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	node := h.node(in.NodeId)
	update := h.updateOf(in)
	if in.Valid&fuse.FATTR_KILL_SUIDGID != 0 && update.Mode == nil {
		if mode, changed := unprivileged(node.Attr().Mode); changed {
			update.Mode = &mode
		}
	}

	var err error
	if handle, ok := in.GetFh(); ok && update.Size != nil && update == (volume.Update{Size: update.Size}) {
		err = h.opened.get(handle).Truncate(*update.Size) // so that closing the file commits it
	} else {
		_, err = node.SetAttr(update)
	}
	out.Attr = attrOf(node.Attr())
	out.SetTimeout(h.attrTimeout(in.NodeId))
	return h.status(err)
}

func (h *handlers) updateOf(in *fuse.SetAttrIn) volume.Update {
	var update volume.Update
	if mode, ok := in.GetMode(); ok {
		update.Mode = new(filestat.FileMode(mode))
	}
	if uid, ok := in.GetUID(); ok {
		update.UID = &uid
	}
	if gid, ok := in.GetGID(); ok {
		update.GID = &gid
	}
	if size, ok := in.GetSize(); ok {
		update.Size = new(int64(size))
	}
	now := h.system.Now()
	timeOf := func(setFlag, nowFlag uint32, seconds uint64, nanoseconds uint32) *time.Time {
		switch {
		case in.Valid&setFlag == 0:
			return nil
		case in.Valid&nowFlag != 0:
			return &now
		default:
			return new(time.Unix(int64(seconds), int64(nanoseconds)))
		}
	}
	update.Accessed = timeOf(fuse.FATTR_ATIME, fuse.FATTR_ATIME_NOW, in.Atime, in.Atimensec)
	update.Modified = timeOf(fuse.FATTR_MTIME, fuse.FATTR_MTIME_NOW, in.Mtime, in.Mtimensec)
	return update
}

// dropPrivileges does what the kernel leaves to us before a write by an ordinary user.
func (h *handlers) dropPrivileges(node files.Node) error {
	attr := node.Attr()
	mode, changed := unprivileged(attr.Mode)
	if !changed || attr.Lock != 0 { // a write to a locked file is about to fail
		return nil
	}
	_, err := node.SetAttr(volume.Update{Mode: &mode})
	h.cache.expireAttr(attr.Inode)
	return err
}

// unprivileged returns mode without the bits that lend the owner's rights. Without the group's
// execute bit, set-gid lends nothing.
func unprivileged(mode fs.FileMode) (_ fs.FileMode, changed bool) {
	lending := fs.ModeSetuid
	if mode&0o010 != 0 {
		lending |= fs.ModeSetgid
	}
	return mode &^ lending, mode&lending != 0
}
