package files

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"sync"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

const (
	rootInode = 1
	// firstMadeUpInode lies above the numbers that file systems tell by themselves.
	firstMadeUpInode = 1 << 62
)

// ReadOnly returns a system that shows fsys, and refuses every change. fsys must be safe for
// concurrent use, and never change. size is what df shows.
func ReadOnly(fsys fs.FS, size int64) (System, error) {
	s := &fixedSystem{FS: fsys, size: size, madeUp: map[string]uint64{}}
	info, err := fs.Stat(fsys, ".")
	if err != nil {
		return nil, err
	}
	s.root = &fixedNode{system: s, path: ".", info: info, inode: rootInode}
	return s, nil
}

type fixedSystem struct {
	fs.FS
	size int64
	root *fixedNode

	mutex  sync.Mutex
	madeUp map[string]uint64 // inode numbers, for files that tell none
}

func (s *fixedSystem) ReadDir(name string) ([]fs.DirEntry, error) { return fs.ReadDir(s.FS, name) }
func (s *fixedSystem) ReadLink(name string) (string, error)       { return fs.ReadLink(s.FS, name) }
func (s *fixedSystem) Stat(name string) (fs.FileInfo, error)      { return fs.Stat(s.FS, name) }
func (s *fixedSystem) Lstat(name string) (fs.FileInfo, error)     { return fs.Lstat(s.FS, name) }
func (s *fixedSystem) Damage() []fsinfo.Damage                    { return fsinfo.DamageOf(s.FS) }

func (*fixedSystem) Traits() Traits                 { return Traits{Traits: edit.Traits{MaxName: volume.MaxName}} }
func (*fixedSystem) ReadOnly() bool                 { return true }
func (s *fixedSystem) Usage() (volume.Usage, error) { return volume.Usage{Capacity: s.size}, nil }
func (*fixedSystem) Now() time.Time                 { return time.Now() }
func (s *fixedSystem) Root() Node                   { return s.root }
func (*fixedSystem) Sync() error                    { return nil }
func (*fixedSystem) Close() error                   { return nil }

func (s *fixedSystem) Path(n Node) (string, bool) {
	if fixed, ok := n.(*fixedNode); ok && fixed.system == s {
		return fixed.path, true
	}
	return "", false
}

func (s *fixedSystem) node(name string, info fs.FileInfo) *fixedNode {
	n := &fixedNode{system: s, path: name, info: info, inode: statOf(info).Inode}
	if n.inode <= rootInode {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		if s.madeUp[name] == 0 {
			s.madeUp[name] = firstMadeUpInode + uint64(len(s.madeUp))
		}
		n.inode = s.madeUp[name]
	}
	return n
}

func statOf(info fs.FileInfo) fsinfo.Stat {
	if stat, ok := info.Sys().(*fsinfo.Stat); ok {
		return *stat
	}
	return fsinfo.Stat{}
}

type fixedNode struct {
	system *fixedSystem
	path   string
	info   fs.FileInfo
	inode  uint64
}

func (n *fixedNode) Inode() uint64 { return n.inode }

func (n *fixedNode) Attr() volume.Attr {
	stat, modified := statOf(n.info), n.info.ModTime()
	return volume.Attr{
		Inode: n.inode, Mode: n.info.Mode(), Links: max(stat.Links, 1), Owner: volume.Owner{UID: stat.UID, GID: stat.GID},
		Device: stat.Minor&0xff | stat.Major&0xfff<<8 | stat.Minor&^0xff<<12,
		Size:   n.info.Size(), Stored: n.info.Size(),
		Accessed: modified, Modified: modified, Changed: modified,
	}
}

func (n *fixedNode) Lookup(name string) (Node, error) {
	if !n.info.IsDir() {
		return nil, volume.ErrNotDir
	}
	child := path.Join(n.path, name)
	if !fs.ValidPath(child) || path.Base(child) != name {
		return nil, fs.ErrNotExist
	}
	info, err := n.system.Lstat(child)
	if err != nil {
		return nil, err
	}
	return n.system.node(child, info), nil
}

func (n *fixedNode) Entries() ([]Entry, error) {
	if !n.info.IsDir() {
		return nil, volume.ErrNotDir
	}
	listed, err := n.system.ReadDir(n.path)
	if err != nil {
		return nil, err
	}
	entries := make([]Entry, len(listed))
	for i, entry := range listed {
		info, err := entry.Info()
		if err != nil {
			return nil, err
		}
		entries[i] = Entry{entry.Name(), n.system.node(path.Join(n.path, entry.Name()), info)}
	}
	return entries, nil
}

func (n *fixedNode) ReadLink() (string, error) { return n.system.ReadLink(n.path) }

func (n *fixedNode) Open(flag int) (File, error) {
	if flag&(os.O_WRONLY|os.O_RDWR|os.O_TRUNC) != 0 {
		return nil, volume.ErrReadOnly
	}
	file, err := n.system.Open(n.path)
	if err != nil {
		return nil, err
	}
	contents, seekable := file.(io.ReaderAt)
	if !seekable {
		data, err := io.ReadAll(file)
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		contents = bytes.NewReader(data)
	}
	return &fixedFile{contents, file, n}, nil
}

func (*fixedNode) Xattr(string) ([]byte, error)  { return nil, volume.ErrNoXattr }
func (*fixedNode) XattrNames() ([]string, error) { return nil, nil }

func (*fixedNode) SetAttr(volume.Update) (volume.Attr, error) {
	return volume.Attr{}, volume.ErrReadOnly
}

func (*fixedNode) Make(string, volume.Spec) (Node, error)               { return nil, volume.ErrReadOnly }
func (*fixedNode) Create(string, volume.Spec, int) (File, error)        { return nil, volume.ErrReadOnly }
func (*fixedNode) Link(string, Node) error                              { return volume.ErrReadOnly }
func (*fixedNode) Unlink(string) error                                  { return volume.ErrReadOnly }
func (*fixedNode) Rmdir(string) error                                   { return volume.ErrReadOnly }
func (*fixedNode) Rename(string, Node, string, volume.RenameMode) error { return volume.ErrReadOnly }
func (*fixedNode) SetXattr(string, []byte, volume.XattrMode) error      { return volume.ErrReadOnly }
func (*fixedNode) RemoveXattr(string) error                             { return volume.ErrReadOnly }

type fixedFile struct {
	io.ReaderAt
	io.Closer
	node *fixedNode
}

func (f *fixedFile) Node() Node                       { return f.node }
func (*fixedFile) WriteAt([]byte, int64) (int, error) { return 0, volume.ErrAccessMode }
func (*fixedFile) Truncate(int64) error               { return volume.ErrAccessMode }
func (*fixedFile) Sync() error                        { return nil }
func (*fixedFile) Flush() error                       { return nil }

func (f *fixedFile) Next(offset int64, kind int) (int64, error) {
	return nextInSolid(f.node.info.Size(), offset, kind)
}
