package volume

import (
	"errors"
	"io/fs"
	"os"
	"strings"
)

// OpenFile is like [os.OpenFile], with no umask.
func (v *Volume) OpenFile(name string, flag int, perm fs.FileMode) (f *File, err error) {
	err = v.do("open", name, func() error {
		exclusive := flag&os.O_CREATE != 0 && flag&os.O_EXCL != 0
		at, n, err := v.walk(name, !exclusive)
		switch {
		case err != nil:
		case n == nil && flag&os.O_CREATE != 0:
			n, err = v.make(at, Spec{Mode: perm & permissionBits, Owner: v.owner})
			flag &^= os.O_TRUNC
		case n == nil:
			err = fs.ErrNotExist
		case exclusive:
			err = fs.ErrExist
		}
		if err != nil {
			return err
		}
		if f, err = n.open(flag); err == nil {
			f.name = name
		}
		return err
	})
	return f, err
}

// Create creates a file with mode 0644, or truncates it, and opens it for reading and writing.
func (v *Volume) Create(name string) (*File, error) {
	return v.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_TRUNC, 0o644)
}

// WriteFile is like [os.WriteFile]. The data is on the chip when it returns.
func (v *Volume) WriteFile(name string, data []byte, perm fs.FileMode) error {
	f, err := v.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, perm)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// Mkdir makes a directory.
func (v *Volume) Mkdir(name string, perm fs.FileMode) error {
	return v.do("mkdir", name, func() error { return v.makeAt(name, v.directorySpec(perm)) })
}

// MkdirAll makes a directory and those above it, as far as they are missing.
func (v *Volume) MkdirAll(name string, perm fs.FileMode) error {
	return v.do("mkdir", name, func() error {
		if strings.Count(name, "/") >= MaxDepth {
			return errTooDeep
		}
		end := -1
		for element := range strings.SplitSeq(name, "/") {
			end += 1 + len(element)
			n, err := v.resolve(name[:end], true)
			if errors.Is(err, fs.ErrNotExist) {
				err = v.makeAt(name[:end], v.directorySpec(perm))
			} else if err == nil {
				err = n.checkDirectory()
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (v *Volume) directorySpec(perm fs.FileMode) Spec {
	return Spec{Mode: fs.ModeDir | perm&permissionBits, Owner: v.owner}
}

// Symlink makes name a symbolic link to target.
func (v *Volume) Symlink(target, name string) error {
	return v.do("symlink", name, func() error {
		return v.makeAt(name, Spec{Mode: fs.ModeSymlink | fs.ModePerm, Owner: v.owner, Target: target})
	})
}

func (v *Volume) makeAt(name string, s Spec) error {
	at, n, err := v.walk(name, false)
	if n != nil {
		return fs.ErrExist
	}
	if err == nil {
		_, err = v.make(at, s)
	}
	return err
}

// Link makes newName a further name of the file oldName.
func (v *Volume) Link(oldName, newName string) error {
	return v.doWithBoth("link", oldName, newName, func(from, to place) error {
		target, err := from.existing()
		if err != nil {
			return err
		}
		return v.link(to, target.node)
	})
}

// Rename moves a file or directory, in place of any that has the new name.
func (v *Volume) Rename(oldName, newName string) error {
	return v.doWithBoth("rename", oldName, newName, func(from, to place) error { return v.rename(from, to, RenameReplace) })
}

func (v *Volume) doWithBoth(op, oldName, newName string, operation func(from, to place) error) error {
	return v.do(op+" "+oldName+" to", newName, func() error {
		if !validPath(oldName) {
			return fs.ErrInvalid
		}
		from, err := v.locate(oldName)
		if err != nil {
			return err
		}
		to, err := v.locate(newName)
		if err != nil {
			return err
		}
		return operation(from, to)
	})
}

// Remove removes a file or an empty directory.
func (v *Volume) Remove(name string) error {
	return v.do("remove", name, func() error {
		at, err := v.locate(name)
		if err != nil {
			return err
		}
		return v.remove(at)
	})
}

// RemoveAll removes a file, or a directory with all that it holds. A missing one is no error.
func (v *Volume) RemoveAll(name string) error {
	return v.do("remove", name, func() error {
		at, err := v.locate(name)
		if err == nil {
			err = v.removeTree(at)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

func (v *Volume) removeTree(top place) error {
	for pending := []place{top}; len(pending) > 0; {
		at := pending[len(pending)-1]
		found, err := at.existing()
		if err != nil {
			return err
		}
		if len(found.node.entries) > 0 {
			pending = append(pending, found.node.places()...)
			continue
		}
		if err := v.remove(at); err != nil {
			return err
		}
		pending = pending[:len(pending)-1]
	}
	return nil
}
