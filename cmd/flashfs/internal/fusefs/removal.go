package fusefs

import (
	"errors"
	"io/fs"
	"os"
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

// A volume frees a file with its last name, so that the room is back when unlink returns. But the
// kernel looks a name up and opens it in two steps, and a rename can come between them. ESTALE makes
// it start again, though only once. So for a while after such a race, what is removed is kept until
// the kernel forgets it, and the second try cannot fail.
const keepAfterRace = 10 * time.Second

type removals struct {
	mutex     sync.Mutex // held through each removal
	keepUntil time.Time
}

// remains are the contents of a file that has lost its last name.
type remains struct {
	file   files.File // of a regular file
	target string     // of a symbolic link
}

func (h *handlers) noteRace() {
	h.removals.mutex.Lock()
	defer h.removals.mutex.Unlock()
	h.removals.keepUntil = time.Now().Add(keepAfterRace)
}

// displace runs remove, which takes name in dir away from the file that has it, if there is one.
func (h *handlers) displace(dir files.Node, name string, remove func() error) fuse.Status {
	h.removals.mutex.Lock()
	var victim files.Node
	var kept remains
	if time.Now().Before(h.removals.keepUntil) {
		if victim, _ = dir.Lookup(name); victim != nil {
			kept = remainsOf(victim)
		}
	}
	err := remove()
	if victim != nil && victim.Attr().Links == 0 {
		kept = h.keep(victim, kept)
	}
	h.removals.mutex.Unlock()
	return h.status(errors.Join(err, kept.release()))
}

// remainsOf keeps nothing of a file that cannot be read anyway.
func remainsOf(node files.Node) (kept remains) {
	switch node.Attr().Mode.Type() {
	case 0:
		kept.file, _ = node.Open(os.O_RDONLY)
	case fs.ModeSymlink:
		kept.target, _ = node.ReadLink()
	}
	return kept
}

// keep leaves a node's remains for Forget to release, or returns them if that has come already.
func (h *handlers) keep(node files.Node, kept remains) (unwanted remains) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if _, held := h.nodes[node.Inode()]; !held {
		return kept
	}
	h.remains[node.Inode()] = kept
	return remains{}
}

func (r remains) release() error {
	if r.file == nil {
		return nil
	}
	return r.file.Close()
}

func (h *handlers) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	target, err := h.node(in.NodeId).ReadLink()
	if errors.Is(err, volume.ErrRemoved) {
		h.noteRace() // which also waits for the removal to have left the remains
		h.mutex.Lock()
		target = h.remains[in.NodeId].target
		h.mutex.Unlock()
		if target != "" {
			err = nil
		}
	}
	return []byte(target), h.status(err)
}
