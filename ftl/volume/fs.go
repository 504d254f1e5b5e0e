package volume

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"time"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

var (
	_ fs.ReadDirFS  = (*Volume)(nil)
	_ fs.ReadFileFS = (*Volume)(nil)
	_ fs.ReadLinkFS = (*Volume)(nil)
	_ fs.StatFS     = (*Volume)(nil)
)

// Open opens a file for reading; the result is a [*File]. Here and in every method that takes a
// path of io/fs, names need not be UTF-8, and symbolic links never lead out of the volume.
func (v *Volume) Open(name string) (fs.File, error) {
	f, err := v.OpenFile(name, os.O_RDONLY, 0)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// ReadFile returns the contents of a file of up to 1 GiB.
func (v *Volume) ReadFile(name string) (data []byte, err error) {
	err = v.do("read", name, func() error {
		n, err := v.resolve(name, true)
		if err != nil {
			return err
		}
		f := File{node: n}
		if err := f.checkAccess(); err != nil {
			return err
		}
		size := n.object().Size
		if size > maxReadFile {
			return fmt.Errorf("%w to read at once", ErrTooLarge)
		}
		buffer := make([]byte, size)
		if _, err = f.readAt(buffer, 0); err == nil {
			data = buffer
		}
		return err
	})
	return data, err
}

// ReadDir lists a directory in order of name.
func (v *Volume) ReadDir(name string) (entries []fs.DirEntry, err error) {
	err = v.do("readdir", name, func() error {
		n, err := v.resolve(name, true)
		if err == nil {
			entries, err = n.dirEntries()
		}
		return err
	})
	return entries, err
}

// ReadLink returns the target of a symbolic link.
func (v *Volume) ReadLink(name string) (target string, err error) {
	err = v.do("readlink", name, func() error {
		n, err := v.resolve(name, false)
		if err == nil {
			target, err = n.target()
		}
		return err
	})
	return target, err
}

// Stat describes a file, following a symbolic link. The result's Sys is a [*fsinfo.Stat].
func (v *Volume) Stat(name string) (fs.FileInfo, error) { return v.stat("stat", name, true) }

// Lstat is like Stat, but describes a symbolic link itself.
func (v *Volume) Lstat(name string) (fs.FileInfo, error) { return v.stat("lstat", name, false) }

func (v *Volume) stat(op, name string, follow bool) (info fs.FileInfo, err error) {
	err = v.do(op, name, func() error {
		n, err := v.resolve(name, follow)
		if err == nil {
			info = fileInfo{path.Base(name), n.attr()}
		}
		return err
	})
	return info, err
}

func (n *Node) dirEntries() ([]fs.DirEntry, error) {
	list, err := n.list()
	if err != nil {
		return nil, err
	}
	entries := make([]fs.DirEntry, len(list))
	for i, e := range list {
		entries[i] = fs.FileInfoToDirEntry(fileInfo{e.Name, e.Node.attr()})
	}
	return entries, nil
}

type fileInfo struct {
	name string
	attr Attr
}

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.attr.Size }
func (i fileInfo) Mode() fs.FileMode  { return i.attr.Mode }
func (i fileInfo) ModTime() time.Time { return i.attr.Modified }
func (i fileInfo) IsDir() bool        { return i.attr.Mode.IsDir() }

func (i fileInfo) Sys() any {
	a := i.attr
	return &fsinfo.Stat{
		Inode: a.Inode, Links: a.Links, UID: a.UID, GID: a.GID,
		Major: a.Device >> 8 & 0xfff, Minor: a.Device&0xff | a.Device>>12&0xfff00,
	}
}
