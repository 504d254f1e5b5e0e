package transfer

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

const (
	// What comes down a pipe is held in memory, since it is stored twice: once as a rehearsal.
	maxPiped = 256 * layout.MiB
	// Linux's limit for the value of an attribute, and for the list of their names.
	maxXattr = 64 * layout.KiB
)

// A Source is a file or a tree of the host, which can be stored any number of times.
type Source struct {
	path  string
	info  fs.FileInfo
	piped *bytes.Reader // nil unless the user named something that can be read only once
}

// NewSource returns the source that the user has named. A symbolic link stands for what it leads
// to, and a pipe, a device or "-" for what can be read from it.
func NewSource(local string) (_ Source, err error) {
	file := os.Stdin
	if local == "-" {
		local = "standard input"
	} else if file, err = os.Open(local); err != nil {
		return Source{}, fmt.Errorf("%s: %w", local, Cause(err))
	} else {
		defer func() { err = errors.Join(err, file.Close()) }()
	}
	source := Source{path: local}
	if source.info, err = file.Stat(); err != nil {
		return Source{}, source.blame(err)
	}
	// Files in /proc and /sys have sizes that mean nothing.
	hasSize := source.info.Mode().IsRegular() && !onKernelFileSystem(file)
	if file != os.Stdin && (source.info.IsDir() || hasSize) {
		return source, nil
	}
	data, err := io.ReadAll(io.LimitReader(file, maxPiped+1))
	if len(data) > maxPiped {
		err = fmt.Errorf("more than %s can be stored only from a regular file", layout.FormatSize(maxPiped))
	}
	source.piped = bytes.NewReader(data)
	return source, source.blame(err)
}

// NewDirectory is like [NewSource], for what must be a directory.
func NewDirectory(local string) (Source, error) {
	info, err := os.Stat(local)
	if err == nil && !info.IsDir() {
		err = syscall.ENOTDIR
	}
	source := Source{path: local, info: info}
	return source, source.blame(err)
}

func onKernelFileSystem(file *os.File) bool {
	var stat unix.Statfs_t
	return unix.Fstatfs(int(file.Fd()), &stat) == nil && (stat.Type == unix.PROC_SUPER_MAGIC || stat.Type == unix.SYSFS_MAGIC)
}

// IsDir reports whether the source is a directory.
func (s Source) IsDir() bool { return s.info.IsDir() }

// isContents reports whether the source becomes a regular file.
func (s Source) isContents() bool { return s.piped != nil || s.info.Mode().IsRegular() }

// Size returns the bytes in all of the source's files, of those that can be found.
func (s Source) Size() (size int64) {
	switch {
	case s.piped != nil:
		return s.piped.Size()
	case s.info == nil:
		return 0
	case s.info.IsDir():
		entries, _ := s.entries()
		for _, entry := range entries {
			size += entry.Size()
		}
	case s.info.Mode().IsRegular():
		size = s.info.Size()
	}
	return size
}

// name returns what the source is called in its directory.
func (s Source) name() (string, error) {
	absolute, err := filepath.Abs(s.path)
	if s.piped != nil || absolute == "/" {
		return "", fmt.Errorf("%s has no name to go by in a directory; say what it is to be called", s.path)
	}
	return filepath.Base(absolute), err
}

func (s Source) stat() *syscall.Stat_t { return s.info.Sys().(*syscall.Stat_t) }

type hostInode struct{ device, inode uint64 }

func (s Source) identity() hostInode { return hostInode{s.stat().Dev, s.stat().Ino} }

func (s Source) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", s.path, Cause(err))
}

// entries lists a directory in order of name.
func (s Source) entries() ([]Source, error) {
	entries, err := os.ReadDir(s.path)
	if err != nil {
		return nil, s.blame(err)
	}
	sources := make([]Source, len(entries))
	for i, entry := range entries {
		// Not filepath.Join, which would take "link/.." for ".".
		sources[i].path = strings.TrimSuffix(s.path, "/") + "/" + entry.Name()
		if sources[i].info, err = entry.Info(); err != nil {
			return nil, sources[i].blame(err)
		}
	}
	return sources, nil
}

func (s Source) withContents(use func(contents io.ReaderAt, size int64) error) error {
	if s.piped != nil {
		return use(s.piped, s.piped.Size())
	}
	file, err := os.Open(s.path)
	if err != nil {
		return err
	}
	return errors.Join(use(file, s.info.Size()), file.Close())
}

type xattr struct {
	name  string
	value []byte
}

// xattrs returns, in order of name, the attributes that belong to the file and not to its host.
func (s Source) xattrs() ([]xattr, error) {
	list, get := unix.Listxattr, unix.Getxattr
	if s.info.Mode().Type() == fs.ModeSymlink {
		list, get = unix.Llistxattr, unix.Lgetxattr
	}
	if size, err := list(s.path, nil); errors.Is(err, syscall.ENOTSUP) || err == nil && size == 0 {
		return nil, nil
	}
	buffer := make([]byte, maxXattr)
	size, err := list(s.path, buffer)
	if err != nil {
		return nil, err
	}
	var xattrs []xattr
	for _, name := range slices.Sorted(strings.SplitSeq(string(buffer[:size]), "\x00")) {
		own := strings.HasPrefix(name, "user.") || strings.HasPrefix(name, "trusted.") || name == "security.capability"
		if !own || protect.IsAttribute(name) {
			continue
		}
		if size, err = get(s.path, name, buffer); err != nil {
			return nil, err
		}
		xattrs = append(xattrs, xattr{name, bytes.Clone(buffer[:size])})
	}
	return xattrs, nil
}
