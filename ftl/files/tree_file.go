package files

import (
	"cmp"
	"io/fs"
	"os"

	"github.com/flashfs/flashfs/ftl/volume"
)

// A file is an open node of a tree.
type file struct {
	node *node
	flag int

	writer  bool // it counts among the node's writers
	begun   bool // it made or truncated the node, since its last commit
	written bool // since its last commit
	closed  bool

	spelling []byte // of a key, as it was written until the last commit
	refusal  error  // of a key that it was writing, after which it writes no more
}

// Open heeds the access mode, O_SYNC and O_TRUNC.
func (n *node) Open(flag int) (File, error) {
	t := n.tree
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if err := n.checkSize(0); err != nil {
		return nil, err
	}
	if flag&(os.O_WRONLY|os.O_RDWR|os.O_TRUNC) != 0 {
		if err := t.checkWritable(); err != nil {
			return nil, err
		}
	}
	f := n.open(flag, flag&os.O_TRUNC != 0)
	if f.begun {
		if err := n.update(volume.Update{Size: new(int64)}, true); err != nil {
			f.release()
			return nil, err
		}
	}
	return f, nil
}

func (n *node) open(flag int, begun bool) *file {
	f := &file{node: n, flag: flag, begun: begun}
	n.opens++
	if f.writer = begun || f.writable(); f.writer {
		n.writers++
	}
	return f
}

func (f *file) release() {
	n := f.node
	if f.closed = true; f.writer {
		n.writers--
	}
	if n.opens--; n.opens == 0 && n.removed {
		n.draft = nil
	}
}

func (f *file) writable() bool { return f.flag&(os.O_WRONLY|os.O_RDWR) != 0 }

func (f *file) Node() Node { return f.node }

// do runs one operation on an open file.
func (f *file) do(operation func() error) error {
	t := f.node.tree
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if f.closed || t.closed {
		return fs.ErrClosed
	}
	return operation()
}

func (f *file) ReadAt(p []byte, offset int64) (count int, err error) {
	err = f.do(func() error {
		switch {
		case f.flag&os.O_WRONLY != 0:
			return volume.ErrAccessMode
		case offset < 0:
			return fs.ErrInvalid
		}
		count, err = f.node.readAt(p, offset)
		return err
	})
	return count, err
}

func (f *file) Next(offset int64, kind int) (int64, error) {
	return nextInSolid(f.node.Attr().Size, offset, kind)
}

func (f *file) WriteAt(p []byte, offset int64) (count int, err error) {
	err = f.do(func() error {
		n := f.node
		switch err := f.prepareWrite(); {
		case err != nil:
			return err
		case offset < 0:
			return fs.ErrInvalid
		case len(p) == 0:
			return nil
		case offset > volume.MaxFileSize-int64(len(p)):
			return volume.ErrTooLarge
		}
		if count, err = f.write(p, offset); count == 0 {
			return err
		}
		n.changed = n.info.Modified
		return cmp.Or(f.noteWrite(), n.tree.keepDraftsSmall(n), err)
	})
	return count, err
}

// writing returns the alteration that writes p.
func (n *node) writing(p []byte, offset int64) alteration {
	return func() (undo func()) {
		n.info.Size, n.info.Modified = max(n.info.Size, offset+int64(len(p))), n.tree.Now()
		return n.draft.write(p, offset)
	}
}

// write stages as much of p as fits.
func (f *file) write(p []byte, offset int64) (done int, err error) {
	n, t := f.node, f.node.tree
	if n.isKey() {
		return f.writeKey(p, offset)
	}
	next := func(size int) alteration { return n.writing(p[done:done+size], offset+int64(done)) }
	for done < len(p) {
		if err = t.stage(n, next(len(p)-done)); err == nil {
			return len(p), nil
		}
		before := done
		for size := (len(p) - done) / 2; size > 0 && lacksRoom(err) && t.failure == nil; {
			if t.attempt(n, next(size), t.fitsWith) == nil {
				done += size
				size = min(size, len(p)-done)
			} else {
				size /= 2
			}
		}
		// Once the store has that part, it may turn out to need less room than it was promised.
		if done == before {
			return done, cmp.Or(t.failure, err)
		}
	}
	return done, nil
}

func (f *file) Truncate(size int64) error {
	return f.do(func() error {
		if err := f.prepareWrite(); err != nil {
			return err
		}
		if err := f.node.update(volume.Update{Size: &size}, false); err != nil {
			return err
		}
		return f.noteWrite()
	})
}

func (f *file) prepareWrite() error {
	if !f.writable() {
		return volume.ErrAccessMode
	}
	if err := cmp.Or(f.node.tree.checkWritable(), f.refusal); err != nil {
		return err
	}
	return f.resumeKey()
}

func (f *file) noteWrite() error {
	if f.written = true; f.flag&os.O_SYNC != 0 {
		return f.sync()
	}
	return nil
}

func (f *file) Sync() error { return f.do(f.sync) }

func (f *file) sync() error {
	if err := f.store(); err != nil {
		return err
	}
	return f.node.tree.commit((*node).settled)
}

// store hands the file's draft to the store.
func (f *file) store() error {
	n, t := f.node, f.node.tree
	if t.failure != nil {
		return t.failure
	}
	f.begun, f.written = false, false
	if n.isKey() {
		return f.storeKey()
	}
	return t.apply(n)
}

// finish is what closing a changed file does.
func (f *file) finish() error {
	if f.node.tree.inBatch {
		return f.store()
	}
	return f.sync()
}

func (f *file) Flush() error {
	return f.do(func() error {
		if !f.written {
			return nil
		}
		return f.finish()
	})
}

func (f *file) Close() error {
	return f.do(func() error {
		defer f.release()
		if n := f.node; f.begun || f.written || f.writer && n.writers == 1 && n.draft != nil {
			return f.finish()
		}
		return nil
	})
}
