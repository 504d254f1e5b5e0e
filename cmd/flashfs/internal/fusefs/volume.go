package fusefs

import (
	"log/slog"
	"sync"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/filestat"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/protect"
)

// MountVolume mounts v on dir. The guard, which must be attached to v, answers for the user.flash
// attributes. Close the volume after the mount has ended.
func MountVolume(v *volume.Volume, guard *protect.Guard, dir string, o Options) (*Server, error) {
	o.ReadOnly = o.ReadOnly || v.ReadOnly()
	return serve(withWatch(o.Watch, &handlers{
		RawFileSystem: fuse.NewDefaultRawFileSystem(),
		volume:        v,
		flash:         flashAttributes(guard),
		logger:        o.logger(),
		nodes:         map[uint64]heldNode{fuse.FUSE_ROOT_ID: {node: v.Root(), lookups: 1}},
	}), dir, o)
}

// handlers serves a volume. It speaks the raw protocol, since a volume has inodes of its own, and
// their numbers are the kernel's node IDs.
type handlers struct {
	fuse.RawFileSystem // answers ENOSYS to what the kernel then does by itself

	volume *volume.Volume
	flash  protect.Attributes
	logger *slog.Logger
	kernel *fuse.Server

	files    handleTable[*volume.File]
	listings handleTable[[]fuse.DirEntry]
	removals removals

	mutex sync.Mutex
	nodes map[uint64]heldNode
}

// A heldNode is one that the kernel knows, and may ask about even after its last name is gone.
type heldNode struct {
	node    *volume.Node
	lookups uint64
	remains remains
}

func (h *handlers) Init(kernel *fuse.Server) { h.kernel = kernel }

func (h *handlers) node(id uint64) *volume.Node { return h.held(id).node }

func (h *handlers) held(id uint64) heldNode {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.nodes[id]
}

// introduce tells the kernel of a node, which it then holds until Forget.
func (h *handlers) introduce(node *volume.Node, out *fuse.EntryOut) {
	out.Attr = attrOf(node.Attr())
	out.NodeId = out.Ino
	out.SetEntryTimeout(cacheTimeout)
	out.SetAttrTimeout(cacheTimeout)

	h.mutex.Lock()
	defer h.mutex.Unlock()
	held := h.nodes[out.NodeId]
	held.node, held.lookups = node, held.lookups+1
	h.nodes[out.NodeId] = held
}

func (h *handlers) Forget(id, lookups uint64) {
	h.mutex.Lock()
	held := h.nodes[id]
	held.lookups -= min(lookups, held.lookups)
	forgotten := held.lookups == 0 && id != fuse.FUSE_ROOT_ID
	if forgotten {
		delete(h.nodes, id)
	} else {
		h.nodes[id] = held
	}
	h.mutex.Unlock()
	if forgotten {
		h.status(held.remains.release())
	}
}

func (h *handlers) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	usage := h.volume.Usage()
	free := uint64(usage.Free) / statBlockSize
	*out = fuse.StatfsOut{
		Blocks: uint64(usage.Capacity) / statBlockSize, Bfree: free, Bavail: free,
		Files: uint64(usage.Files + usage.FreeFiles), Ffree: uint64(usage.FreeFiles),
		// One size for both, as many programs take the wrong one.
		Bsize: statBlockSize, Frsize: statBlockSize, NameLen: volume.MaxName,
	}
	return fuse.OK
}

func (h *handlers) status(err error) fuse.Status {
	errno, known := errnoOf(err)
	if !known {
		h.logger.Error("a request failed", "error", err)
	} else if errno == syscall.ESTALE {
		h.noteRace()
	}
	return fuse.Status(errno)
}

func attrOf(attr volume.Attr) fuse.Attr {
	out := fuse.Attr{
		Ino: attr.Inode, Mode: filestat.UnixMode(attr.Mode), Nlink: attr.Links,
		Owner: fuse.Owner{Uid: attr.UID, Gid: attr.GID}, Rdev: attr.Device,
		Size: uint64(attr.Size), Blocks: statBlocks(attr.Stored), Blksize: blockSize,
	}
	out.SetTimes(&attr.Accessed, &attr.Modified, &attr.Changed)
	return out
}
