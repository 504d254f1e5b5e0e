package integration

import (
	"bytes"
	"fmt"
	"os"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// cachedFile returns a new file that holds data, open, with all of it in the kernel's cache.
func cachedFile(t *testing.T, path string, data []byte) *os.File {
	t.Helper()
	must(t, os.WriteFile(path, data, 0o644))
	checkFileHolds(t, path, data)
	return openFile(t, path, os.O_RDWR)
}

func checkReads(t *testing.T, file *os.File, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := file.ReadAt(got, 0); err != nil || !bytes.Equal(got, want) {
		t.Errorf("an earlier descriptor reads other bytes than %s has (%v)", file.Name(), err)
	}
}

func TestARefusedWriteIsNeverReadBack(t *testing.T) {
	s := mounted(t)
	data := noise("locked", 20_000)
	path := s.path("locked")
	file := cachedFile(t, path, data)
	must(t, unix.Setxattr(path, "user.flash.write_lock", []byte("1"), 0))

	for _, write := range []struct{ offset, size int }{{0, 4096}, {100, 50}, {100, 15_000}, {19_990, 100}} {
		refuse := func(t *testing.T) {
			_, err := file.WriteAt(make([]byte, write.size), int64(write.offset))
			checkErrno(t, "write", err, syscall.EPERM)
		}
		t.Run(fmt.Sprintf("%d bytes at %d", write.size, write.offset), func(t *testing.T) {
			checkReads(t, file, data)
			refuse(t)
			checkReads(t, file, data)
			refuse(t)
			checkFileHolds(t, path, data)
		})
	}
}

func TestARefusedPageOfAMappingIsNeverReadBack(t *testing.T) {
	s := mounted(t)
	data := noise("mapped", 8192)
	file := cachedFile(t, s.path("mapped"), data)
	mapping := mapFile(t, file, len(data))
	must(t, unix.Setxattr(file.Name(), "user.flash.write_lock", []byte("1"), 0))
	defer func() { must(t, unix.Munmap(mapping)) }()

	clear(mapping)
	if unix.Msync(mapping, unix.MS_SYNC) == nil {
		t.Error("msync changed a locked file")
	}
	checkFileHolds(t, file.Name(), data)
}

func TestAWriteThatRunsOutOfRoomShowsOnlyWhatItStored(t *testing.T) {
	// Each answer with attributes could tell the kernel that its cache is good again.
	for name, meanwhile := range map[string]func(path string) error{
		"at once":     func(string) error { return nil },
		"after chmod": func(path string) error { return os.Chmod(path, 0o600) },
		"after link":  func(path string) error { return os.Link(path, path+"2") },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.mount("--create", "SST26WF040B")
			path := s.path("grown")
			want, dense := bytes.Repeat([]byte("a"), 1<<20), noise("dense", 1<<20)
			must(t, os.WriteFile(s.path("ballast"), noise("ballast", 50_000), 0o644))
			file := cachedFile(t, path, want)

			stored, err := unix.Pwrite(int(file.Fd()), dense, 0)
			if err != nil || stored == len(dense) {
				t.Fatalf("stored %d bytes (%v), want a part", stored, err)
			}
			copy(want, dense[:stored])
			_, err = file.WriteAt(dense[stored:], int64(stored))
			checkErrno(t, "the rest", err, syscall.ENOSPC)

			must(t, os.Remove(s.path("ballast")), meanwhile(path))
			checkReads(t, file, want)
			must(t, file.Close())
			s.remount()
			checkFileHolds(t, path, want)
		})
	}
}
