package volume

import (
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

// Exclusive runs f while the volume keeps off the chip, so that f can send commands of its own.
// Of the volume and its nodes, f may use only [Volume.Protection] and [Node.Inode].
func (v *Volume) Exclusive(f func() error) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return f()
}

// Protection returns what a [protect.Guard] needs of the volume. Its methods, and so the guard's,
// may be called only from inside [Volume.Exclusive].
func (v *Volume) Protection() protect.Volume { return protection{v} }

type protection struct{ volume *Volume }

func (p protection) Fence(ranges []layout.Range) error {
	if err := p.volume.checkOpen(); err != nil {
		return err
	}
	return p.volume.log.Fence(ranges)
}

func (p protection) Extents(inode uint64) ([]layout.Range, error) {
	n, err := p.settle(inode)
	if err != nil {
		return nil, err
	}
	return p.volume.log.Extents(n.id)
}

func (p protection) Pin(inode uint64, lock protect.FileLock, candidates []layout.Range) error {
	n, err := p.settle(inode)
	switch {
	case err != nil:
		return err
	case !n.mode.IsRegular():
		return fmt.Errorf("%w: only a regular file can be locked", fs.ErrInvalid)
	case n.names == 0:
		return fs.ErrNotExist // nothing could ever unlock it
	}
	return n.damaged(p.volume.log.Pin(n.id, logLock(lock), candidates))
}

// settle returns a node, having made sure that the next commit takes all its changes.
func (p protection) settle(inode uint64) (*Node, error) {
	v := p.volume
	n := v.nodes[ftl.ID(inode)]
	if n == nil {
		return nil, fs.ErrNotExist
	}
	if err := v.checkOpen(); err != nil {
		return nil, err
	}
	if _, held := v.schedule.holds[n]; held {
		v.endHold(n)
		return n, v.commit()
	}
	return n, nil
}

func (p protection) Pinned() []protect.PinnedFile {
	var files []protect.PinnedFile
	for _, pinned := range p.volume.log.Pinned() {
		files = append(files, protect.PinnedFile{Inode: uint64(pinned.ID), Lock: fileLock(pinned.Lock), Blocks: pinned.Blocks})
	}
	return files
}

// The two packages give the locks the same bits, which a test holds them to.
func fileLock(lock ftl.Lock) protect.FileLock { return protect.FileLock(lock) }
func logLock(lock protect.FileLock) ftl.Lock  { return ftl.Lock(lock) }
