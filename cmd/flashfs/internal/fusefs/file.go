package fusefs

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/filestat"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

// openKillSuidgid is FUSE_OPEN_KILL_SUIDGID, which comes in the field that go-fuse calls Mode.
const openKillSuidgid = 1

func (h *handlers) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	spec := volume.Spec{Mode: filestat.FileMode(in.Mode), Owner: callerOf(&in.InHeader)}
	flags := in.Flags & syscall.O_ACCMODE
	file, err := h.node(in.NodeId).Create(name, spec, int(flags|in.Flags&syscall.O_EXCL))
	if err == nil {
		h.introduce(file.Node(), &out.EntryOut)
		h.handOut(file, flags, &out.OpenOut)
	}
	return h.status(err)
}

func (h *handlers) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if _, isProxy := h.cache.proxyTarget(&in.InHeader); isProxy {
		h.cache.noteProxyOpen(in.NodeId)
		out.Fh, out.OpenFlags = proxyHandle, fuse.FOPEN_NOFLUSH
		return fuse.OK
	}
	node := h.node(in.NodeId)
	if in.Mode&openKillSuidgid != 0 {
		if err := h.dropPrivileges(node); err != nil {
			return h.status(err)
		}
	}
	// The kernel sees to O_APPEND and O_SYNC.
	flags := in.Flags & (syscall.O_ACCMODE | syscall.O_TRUNC)
	file, err := node.Open(int(flags))
	if err == nil {
		h.handOut(file, flags, out)
	}
	return h.status(err)
}

// handOut gives the kernel a handle for a file, which it then holds until Release.
func (h *handlers) handOut(file files.File, flags uint32, out *fuse.OpenOut) {
	out.Fh = h.opened.add(file)
	if flags&syscall.O_ACCMODE == syscall.O_WRONLY || !h.cache.addReader(file.Node().Inode(), out.Fh) {
		out.OpenFlags = fuse.FOPEN_KEEP_CACHE
	}
	if h.traits.Keys { // What is read back need not be what was written.
		out.OpenFlags = fuse.FOPEN_DIRECT_IO
	}
	if flags == syscall.O_RDONLY {
		out.OpenFlags |= fuse.FOPEN_NOFLUSH
	}
}

func (h *handlers) Read(_ <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	if in.Fh == proxyHandle { // a security module may read whatever is opened
		return nil, fuse.EBADF
	}
	data, err := readAt(h.opened.get(in.Fh), buffer[:in.Size], int64(in.Offset))
	return data, h.status(err)
}

func (h *handlers) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	n, err := h.write(in, data)
	if err != nil {
		h.cache.markStale(in.NodeId)
	}
	// write(2) reports a prefix, and meets the error at its next call. Pages of a mapping get no
	// next call, and the kernel ignores their count.
	if n > 0 && in.WriteFlags&fuse.WRITE_CACHE == 0 {
		err = nil
	}
	return uint32(n), h.status(err)
}

func (h *handlers) write(in *fuse.WriteIn, data []byte) (int, error) {
	file := h.opened.get(in.Fh)
	if in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0 {
		if err := h.dropPrivileges(file.Node()); err != nil {
			return 0, err
		}
	}
	return file.WriteAt(data, int64(in.Offset))
}

func (h *handlers) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	offset, err := h.opened.get(in.Fh).Next(int64(in.Offset), int(in.Whence))
	out.Offset = uint64(offset)
	return h.status(err)
}

// Fallocate checks for room and sets the size. It reserves nothing: a log never writes in place.
func (h *handlers) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	if in.Mode&^unix.FALLOC_FL_KEEP_SIZE != 0 {
		return fuse.ENOTSUP
	}
	file := h.opened.get(in.Fh)
	size, end := file.Node().Attr().Size, int64(in.Offset+in.Length)
	switch usage, err := h.system.Usage(); {
	case err != nil:
		return h.status(err)
	case end-max(size, int64(in.Offset)) > usage.Free:
		return fuse.Status(syscall.ENOSPC)
	case end > size && in.Mode == 0:
		return h.status(file.Truncate(end))
	default:
		return fuse.OK
	}
}

func (h *handlers) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return h.status(h.opened.get(in.Fh).Sync())
}

// Flush comes with every close(2), of a duplicate too, and its error is the one that close returns.
func (h *handlers) Flush(_ <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	defer h.outwaitPurge(in)
	return h.flush(in)
}

func (h *handlers) flush(in *fuse.FlushIn) fuse.Status {
	if in.Fh == proxyHandle {
		return fuse.OK
	}
	return h.status(h.opened.get(in.Fh).Flush())
}

// Release comes after the last close has returned, so only the log can hear of a failure.
func (h *handlers) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	if in.Fh == proxyHandle {
		return
	}
	h.cache.removeReader(in.NodeId, in.Fh)
	h.status(h.opened.remove(in.Fh).Close())
}
