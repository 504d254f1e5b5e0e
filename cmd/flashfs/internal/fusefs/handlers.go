package fusefs

import (
	"log/slog"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/filestat"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

// Serve mounts a file system on dir. Close it after the mount has ended.
func Serve(system files.System, dir string, o Options) (*Server, error) {
	o.ReadOnly = o.ReadOnly || system.ReadOnly()
	h := &handlers{
		RawFileSystem: fuse.NewDefaultRawFileSystem(),
		system:        system,
		traits:        system.Traits(),
		locks:         o.Locks,
		logger:        o.logger(),
		nodes:         map[uint64]heldNode{fuse.FUSE_ROOT_ID: {node: system.Root(), lookups: 1}},
		remains:       map[uint64]remains{},
	}
	h.cache = newPageCache(h.path)
	return serve(withWatch(o.Watch, h), h.cache, dir, o)
}

// handlers serves a file system. It speaks the raw protocol, since that has inodes of its own, and
// their numbers are the kernel's node IDs.
type handlers struct {
	fuse.RawFileSystem // answers ENOSYS to what the kernel then does by itself

	system files.System
	traits files.Traits
	locks  *Locks
	logger *slog.Logger
	cache  *pageCache

	opened   handleTable[files.File]
	listings handleTable[*listing]
	removals removals

	mutex   sync.Mutex
	nodes   map[uint64]heldNode
	remains map[uint64]remains // of the few held nodes that were removed after a race
}

// A heldNode is one that the kernel knows, and may ask about even after its last name is gone.
type heldNode struct {
	node    files.Node
	lookups uint64
}

func (h *handlers) node(id uint64) files.Node {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.nodes[id].node
}

func (h *handlers) path(id uint64) (string, bool) {
	if node := h.node(id); node != nil {
		return h.system.Path(node)
	}
	return "", false
}

// introduce tells the kernel of a node, which it then holds until Forget.
func (h *handlers) introduce(node files.Node, out *fuse.EntryOut) {
	out.Attr = attrOf(node.Attr())
	out.NodeId = out.Ino
	out.SetEntryTimeout(h.nameTimeout())
	out.SetAttrTimeout(h.attrTimeout(out.NodeId))

	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.nodes[out.NodeId] = heldNode{node, h.nodes[out.NodeId].lookups + 1}
}

// nameTimeout keeps the kernel from remembering names that can come and go without its knowledge:
// the other spellings of one that folds, and a new key whose value is refused.
func (h *handlers) nameTimeout() time.Duration {
	if h.traits.Fold != nil || h.traits.Keys {
		return 0
	}
	return cacheTimeout
}

// attrTimeout is 0 for keys, whose size changes when a value is respelled or refused.
func (h *handlers) attrTimeout(id uint64) time.Duration {
	if h.traits.Keys {
		return 0
	}
	return h.cache.attrTimeout(id)
}

func (h *handlers) Forget(id, lookups uint64) {
	h.mutex.Lock()
	var unwanted remains
	if held := h.nodes[id]; held.lookups > lookups {
		h.nodes[id] = heldNode{held.node, held.lookups - lookups}
	} else if id != fuse.FUSE_ROOT_ID {
		unwanted = h.remains[id]
		delete(h.nodes, id)
		delete(h.remains, id)
		h.cache.forget(id)
	}
	h.mutex.Unlock()
	h.status(unwanted.release())
}

func (h *handlers) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	usage, err := h.system.Usage()
	free := uint64(usage.Free) / statBlockSize
	*out = fuse.StatfsOut{
		Blocks: uint64(usage.Capacity) / statBlockSize, Bfree: free, Bavail: free,
		Files: uint64(usage.Files + usage.FreeFiles), Ffree: uint64(usage.FreeFiles),
		// One size for both, as many programs take the wrong one.
		Bsize: statBlockSize, Frsize: statBlockSize, NameLen: uint32(h.traits.MaxName),
	}
	return h.status(err)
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
	out.SetTimes(known(&attr.Accessed), known(&attr.Modified), known(&attr.Changed))
	return out
}

// known leaves a time that the format does not keep at the start of 1970.
func known(t *time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return t
}
