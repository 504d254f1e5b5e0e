package volume

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"

	"github.com/flashfs/flashfs/ftl"
)

// A File is an open regular file or directory.
type File struct {
	node *Node
	name string // the path that it was opened by, if any
	flag int

	offset  int64
	unread  []fs.DirEntry // nil until ReadDir is first called
	written bool          // since the last commit that it asked for
	closed  bool
}

var (
	_ fs.ReadDirFile     = (*File)(nil)
	_ io.ReadWriteSeeker = (*File)(nil)
	_ io.ReaderAt        = (*File)(nil)
	_ io.WriterAt        = (*File)(nil)
)

// Open opens the node. Of package os's flags it heeds the access mode, O_APPEND, O_SYNC and O_TRUNC.
func (n *Node) Open(flag int) (*File, error) {
	n.volume.mu.Lock()
	defer n.volume.mu.Unlock()
	return n.open(flag)
}

func (n *Node) open(flag int) (*File, error) {
	f := &File{node: n, flag: flag}
	if err := f.checkAccess(); err != nil {
		return nil, err
	}
	if !n.mode.IsRegular() {
		return f, nil
	}
	if flag&os.O_TRUNC != 0 {
		if err := f.startRewrite(); err != nil {
			return nil, err
		}
	}
	n.opens++
	return f, nil
}

func (f *File) readable() bool { return f.flag&os.O_WRONLY == 0 }
func (f *File) writable() bool { return f.flag&(os.O_WRONLY|os.O_RDWR) != 0 }

func (f *File) checkAccess() error {
	n := f.node
	if err := n.checkPresent(); err != nil {
		return err
	}
	if n.propertiesLost && !n.mode.IsDir() {
		return n.damaged(errPropertiesLost)
	}
	if f.writable() || f.flag&os.O_TRUNC != 0 {
		if err := n.checkResize(0); err != nil {
			return err
		}
		return n.volume.checkWritable()
	}
	return n.checkReadable()
}

func (n *Node) checkReadable() error {
	if n.object().Lock&ftl.ReadLock != 0 {
		return ErrReadLocked
	}
	return nil
}

func (f *File) startRewrite() error {
	v := f.node.volume
	if err := v.startHold(f); err != nil {
		return err
	}
	err := f.node.setAttr(Update{Size: new(int64)})
	if err != nil {
		v.endHold(f.node)
	}
	return err
}

// Node returns the node that is open.
func (f *File) Node() *Node { return f.node }

// do runs one operation on an open file. The errors of a file that was opened by path name it.
func (f *File) do(op string, operation func() error) error {
	v := f.node.volume
	v.mu.Lock()
	defer v.mu.Unlock()
	err := fs.ErrClosed
	if !f.closed && !v.closed {
		err = operation()
	}
	if f.name == "" || errors.Is(err, io.EOF) {
		return err
	}
	return pathError(op, f.name, err)
}

// Stat describes the file.
func (f *File) Stat() (info fs.FileInfo, err error) {
	err = f.do("stat", func() error {
		name := f.name
		if name == "" {
			name = f.node.path()
		}
		info = fileInfo{path.Base(name), f.node.attr()}
		return nil
	})
	return info, err
}

