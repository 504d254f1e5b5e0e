package transfer

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/filestat"
)

// ExtractOptions say how far a file system is trusted. The zero value is safe for any.
type ExtractOptions struct {
	Devices bool // make device nodes
	Setuid  bool // keep set-uid and set-gid bits, and attributes outside "user."
	Partial bool // keep what can be read of a damaged file, with zeros for the rest
	// MayReplace, if set, is asked before each regular file of the host is replaced.
	MayReplace func(path string) error
}

// Extract makes local a copy of name. A directory is merged with one that exists, and a file that
// is given a directory goes into it. Nothing is ever written through a symbolic link below local,
// and a file appears whole or not at all.
//
// What fails for one file is a remark, and the rest is still extracted. The error is for what ends
// all of it.
func Extract(ctx context.Context, fsys fs.FS, name, local string, options ExtractOptions) (_ []Remark, err error) {
	info, err := follow(fsys, name)
	if err != nil {
		return nil, err
	}
	folder, base, err := destination(local, name, info)
	if err != nil {
		return nil, err
	}
	if err := unix.Access(folder, unix.W_OK); err != nil { // Or else each file would be blamed.
		return nil, fmt.Errorf("cannot write to %s: %w", local, err)
	}
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, fmt.Errorf("cannot write to %s: %w", local, Cause(err))
	}
	defer func() { err = errors.Join(err, root.Close()) }()

	e := extraction{ExtractOptions: options, copier: newCopier(ctx), fsys: fsys, root: root, firstNames: map[uint64]string{}}
	if it := (item{source: name, info: info, folder: root, within: ".", name: base}); base == "." {
		err = e.extractEntries(it, root) // the user's own folder keeps its mode and owner
	} else {
		err = e.extract(it)
	}
	return e.remarks, err
}

// destination splits local into a folder that exists and a name in it, which is "." for itself.
func destination(local, name string, info fs.FileInfo) (folder, base string, err error) {
	existing, err := os.Stat(local)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !info.IsDir() && strings.HasSuffix(local, "/"):
		return local, path.Base(name), os.MkdirAll(local, 0o777)
	case errors.Is(err, fs.ErrNotExist) && local != "":
	case err != nil:
		return "", "", fmt.Errorf("cannot write to %s: %w", local, Cause(err))
	case existing.IsDir() && info.IsDir():
		return local, ".", nil
	case existing.IsDir():
		return local, path.Base(name), nil
	case info.IsDir():
		return "", "", fmt.Errorf("%s exists, and is not a directory", local)
	case !existing.Mode().IsRegular():
		return "", "", fmt.Errorf("%s is not a regular file; use 'flashfs cat' to write to it", local)
	default:
		if local, err = filepath.EvalSymlinks(local); err != nil { // a link that the user names is meant
			return "", "", err
		}
	}
	folder, base = filepath.Split(strings.TrimRight(local, "/"))
	return cmp.Or(folder, "."), base, nil
}

type extraction struct {
	ExtractOptions
	copier
	fsys fs.FS
	root *os.Root

	firstNames map[uint64]string // where each file with several names was put, by inode
	remarks    []Remark
}

// An item is a file to extract.
type item struct {
	source string
	info   fs.FileInfo

	folder *os.Root // that it goes into, held open so that depth costs nothing
	within string   // the path of folder from the root
	name   string
}

func (it item) local() string { return path.Join(it.within, it.name) }

func (e *extraction) extract(it item) error {
	var err error
	switch mode := it.info.Mode(); {
	case mode.IsDir():
		return e.extractDirectory(it)
	case mode&fs.ModeDevice != 0 && !e.Devices:
		e.remark(it, errors.New("a device node is left out without --devices"))
	default:
		err = e.extractFile(it)
	}
	return e.survive(it, err)
}

// survive makes a remark of err, unless every further file would meet it too.
func (e *extraction) survive(it item, err error) error {
	switch {
	case e.ctx.Err() != nil:
		return context.Cause(e.ctx)
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EROFS):
		return fmt.Errorf("cannot write %s: %w", filepath.Join(e.root.Name(), it.local()), Cause(err))
	case err != nil:
		e.remarks = append(e.remarks, Remark{it.source, Cause(err), true})
	}
	return nil
}

func (e *extraction) remark(it item, err error) {
	e.remarks = append(e.remarks, Remark{Path: it.source, Err: err})
}

func (e *extraction) extractDirectory(dir item) error {
	err := makeDirectory(dir)
	var folder *os.Root
	if err == nil {
		folder, err = dir.folder.OpenRoot(dir.name)
	}
	if err != nil {
		return e.survive(dir, err)
	}
	err = errors.Join(e.extractEntries(dir, folder), folder.Close())
	e.describe(dir) // last, for its mode may shut us out, and each entry moves its time
	return err
}

