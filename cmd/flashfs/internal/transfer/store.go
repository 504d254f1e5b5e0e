package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

// StoreOptions adjust what a volume gets from the host.
type StoreOptions struct {
	Owner *volume.Owner // of every file; nil keeps each one's own
	// NoLaterThan, unless zero, is the time that newer files get.
	NoLaterThan time.Time
	// InPlace removes a file before its replacement is written, and so needs no room for both.
	InPlace bool
	// Omit are the paths of files to leave out if they are met: the image itself, and its side file.
	Omit []string
}

// Store makes name a copy of source, and commits. A directory is merged with one that exists, and
// leaves it its mode and owner; a file that is given a directory goes into it. The result depends
// on nothing that reading source can change.
func Store(ctx context.Context, system files.System, source Source, name string, options StoreOptions) error {
	s := newStorage(ctx, system, options)
	existing, err := directory(system, name)
	switch {
	case err == nil && source.info.IsDir():
		err = s.storeEntries(existing, source)
	case err == nil:
		err = s.storeByName(existing, source)
	default:
		var parent files.Node
		if parent, err = directory(system, path.Dir(name)); err != nil {
			return fmt.Errorf("%w; make directories with 'flashfs mkdir -p'", Named(path.Dir(name), err))
		}
		err = s.storeNamed(parent, path.Base(name), source)
	}
	return s.finish(err)
}

// StoreInto puts each of the sources into dir under its own name, and commits. It makes dir if that
// is missing.
func StoreInto(ctx context.Context, system files.System, sources []Source, dir string, options StoreOptions) error {
	if err := files.MkdirAll(system, dir, 0o755); err != nil {
		return Named(dir, err)
	}
	s := newStorage(ctx, system, options)
	node, err := directory(system, dir)
	for _, source := range sources {
		if err == nil {
			err = s.storeByName(node, source)
		}
	}
	return s.finish(err)
}

// StoreRoot makes the root of a new volume a copy of the directory source, and commits.
func StoreRoot(ctx context.Context, system files.System, source Source, options StoreOptions) error {
	s := newStorage(ctx, system, options)
	err := s.storeEntries(system.Root(), source)
	if err == nil {
		err = s.describe(system.Root(), source)
	}
	return s.finish(err)
}

func directory(system files.System, name string) (files.Node, error) {
	return files.Find(system, name+"/.")
}

type storage struct {
	StoreOptions
	copier
	system files.System
	linked map[hostInode]files.Node
	named  map[string]string // the sources that have gone in under their own names
	// Closing a file commits. Left open to the end, many small ones share a commit.
	unclosed []files.File
}

type hostInode struct{ device, inode uint64 }

func newStorage(ctx context.Context, system files.System, options StoreOptions) *storage {
	return &storage{StoreOptions: options, copier: newCopier(ctx), system: system, linked: map[hostInode]files.Node{}, named: map[string]string{}}
}

func (s *storage) finish(err error) error {
	for _, file := range s.unclosed {
		if closeErr := file.Close(); err == nil {
			err = closeErr
		}
	}
	if err != nil {
		return err
	}
	return s.system.Sync()
}

func (s *storage) storeEntries(dir files.Node, source Source) error {
	entries, err := source.entries()
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if s.omits(source, entry.info.Name()) {
			continue
		}
		if err := s.store(dir, entry.info.Name(), entry); err != nil {
			return err
		}
	}
	return nil
}

func (s *storage) storeByName(dir files.Node, source Source) error {
	name, err := source.name()
	if err != nil {
		return err
	}
	if first, taken := s.named[name]; taken {
		return fmt.Errorf("%s and %s would both be called %s", first, source.path, name)
	}
	s.named[name] = source.path
	return s.storeNamed(dir, name, source)
}

// storeNamed stores a source that the user has named, and that so cannot be left out in silence.
func (s *storage) storeNamed(dir files.Node, name string, source Source) error {
	for _, omitted := range s.Omit {
		if info, err := os.Stat(omitted); err == nil && os.SameFile(info, source.info) && source.piped == nil {
			return source.blame(errors.New("an image cannot be put into itself"))
		}
	}
	return s.store(dir, name, source)
}