// Read implements [io.Reader].
func (f *File) Read(p []byte) (n int, err error) {
	err = f.do("read", func() error {
		n, err = f.readAt(p, f.offset)
		f.offset += int64(n)
		if n > 0 && errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	return n, err
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, offset int64) (n int, err error) {
	err = f.do("read", func() error {
		n, err = f.readAt(p, offset)
		return err
	})
	return n, err
}

func (f *File) readAt(p []byte, offset int64) (int, error) {
	n := f.node
	switch {
	case n.mode.IsDir():
		return 0, ErrIsDir
	case !f.readable():
		return 0, ErrAccessMode
	case !n.mode.IsRegular() || offset < 0:
		return 0, fs.ErrInvalid
	}
	if err := n.checkReadable(); err != nil {
		return 0, err
	}
	count, err := n.volume.readAt(n.id, p, offset)
	return count, n.damaged(err)
}

func (v *Volume) readAt(id ftl.ID, p []byte, offset int64) (int, error) {
	count, err := v.log.ReadAt(id, p, offset)
	if !errors.Is(err, io.EOF) {
		return count, err
	}
	if count == len(p) {
		return count, nil
	}
	// A programmer that hangs up also says EOF, which must not pass for the end of the file.
	if object, _ := v.log.Object(id); offset+int64(count) < object.Size {
		return count, fmt.Errorf("%s: %w", err.Error(), io.ErrUnexpectedEOF)
	}
	return count, io.EOF
}

// Write implements [io.Writer]. On a full volume it writes what fits, and returns [ErrNoSpace].
func (f *File) Write(p []byte) (n int, err error) {
	err = f.do("write", func() error {
		if f.flag&os.O_APPEND != 0 {
			f.offset = f.node.object().Size
		}
		n, err = f.writeAt(p, f.offset)
		f.offset += int64(n)
		return err
	})
	return n, err
}

// WriteAt is like Write, at an offset. It ignores O_APPEND.
func (f *File) WriteAt(p []byte, offset int64) (n int, err error) {
	err = f.do("write", func() error {
		n, err = f.writeAt(p, offset)
		return err
	})
	return n, err
}

func (f *File) writeAt(p []byte, offset int64) (int, error) {
	n, v := f.node, f.node.volume
	switch {
	case !f.writable():
		return 0, ErrAccessMode
	case offset < 0:
		return 0, fs.ErrInvalid
	case len(p) == 0:
		return 0, nil
	case offset >= MaxFileSize:
		return 0, ErrTooLarge
	}
	count, err := v.log.WriteAt(n.id, p[:min(int64(len(p)), MaxFileSize-offset)], offset, v.now())
	if count > 0 {
		v.noteChange()
		if err := f.noteWrite(); err != nil {
			return 0, err
		}
	}
	if err == nil && count < len(p) {
		err = ErrTooLarge
	}
	return count, n.damaged(err)
}

func (f *File) noteWrite() error {
	f.written = true
	if f.flag&os.O_SYNC != 0 {
		return f.sync()
	}
	return nil
}

// Truncate sets the size of the file. Growing it makes a hole, which takes no room.
func (f *File) Truncate(size int64) error {
	return f.do("truncate", func() error {
		if !f.writable() {
			return ErrAccessMode
		}
		if err := f.node.setAttr(Update{Size: &size}); err != nil {
			return err
		}
		return f.noteWrite()
	})
}

// ReadDir implements [fs.ReadDirFile].
func (f *File) ReadDir(count int) (entries []fs.DirEntry, err error) {
	err = f.do("readdir", func() error {
		if f.unread == nil {
			if f.unread, err = f.node.dirEntries(); err != nil {
				return err
			}
		}
		if count > 0 && len(f.unread) == 0 {
			return io.EOF
		}
		if count <= 0 || count > len(f.unread) {
			count = len(f.unread)
		}
		entries, f.unread = f.unread[:count:count], f.unread[count:]
		return nil
	})
	return entries, err
}

// Sync commits this file's changes, and with them all others, as [Volume.Sync] does.
func (f *File) Sync() error { return f.do("sync", f.sync) }

func (f *File) sync() error {
	v := f.node.volume
	v.endHold(f.node)
	err := v.sync()
	f.written = f.written && err != nil
	return err
}

// Flush is Sync if anything was written through f since the last one, and otherwise does nothing.
// It is for the close of each duplicate of a descriptor: a shell closes one between truncating a
// file and writing to it.
func (f *File) Flush() error {
	return f.do("flush", func() error {
		if !f.written {
			return nil
		}
		return f.sync()
	})
}

// Close closes the file, and commits if it was written or truncated through f.
func (f *File) Close() error {
	return f.do("close", func() error {
		f.closed = true
		if f.node.opens == 0 {
			return nil // only regular files are counted
		}
		v := f.node.volume
		changed := f.written || v.schedule.holds[f.node].by == f
		if err := v.closeNode(f.node); err != nil || !changed {
			return err
		}
		return f.sync()
	})
}
