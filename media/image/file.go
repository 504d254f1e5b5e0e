package image

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// lockPatience lets a command follow an unmount whose daemon is still closing the image.
const lockPatience = time.Second

func openLocked(path string, readOnly bool) (*os.File, int64, error) {
	// Looking first keeps a device from being opened, and a pipe from blocking.
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, 0, fmt.Errorf("cannot open %s: %w", path, cause(err))
	case info.IsDir():
		return nil, 0, fmt.Errorf("%s is a directory, %w", path, ErrNotImage)
	case !info.Mode().IsRegular():
		return nil, 0, fmt.Errorf("%s is a device, pipe or socket, %w", path, ErrNotImage)
	}
	access, purpose := os.O_RDWR, " for writing"
	if readOnly {
		access, purpose = os.O_RDONLY, ""
	}
	file, err := os.OpenFile(path, access, 0)
	if err != nil {
		return nil, 0, fmt.Errorf("cannot open %s%s: %w", path, purpose, cause(err))
	}
	if err = lock(file, readOnly); err == nil {
		info, err = file.Stat()
	}
	if err == nil && info.Size() == 0 {
		err = fmt.Errorf("%s is empty, and so %w", path, ErrNotImage)
	}
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, info.Size(), nil
}

func lock(file *os.File, shared bool) error {
	how, holder := syscall.LOCK_EX, "has it open"
	if shared {
		how, holder = syscall.LOCK_SH, "is writing it"
	}
	for deadline := time.Now().Add(lockPatience); ; time.Sleep(10 * time.Millisecond) {
		switch err := syscall.Flock(int(file.Fd()), how|syscall.LOCK_NB); {
		case err == nil:
			return nil
		case !errors.Is(err, syscall.EWOULDBLOCK) && !errors.Is(err, syscall.EINTR):
			return fmt.Errorf("cannot lock %s: %w", file.Name(), err)
		case time.Now().After(deadline):
			return fmt.Errorf("%s is %w: another process %s; unmount it, or wait for that to end", file.Name(), ErrInUse, holder)
		}
	}
}

// createBlank returns the new file locked, so that nobody opens it before its side file is there.
func createBlank(path string, size int64) (*os.File, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && info.Size() == 0 {
		return fillEmpty(path, size)
	} else if err == nil {
		return nil, syscall.EEXIST
	}
	file, err := createBeside(path)
	if err != nil {
		return nil, err
	}
	if err = lock(file, false); err == nil {
		err = writeBlank(file, 0, size)
	}
	if err == nil {
		err = file.Sync()
	}
	if err == nil {
		err = renameToNew(file.Name(), path)
	}
	if err != nil {
		discard(file)
		return nil, err
	}
	return file, nil
}

// fillEmpty keeps the file, and so the owner and the permissions that it was given.
func fillEmpty(path string, size int64) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	if err := lock(file, false); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	if info, err := file.Stat(); err != nil || info.Size() != 0 { // another process was quicker
		return nil, cmp.Or(err, file.Close(), error(syscall.EEXIST))
	}
	if err := cmp.Or(writeBlank(file, 0, size), file.Sync()); err != nil {
		return nil, errors.Join(err, file.Truncate(0), file.Close())
	}
	return file, nil
}

// createBeside leaves the permissions to the umask, which os.CreateTemp does not.
func createBeside(path string) (*os.File, error) {
	return os.OpenFile(filepath.Join(filepath.Dir(path), ".flashfs-"+rand.Text()), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
}

// discard drops a temporary file after an error that says more than any from here would.
func discard(file *os.File) {
	_ = file.Close()
	_ = os.Remove(file.Name())
}

// renameToNew does not replace a file that has appeared meanwhile, except on a file system with no
// hard links.
func renameToNew(from, to string) error {
	switch err := os.Link(from, to); {
	case err == nil:
		return os.Remove(from)
	case errors.Is(err, fs.ErrExist):
		return err
	default:
		return os.Rename(from, to)
	}
}

// replaceFile leaves path with its old content or with data, whenever the power fails. The
// file takes its owner and permissions from like.
func replaceFile(path string, data []byte, like fs.FileInfo) error {
	file, err := createBeside(path)
	if err != nil {
		return err
	}
	defer discard(file)
	// Only root can give a file away, and some file systems have neither owners nor permissions.
	if stat, ok := like.Sys().(*syscall.Stat_t); ok {
		_ = file.Chown(int(stat.Uid), int(stat.Gid))
	}
	_ = file.Chmod(like.Mode().Perm())
	if _, err := file.Write(data); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	syncDirectory(filepath.Dir(path))
	return nil
}

func syncData(file *os.File) error {
	for {
		if err := syscall.Fdatasync(int(file.Fd())); !errors.Is(err, syscall.EINTR) {
			return err
		}
	}
}

// syncDirectory makes new names durable where it can: a directory need not be readable, and not
// every file system syncs one.
func syncDirectory(path string) {
	if directory, err := os.Open(path); err == nil {
		_ = directory.Sync()
		_ = directory.Close()
	}
}
