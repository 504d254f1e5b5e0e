package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

// replace leaves the old file or the new one after a power cut, if there is room for both.
func (s *storage) replace(dir files.Node, name string, old files.Node, source Source) error {
	// A rewrite would reach the old file's other names too.
	if attr := old.Attr(); s.traits.WholeRewrites && attr.Mode.IsRegular() && attr.Links == 1 && source.isContents() && s.firstName(source) == nil {
		return s.uninterrupted(func() error { return s.rewrite(old, source) })
	}
	if s.InPlace {
		return s.uninterrupted(func() error { return s.replaceInPlace(dir, name, source) })
	}
	const draft = ".flashfs-put"
	if err := dir.Unlink(draft); err != nil && !errors.Is(err, fs.ErrNotExist) { // left by a power cut
		return err
	}
	if err := s.create(dir, draft, source); err != nil {
		return err
	}
	return dir.Rename(draft, dir, name, volume.RenameReplace)
}

// uninterrupted is for work that may give up the old file before it has the new one.
func (s *storage) uninterrupted(work func() error) error {
	defer func(ctx context.Context) { s.ctx = ctx }(s.ctx)
	s.ctx = context.WithoutCancel(s.ctx)
	return work()
}

func (s *storage) replaceInPlace(dir files.Node, name string, source Source) error {
	if err := dir.Unlink(name); err != nil {
		return err
	}
	if err := s.system.Sync(); err != nil { // which frees its room
		return err
	}
	return s.create(dir, name, source)
}

// rewrite gives a file new contents and their time, and leaves it all else.
func (s *storage) rewrite(node files.Node, source Source) error {
	if keyType, _ := node.Xattr(files.KeyTypeXattr); s.KeyType != "" && s.KeyType != string(keyType) {
		return fmt.Errorf("the key is there, and keeps its type %q; remove it first to make it a %s", keyType, s.KeyType)
	}
	file, err := node.Open(os.O_WRONLY | os.O_TRUNC)
	if err != nil {
		return err
	}
	if err := s.fill(file, source); err != nil {
		return err // Closing it would store the half.
	}
	var update volume.Update
	if source.piped == nil {
		update.Modified = new(s.modified(source))
		s.noteCopy(node, source)
	}
	if s.OwnerIsChosen && s.traits.Unix {
		update.UID, update.GID = &s.Owner.UID, &s.Owner.GID
	}
	if _, err := node.SetAttr(update); err != nil {
		return err
	}
	return file.Close()
}

// create makes anything but a directory.
func (s *storage) create(dir files.Node, name string, source Source) error {
	if first := s.firstName(source); first != nil {
		return dir.Link(name, first)
	}
	if source.isContents() {
		return s.createFile(dir, name, source)
	}
	spec := volume.Spec{Mode: source.info.Mode(), Owner: s.owner(source), Device: uint32(source.stat().Rdev)}
	var err error
	if spec.Mode.Type() == fs.ModeSymlink {
		if spec.Target, err = os.Readlink(source.path); err != nil {
			return err
		}
	}
	node, err := dir.Make(name, spec)
	if err != nil {
		return err
	}
	s.noteCopy(node, source)
	return s.describe(node, source)
}

func (s *storage) createFile(dir files.Node, name string, source Source) error {
	spec := volume.Spec{Mode: source.info.Mode(), Owner: s.owner(source)}
	if source.piped != nil {
		spec.Mode = 0o644
	}
	file, err := dir.Create(name, spec, os.O_WRONLY|os.O_TRUNC)
	if err != nil {
		return err
	}
	if !s.traits.WholeRewrites {
		s.unclosed = append(s.unclosed, file)
	}
	if s.KeyType != "" {
		err = file.Node().SetXattr(files.KeyTypeXattr, []byte(s.KeyType), volume.XattrAny)
	}
	if err == nil {
		err = s.fill(file, source)
	}
	if err != nil {
		_ = dir.Unlink(name) // half a file must not pass for a whole one; err says why
		return err
	}
	if source.piped == nil {
		s.noteCopy(file.Node(), source)
		err = s.describe(file.Node(), source)
	}
	if err == nil && s.traits.WholeRewrites {
		err = file.Close()
	}
	return err
}

func (s *storage) fill(file files.File, source Source) error {
	return source.withContents(func(contents io.ReaderAt, size int64) error {
		if err := s.copy(file, contents, size); err != nil || file.Node().Attr().Size == size {
			return err
		}
		return file.Truncate(size)
	})
}

// firstName returns the copy that source should become a further name of, or nil.
func (s *storage) firstName(source Source) files.Node {
	if !s.traits.HardLinks {
		return nil
	}
	return s.linked[source.identity()]
}

// noteCopy remembers the copy of a file that has further names.
func (s *storage) noteCopy(node files.Node, source Source) {
	if s.linked[source.identity()] != nil {
		s.Omissions.add(noHardLinks, source.path)
	} else if source.stat().Nlink > 1 {
		s.linked[source.identity()] = node
	}
}

func (s *storage) owner(source Source) volume.Owner {
	if s.Owner != nil {
		return *s.Owner
	}
	return volume.Owner{UID: source.stat().Uid, GID: source.stat().Gid}
}

func (s *storage) modified(source Source) time.Time {
	if modified := source.info.ModTime(); s.NoLaterThan.IsZero() || !modified.After(s.NoLaterThan) {
		return modified
	}
	return s.NoLaterThan
}

func (s *storage) describe(node files.Node, source Source) error {
	xattrs, err := source.xattrs()
	if err != nil {
		return err
	}
	for _, xattr := range xattrs {
		if !s.traits.Xattrs {
			s.Omissions.add(noXattrs, source.path)
		} else if err := node.SetXattr(xattr.name, xattr.value, volume.XattrAny); err != nil {
			return err
		}
	}
	// The host's access time is not taken: our own reading moves it.
	modified, owner := s.modified(source), s.owner(source)
	update := volume.Update{Accessed: &modified, Modified: &modified}
	if s.traits.Unix { // The mode and the owner again, since a set-gid directory has had its say.
		update.Mode, update.UID, update.GID = new(source.info.Mode()), &owner.UID, &owner.GID
	} else {
		s.noteOwnerAndMode(source)
	}
	_, err = node.SetAttr(update)
	return err
}