// omits goes by a file's place, for a side file is replaced while the volume is written.
func (s *storage) omits(dir Source, name string) bool {
	return slices.ContainsFunc(s.Omit, func(omitted string) bool {
		if filepath.Base(omitted) != name {
			return false
		}
		folder, err := os.Stat(filepath.Dir(omitted))
		return err == nil && os.SameFile(folder, dir.info)
	})
}

func (s *storage) store(dir files.Node, name string, source Source) error {
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	node, err := dir.Lookup(name)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && !source.info.IsDir():
		err = s.create(dir, name, source)
	case missing:
		node, err = dir.Make(name, volume.Spec{Mode: source.info.Mode(), Owner: s.owner(source)})
	case err != nil:
	case node.Attr().Mode.IsDir() != source.info.IsDir():
		err = errors.New("a directory and a file cannot replace each other; remove the old one first")
	case !source.info.IsDir():
		err = s.replace(dir, name, source)
	}
	if err != nil || !source.info.IsDir() {
		return source.blame(err)
	}
	if err := s.storeEntries(node, source); err != nil {
		return err
	}
	return source.blame(s.describe(node, source))
}

// replace leaves the old file or the new one after a power cut, unless InPlace is set.
func (s *storage) replace(dir files.Node, name string, source Source) error {
	if s.InPlace {
		return s.replaceInPlace(dir, name, source)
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

// replaceInPlace cannot be interrupted, for that would leave neither file.
func (s *storage) replaceInPlace(dir files.Node, name string, source Source) error {
	defer func(ctx context.Context) { s.ctx = ctx }(s.ctx)
	s.ctx = context.WithoutCancel(s.ctx)
	if err := dir.Unlink(name); err != nil {
		return err
	}
	if err := s.system.Sync(); err != nil { // which frees its room
		return err
	}
	return s.create(dir, name, source)
}

// create makes anything but a directory.
func (s *storage) create(dir files.Node, name string, source Source) error {
	stat := source.stat()
	identity := hostInode{stat.Dev, stat.Ino}
	if first := s.linked[identity]; first != nil {
		return dir.Link(name, first)
	}
	spec := volume.Spec{Mode: source.info.Mode(), Owner: s.owner(source), Device: uint32(stat.Rdev)}
	var err error
	if source.piped != nil {
		spec.Mode, spec.Device = 0o644, 0
	} else if spec.Mode.Type() == fs.ModeSymlink {
		if spec.Target, err = os.Readlink(source.path); err != nil {
			return err
		}
	}
	node, err := dir.Make(name, spec)
	if err == nil && spec.Mode.IsRegular() {
		if err = s.fill(node, source); err != nil {
			_ = dir.Unlink(name) // half a file must not pass for a whole one; err says why
		}
	}
	if err != nil || source.piped != nil {
		return err
	}
	if stat.Nlink > 1 {
		s.linked[identity] = node
	}
	return s.describe(node, source)
}

func (s *storage) fill(node files.Node, source Source) error {
	file, err := node.Open(os.O_WRONLY)
	if err != nil {
		return err
	}
	s.unclosed = append(s.unclosed, file)
	return source.withContents(func(contents io.ReaderAt, size int64) error {
		if err := s.copy(file, contents, size); err != nil || node.Attr().Size == size {
			return err
		}
		return file.Truncate(size)
	})
}

func (s *storage) owner(source Source) volume.Owner {
	if s.Owner != nil {
		return *s.Owner
	}
	return volume.Owner{UID: source.stat().Uid, GID: source.stat().Gid}
}

func (s *storage) describe(node files.Node, source Source) error {
	xattrs, err := source.xattrs()
	if err != nil {
		return err
	}
	for _, xattr := range xattrs {
		if err := node.SetXattr(xattr.name, xattr.value, volume.XattrAny); err != nil {
			return err
		}
	}
	modified := source.info.ModTime()
	if !s.NoLaterThan.IsZero() && modified.After(s.NoLaterThan) {
		modified = s.NoLaterThan
	}
	// The mode and the owner again, since a set-gid directory has had its say. The host's access
	// time is not taken: our own reading moves it.
	owner := s.owner(source)
	_, err = node.SetAttr(volume.Update{
		Mode: new(source.info.Mode()), UID: &owner.UID, GID: &owner.GID, Accessed: &modified, Modified: &modified,
	})
	return err
}
