package files

import (
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// at runs an operation of io/fs on the node at a path.
func at[T any](t *tree, op, name string, followLast bool, operation func(*node) (T, error)) (result T, err error) {
	if !fs.ValidPath(name) {
		return result, pathError(op, name, fs.ErrInvalid)
	}
	found, err := existing(t, name, followLast)
	if err == nil {
		result, err = operation(found.node.(*node))
	}
	return result, pathError(op, name, err)
}

func (t *tree) Stat(name string) (fs.FileInfo, error) {
	return at(t, "stat", name, true, func(n *node) (fs.FileInfo, error) { return n.describe(name), nil })
}

func (t *tree) Lstat(name string) (fs.FileInfo, error) {
	return at(t, "lstat", name, false, func(n *node) (fs.FileInfo, error) { return n.describe(name), nil })
}

func (t *tree) ReadLink(name string) (string, error) {
	return at(t, "readlink", name, false, (*node).ReadLink)
}

func (t *tree) ReadDir(name string) ([]fs.DirEntry, error) {
	return at(t, "readdir", name, true, (*node).dirEntries)
}

func (t *tree) Open(name string) (fs.File, error) {
	return at(t, "open", name, true, func(n *node) (fs.File, error) {
		info := n.describe(name)
		if info.IsDir() {
			entries, err := n.dirEntries()
			if err != nil {
				return nil, err
			}
			return &directoryReader{info, entries}, nil
		}
		file, err := n.Open(os.O_RDONLY)
		if err != nil {
			return nil, err
		}
		return fileReader{io.NewSectionReader(file, 0, info.Size()), file, info}, nil
	})
}

func (n *node) dirEntries() ([]fs.DirEntry, error) {
	entries, err := n.Entries()
	listed := make([]fs.DirEntry, len(entries))
	for i, e := range entries {
		listed[i] = fs.FileInfoToDirEntry(e.Node.(*node).describe(e.Name))
	}
	return listed, err
}

type fileReader struct {
	*io.SectionReader
	io.Closer
	info fs.FileInfo
}

func (r fileReader) Stat() (fs.FileInfo, error) { return r.info, nil }

type directoryReader struct {
	info   fs.FileInfo
	unread []fs.DirEntry
}

func (r *directoryReader) Stat() (fs.FileInfo, error) { return r.info, nil }
func (*directoryReader) Read([]byte) (int, error)     { return 0, volume.ErrIsDir }
func (*directoryReader) Close() error                 { return nil }

func (r *directoryReader) ReadDir(count int) (entries []fs.DirEntry, err error) {
	if count <= 0 {
		count = math.MaxInt
	} else if len(r.unread) == 0 {
		return nil, io.EOF
	}
	count = min(count, len(r.unread))
	entries, r.unread = r.unread[:count:count], r.unread[count:]
	return entries, nil
}

type fileInfo struct {
	name    string
	attr    volume.Attr
	keyType string
}

func (n *node) describe(name string) fs.FileInfo {
	n.tree.mutex.Lock()
	defer n.tree.mutex.Unlock()
	return fileInfo{path.Base(name), n.attr(), n.info.KeyType}
}

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.attr.Size }
func (i fileInfo) Mode() fs.FileMode  { return i.attr.Mode }
func (i fileInfo) ModTime() time.Time { return i.attr.Modified }
func (i fileInfo) IsDir() bool        { return i.attr.Mode.IsDir() }

func (i fileInfo) Sys() any {
	stat := &fsinfo.Stat{Inode: i.attr.Inode, Links: i.attr.Links, UID: i.attr.UID, GID: i.attr.GID, KeyType: i.keyType}
	stat.Major, stat.Minor = i.attr.Device>>8&0xfff, i.attr.Device&0xff|i.attr.Device>>12&0xfff00
	return stat
}