func (e *extraction) extractEntries(dir item, folder *os.Root) error {
	entries, err := fs.ReadDir(e.fsys, dir.source)
	if err := e.survive(dir, err); err != nil {
		return err
	}
	for _, entry := range entries {
		name := entry.Name()
		child := item{source: path.Join(dir.source, name), folder: folder, within: dir.local(), name: name}
		if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
			err = e.survive(dir, fmt.Errorf("it has an entry %q, which no file can be called", name))
		} else if child.info, err = entry.Info(); err != nil {
			err = e.survive(child, err)
		} else {
			err = e.extract(child)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func makeDirectory(dir item) error {
	err := dir.folder.Mkdir(dir.name, 0o700)
	if !errors.Is(err, fs.ErrExist) {
		return err
	}
	existing, err := dir.folder.Lstat(dir.name)
	switch {
	case err != nil:
		return err
	case !existing.IsDir():
		return errors.New("something that is not a directory is in its way")
	case existing.Mode()&0o700 != 0o700: // from an earlier extraction, perhaps
		return dir.folder.Chmod(dir.name, existing.Mode()|0o700)
	default:
		return nil
	}
}

// extractFile works under another name, so that a failure leaves what was there.
func (e *extraction) extractFile(file item) error {
	if existing, err := file.folder.Lstat(file.name); err == nil && existing.IsDir() {
		return errors.New("a directory is in its way")
	} else if err == nil && existing.Mode().IsRegular() && e.MayReplace != nil {
		if err := e.MayReplace(strings.TrimSuffix(e.root.Name(), "/") + "/" + file.local()); err != nil {
			return err
		}
	}
	draft := file
	draft.name = ".flashfs-" + rand.Text()[:12]
	stat := filestat.Of(file.info)

	var whole bool
	var err error
	// Where the host refuses a hard link, it gets a copy.
	if first, seen := e.firstNames[stat.Inode]; !seen || e.root.Link(first, draft.local()) != nil {
		if whole, err = e.create(draft); err == nil {
			e.describe(draft)
		}
	}
	if err == nil {
		err = file.folder.Rename(draft.name, file.name)
	}
	if err != nil {
		_ = file.folder.Remove(draft.name) // it may not have been made
	} else if whole && stat.Links > 1 {
		e.firstNames[stat.Inode] = file.local()
	}
	return err
}

func (e *extraction) create(file item) (whole bool, err error) {
	switch file.info.Mode().Type() {
	case 0, fs.ModeIrregular:
		return e.createRegular(file)
	case fs.ModeSymlink:
		target, err := fs.ReadLink(e.fsys, file.source)
		if err != nil {
			return false, err
		}
		return true, file.folder.Symlink(target, file.name)
	default:
		mode, device := filestat.UnixMode(file.info.Mode().Type()|0o600), filestat.Device(filestat.Of(file.info))
		return true, file.at(func(folder int, name string) error { return unix.Mknodat(folder, name, mode, int(device)) })
	}
}

func (e *extraction) createRegular(file item) (whole bool, err error) {
	source, err := e.fsys.Open(file.source)
	if err != nil {
		return false, err
	}
	defer func() { err = errors.Join(err, source.Close()) }()
	contents, err := readerAt(source)
	if err != nil {
		return false, err
	}
	salvaged := &salvager{ReaderAt: contents}
	if e.Partial {
		contents = salvaged
	}

	local, err := file.folder.OpenFile(file.name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return false, err
	}
	if err = local.Truncate(file.info.Size()); err == nil {
		err = e.copy(local, contents, file.info.Size())
	}
	switch err = errors.Join(err, local.Close()); {
	case err != nil || salvaged.cause == nil:
		return true, err
	case !salvaged.rescued:
		return false, salvaged.cause
	default:
		kept := fmt.Errorf("%w; kept, with zeros for what could not be read", Cause(salvaged.cause))
		e.remarks = append(e.remarks, Remark{file.source, kept, true})
		return false, nil
	}
}

// at is for the system calls that [os.Root] lacks. call must not follow a symbolic link.
func (it item) at(call func(folder int, name string) error) error {
	folder, err := it.folder.OpenFile(".", unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	return errors.Join(call(int(folder.Fd()), it.name), folder.Close())
}

// follow describes a file that the user has named. A symbolic link stands for what it leads to, or
// for itself if that is nothing.
func follow(fsys fs.FS, name string) (fs.FileInfo, error) {
	if info, err := fs.Stat(fsys, name); err == nil {
		return info, nil
	}
	info, err := fs.Lstat(fsys, name)
	if err != nil {
		return nil, Named(name, err)
	}
	return info, nil
}
