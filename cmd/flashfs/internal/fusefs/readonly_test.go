package fusefs

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

func mountTree(t *testing.T, fsys fs.FS, options Options) (dir string) {
	t.Helper()
	if err := CheckHost(options); err != nil && os.Getenv("CI") != "true" {
		t.Skip(err)
	}
	dir = t.TempDir()
	system, err := files.ReadOnly(fsys, 1<<20)
	if err != nil {
		t.Fatal(err)
	}
	server, err := Serve(system, dir, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := server.Mount().Unmount(); err != nil {
			t.Error(err)
		}
	})
	declinePolling(t, fsys, dir)
	return dir
}

// declinePolling lets the kernel learn that the mount cannot be polled. Or else os.Open would ask,
// in a call during which Go may run no other goroutine, not even the one that answers.
func declinePolling(t *testing.T, fsys fs.FS, dir string) {
	t.Helper()
	entries, _ := fs.ReadDir(fsys, ".") // The mount has read it.
	file := entries[slices.IndexFunc(entries, func(entry fs.DirEntry) bool { return entry.Type().IsRegular() })]
	fd, err := unix.Open(filepath.Join(dir, file.Name()), unix.O_RDONLY, 0)
	if err == nil {
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0) // Only the asking matters.
		err = unix.Close(fd)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnyFileSystemMountsReadOnly(t *testing.T) {
	dir := mountTree(t, fstest.MapFS{
		"etc/motd": {Data: []byte("hello"), Mode: 0o644},
		"etc/link": {Data: []byte("motd"), Mode: fs.ModeSymlink | 0o777},
		"large":    {Data: []byte(strings.Repeat("large", 100_000)), Mode: 0o600},
	}, Options{})
	if err := fstest.TestFS(os.DirFS(dir), "etc/motd", "etc/link", "large"); err != nil {
		t.Error(err)
	}
	if got, err := os.ReadFile(filepath.Join(dir, "etc/link")); string(got) != "hello" {
		t.Errorf("got %q, %v", got, err)
	}
	if err := os.Remove(filepath.Join(dir, "large")); !errors.Is(err, syscall.EROFS) {
		t.Errorf("removing a file: %v", err)
	}
}

// cutFS fails after the first byte of the file "cut".
type cutFS struct{ fstest.MapFS }

type cutFile struct{ fs.File }

func (c cutFS) Open(name string) (fs.File, error) {
	file, err := c.MapFS.Open(name)
	if name == "cut" {
		file = cutFile{file}
	}
	return file, err
}

func (cutFile) ReadAt(p []byte, offset int64) (int, error) {
	return copy(p, "x"[min(offset, 1):]), &fs.PathError{Op: "read", Path: "cut", Err: dump.ErrDamaged}
}

func TestADumpKeepsItsOwnersAndLinksAndItsDamageIsEIO(t *testing.T) {
	modified := time.Unix(1e9, 5)
	linked := &fstest.MapFile{Data: []byte("x"), ModTime: modified, Sys: &fsinfo.Stat{Inode: 2, Links: 2, UID: 7, GID: 8}}
	fsys := cutFS{fstest.MapFS{"shadow": linked, "again": linked, "cut": {Data: []byte("xy"), Mode: 0o644}}}
	logPath := filepath.Join(t.TempDir(), "log")
	log, err := os.Create(logPath)
	if err != nil {
		t.Fatal(err)
	}
	dir := mountTree(t, fsys, Options{Logger: slog.New(slog.NewTextHandler(log, nil))})

	var shadow, again syscall.Stat_t
	err = errors.Join(syscall.Stat(filepath.Join(dir, "shadow"), &shadow), syscall.Stat(filepath.Join(dir, "again"), &again))
	if err != nil || shadow != again || shadow.Nlink != 2 || shadow.Mode != syscall.S_IFREG || shadow.Uid != 7 || shadow.Mtim.Nano() != modified.UnixNano() {
		t.Errorf("got %+v and %+v, %v", shadow, again, err)
	}
	if got, err := os.ReadFile(filepath.Join(dir, "shadow")); string(got) != "x" {
		t.Errorf("a mode stands in the way of the mount's owner: %v", err)
	}
	if got, err := os.ReadFile(filepath.Join(dir, "cut")); len(got) > 0 || !errors.Is(err, syscall.EIO) {
		t.Errorf("a damaged file gives %q, %v", got, err)
	}
	if logged, err := os.ReadFile(logPath); !strings.Contains(string(logged), "cut") {
		t.Errorf("the log has %q, %v", logged, err)
	}
}
