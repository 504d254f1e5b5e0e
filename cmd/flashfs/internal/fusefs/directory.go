package fusefs

import (
	"errors"
	"io/fs"
	"path"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/filestat"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

func (h *handlers) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	if name == h.cache.alias {
		return h.lookupAlias(in, out)
	}
	node, err := h.node(in.NodeId).Lookup(name)
	if errors.Is(err, fs.ErrNotExist) {
		out.SetEntryTimeout(h.nameTimeout()) // node 0 is an absence that the kernel may remember
		return fuse.OK
	}
	if err == nil {
		h.introduce(node, out)
	}
	return h.status(err)
}

func (h *handlers) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return h.make(&in.InHeader, name, volume.Spec{Mode: filestat.FileMode(in.Mode), Device: in.Rdev}, out)
}

func (h *handlers) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return h.make(&in.InHeader, name, volume.Spec{Mode: filestat.FileMode(in.Mode | syscall.S_IFDIR)}, out)
}

func (h *handlers) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return h.make(in, name, volume.Spec{Mode: fs.ModeSymlink | fs.ModePerm, Target: target}, out)
}

func (h *handlers) make(in *fuse.InHeader, name string, spec volume.Spec, out *fuse.EntryOut) fuse.Status {
	spec.Owner = callerOf(in)
	node, err := h.node(in.NodeId).Make(name, spec)
	if err == nil {
		h.introduce(node, out)
	}
	return h.status(err)
}

func callerOf(in *fuse.InHeader) volume.Owner { return volume.Owner{UID: in.Uid, GID: in.Gid} }

func (h *handlers) Link(_ <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	node := h.node(in.Oldnodeid)
	err := h.node(in.NodeId).Link(name, node)
	if err == nil {
		h.introduce(node, out)
	}
	return h.status(err)
}

func (h *handlers) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	dir := h.node(in.NodeId)
	return h.displace(dir, name, func() error { return dir.Unlink(name) })
}

func (h *handlers) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return h.status(h.node(in.NodeId).Rmdir(name))
}

func (h *handlers) Rename(_ <-chan struct{}, in *fuse.RenameIn, name, newName string) fuse.Status {
	if in.Flags > uint32(volume.RenameExchange) {
		return fuse.EINVAL
	}
	dir, newDir := h.node(in.NodeId), h.node(in.Newdir)
	return h.displace(newDir, newName, func() error { return dir.Rename(name, newDir, newName, volume.RenameMode(in.Flags)) })
}

func (h *handlers) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	out.Fh = h.listings.add(nil)
	return fuse.OK
}

// A listing is a directory as it was when reading started, so that no change in between skips or
// repeats a name.
type listing struct {
	dots    [2]files.Entry
	entries []files.Entry
}

func (l *listing) at(offset uint64) (files.Entry, bool) {
	switch dots := uint64(len(l.dots)); {
	case offset < dots:
		return l.dots[offset], true
	case offset-dots < uint64(len(l.entries)):
		return l.entries[offset-dots], true
	}
	return files.Entry{}, false
}

func (h *handlers) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	listed := h.listings.get(in.Fh)
	if listed == nil || in.Offset == 0 {
		dir := h.node(in.NodeId)
		entries, err := dir.Entries()
		if err != nil {
			return h.status(err)
		}
		listed = &listing{[2]files.Entry{{Name: ".", Node: dir}, {Name: "..", Node: h.parent(dir)}}, entries}
		h.listings.set(in.Fh, listed)
	}
	for offset := in.Offset; ; offset++ {
		entry, ok := listed.at(offset)
		if !ok {
			return fuse.OK
		}
		attr := entry.Node.Attr()
		if !out.AddDirEntry(fuse.DirEntry{Name: entry.Name, Ino: attr.Inode, Mode: filestat.UnixMode(attr.Mode.Type())}) {
			return fuse.OK
		}
	}
}

func (h *handlers) parent(dir files.Node) files.Node {
	if name, ok := h.system.Path(dir); ok {
		if parent, err := files.Find(h.system, path.Dir(name)); err == nil {
			return parent
		}
	}
	return dir
}

func (h *handlers) FsyncDir(<-chan struct{}, *fuse.FsyncIn) fuse.Status {
	return h.status(h.system.Sync())
}

func (h *handlers) ReleaseDir(in *fuse.ReleaseIn) { h.listings.remove(in.Fh) }
