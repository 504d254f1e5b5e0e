package files

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/flashfs/flashfs/ftl/volume"
)

// spec describes a file that is made by path. As with package os, it belongs to this process's user.
func spec(kind, perm fs.FileMode) volume.Spec {
	return volume.Spec{Mode: kind | perm&^fs.ModeType, Owner: volume.Owner{UID: uint32(os.Getuid()), GID: uint32(os.Getgid())}}
}

// OpenFile is like [os.OpenFile] for a regular file, with no umask.
func OpenFile(s System, name string, flag int, perm fs.FileMode) (file File, err error) {
	exclusive := flag&os.O_CREATE != 0 && flag&os.O_EXCL != 0
	at, err := walk(s, name, !exclusive)
	switch {
	case err != nil:
	case at.node == nil && flag&os.O_CREATE != 0:
		file, err = at.dir.Create(at.name, spec(0, perm), flag)
	case at.node == nil:
		err = fs.ErrNotExist
	case exclusive:
		err = fs.ErrExist
	default:
		file, err = at.node.Open(flag)
	}
	return file, pathError("open", name, err)
}

// WriteFile is like [os.WriteFile]. It commits, as closing any file that was written does.
func WriteFile(s System, name string, data []byte, perm fs.FileMode) error {
	file, err := OpenFile(s, name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, perm)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(data, 0)
	return pathError("write", name, cmp.Or(err, file.Close()))
}

// Mkdir makes a directory.
func Mkdir(s System, name string, perm fs.FileMode) error {
	return pathError("mkdir", name, mkdir(s, name, perm))
}

func mkdir(s System, name string, perm fs.FileMode) error {
	at, err := walk(s, name, false)
	if at.node != nil {
		return fs.ErrExist
	}
	if err == nil {
		_, err = at.dir.Make(at.name, spec(fs.ModeDir, perm))
	}
	return err
}

// MkdirAll makes a directory and those above it, as far as they are missing.
func MkdirAll(s System, name string, perm fs.FileMode) error {
	if strings.Count(name, "/") >= volume.MaxDepth {
		return pathError("mkdir", name, errTooDeep)
	}
	end := -1
	for element := range strings.SplitSeq(name, "/") {
		end += 1 + len(element)
		at, err := existing(s, name[:end], true)
		if errors.Is(err, fs.ErrNotExist) {
			err = mkdir(s, name[:end], perm)
		} else if err == nil && !at.node.Attr().Mode.IsDir() {
			err = volume.ErrNotDir
		}
		if err != nil {
			return pathError("mkdir", name, err)
		}
	}
	return nil
}

// Rename moves a file or a directory, in place of any that has the new name.
func Rename(s System, oldName, newName string) error {
	from, fromErr := named(s, oldName)
	to, toErr := named(s, newName)
	err := cmp.Or(fromErr, toErr)
	if err == nil {
		err = from.dir.Rename(from.name, to.dir, to.name, volume.RenameReplace)
	}
	return pathError("rename "+oldName+" to", newName, err)
}

// Remove removes a file or an empty directory.
func Remove(s System, name string) error {
	at, err := named(s, name)
	if err == nil {
		err = at.remove()
	}
	return pathError("remove", name, err)
}

// RemoveAll removes a file, or a directory with all that it holds. A missing one is no error.
func RemoveAll(s System, name string) error {
	at, err := named(s, name)
	if err == nil {
		err = at.removeTree()
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return pathError("remove", name, err)
}

func (p place) isDir() bool { return p.node != nil && p.node.Attr().Mode.IsDir() }

func (p place) remove() error {
	if p.isDir() {
		return p.dir.Rmdir(p.name)
	}
	return p.dir.Unlink(p.name)
}

func (p place) removeTree() error {
	if p.isDir() {
		entries, err := p.node.Entries()
		for i := len(entries) - 1; i >= 0 && err == nil; i-- {
			err = place{p.node, entries[i].Name, entries[i].Node}.removeTree()
		}
		if err != nil {
			return err
		}
	}
	return p.remove()
}
