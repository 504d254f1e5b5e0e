package files

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
)

func (n *node) Unlink(name string) error { return n.remove(name, false) }
func (n *node) Rmdir(name string) error  { return n.remove(name, true) }

func (n *node) remove(name string, directory bool) error {
	t := n.tree
	t.mutex.Lock()
	defer t.mutex.Unlock()
	victim, err := n.existing(name)
	if err != nil {
		return err
	}
	if err := cmp.Or(t.checkWritable(), victim.checkRemovable(directory)); err != nil {
		return err
	}
	return t.displace(victim, func() error {
		if victim.node.id == 0 {
			return nil
		}
		return t.changeStore(func() error { return t.store.Remove(n.id, victim.stored) })
	})
}

func (e *entry) checkRemovable(directory bool) error {
	switch n := e.node; {
	case directory && !n.info.Mode.IsDir():
		return volume.ErrNotDir
	case !directory && n.info.Mode.IsDir():
		return volume.ErrIsDir
	case directory:
		if err := n.list(); err != nil {
			return err
		}
		if len(n.listing.byShown) > 0 {
			return volume.ErrNotEmpty
		}
	}
	return e.checkUnique()
}

func (e *entry) checkUnique() error {
	if e.twin {
		return fmt.Errorf("%w: two entries have the name %q on the volume", fs.ErrPermission, e.stored)
	}
	return nil
}

// displace runs a call that takes a name away in the store. Earlier writes go first, so that a power
// loss cannot take both a file and the copy that was made of it.
func (t *tree) displace(victim *entry, call func() error) error {
	n := victim.node
	last := n.info.Links == 1
	if err := t.applyAll(func(other *node) bool { return other.settled() && (other != n || !last) }); err != nil {
		return err
	}
	var remains *draft
	if last && n.opens > 0 {
		var err error
		if remains, err = n.inMemory(); err != nil {
			return err
		}
	}
	if err := call(); err != nil {
		return err
	}
	victim.detach()
	victim.dir.touch()
	n.changed = t.Now()
	if n.info.Links--; last {
		t.forget(n)
		n.draft = remains
	}
	return nil
}

// forget follows the loss of n's last name.
func (t *tree) forget(n *node) {
	t.unstage(n)
	delete(t.nodes, n.id)
	n.removed, n.info.Links = true, 0
}

// inMemory returns a draft of n that needs nothing from the store.
func (n *node) inMemory() (*draft, error) {
	const chunkSize = 64 * layout.KiB
	whole := &draft{}
	chunk, zeros := make([]byte, chunkSize), make([]byte, chunkSize)
	change := n.change()
	for offset := int64(0); offset < change.Keep; offset += chunkSize {
		size := min(chunkSize, change.Keep-offset)
		if _, err := n.readAt(chunk[:size], offset); err != nil {
			return nil, err
		}
		if !bytes.Equal(chunk[:size], zeros[:size]) { // A sparse file can be far larger than memory.
			whole.write(chunk[:size], offset)
		}
	}
	for _, piece := range change.Pieces {
		whole.write(piece.Data, piece.Offset)
	}
	return whole, nil
}
