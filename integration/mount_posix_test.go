package integration

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"
	"golang.org/x/sys/unix"
)

func TestAMountPassesPosixtest(t *testing.T) {
	s := mounted(t)
	for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
		if name == "FcntlFlockLocksFile" {
			continue // It wants a process's lock to conflict with its own, which POSIX forbids.
		}
		t.Run(name, func(t *testing.T) {
			must(t, os.Mkdir(s.path(name), 0o755))
			posixtest.All[name](t, s.path(name))
		})
	}
}

func TestSixteenProcessesAreCleanUnderTheRaceDetector(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	needProgram(t, "cc")
	racing := filepath.Join(s.folder, "flashfs-race")
	must(t, build(racing, "CGO_ENABLED=1", "GOFLAGS=-race"))
	daemon := s.foreground(racing, s.image, "--create", "SST26VF016B")
	s.sh(`mkdir mnt/shared; head -c 20000 /dev/urandom >noise
		work() {
			mkdir mnt/$1
			for i in $(seq 12); do
				cp -a noise mnt/$1/a; ln mnt/$1/a mnt/$1/b; mv mnt/$1/a mnt/shared/replaced
				cmp noise mnt/$1/b; rm mnt/$1/b; cmp noise mnt/shared/replaced
				echo $1 >>mnt/shared/log; echo $1 >mnt/shared/rewritten; truncate -s $i mnt/shared/cut
				ls -l mnt/shared >/dev/null; df mnt >/dev/null; cp -a --attributes-only mnt/$1/. mnt/.
			done
		}
		for n in $(seq 16); do work $n & all="${all-} $!"; done
		for each in $all; do wait $each; done
		test "$(wc -l <mnt/shared/log)" = 192`)
	s.unmount()
	if err := daemon.Wait(); err != nil {
		t.Errorf("%v\n%s", err, daemon.Stderr)
	}
	flashfs(t, "check", s.image)
}

func TestOtherUsersGetInOnlyByAllowOtherAndThenByModes(t *testing.T) {
	s := mounted(t)
	s.sh(`cd mnt; echo public >public; echo secret >secret; chmod 600 secret; mkdir -m 1777 tmp; : >tmp/roots
		: >none; chmod 0 none; test "$(stat -c %a none)" = 0`)
	if got := attempt(t, s.shellOfNobody("cat mnt/public")); !strings.Contains(got.stderr, "Permission denied") {
		t.Errorf("without allow_other: %+v", got)
	}
	for _, options := range []string{"allow_other,ro", "allow_other"} {
		s.unmount()
		s.mount("-o", options)
		succeed(t, s.shellOfNobody("cat mnt/public"))
		for _, script := range []string{"cat mnt/secret", "echo >mnt/public", "mkdir mnt/d", "rm -f mnt/tmp/roots", "flashfs unmount mnt"} {
			if attempt(t, s.shellOfNobody(script)).code == 0 {
				t.Errorf("with %s, another user may %s", options, script)
			}
		}
	}
	if got := succeed(t, s.shellOfNobody(": >mnt/tmp/mine; stat -c %u:%g mnt/tmp/mine")); got != "65534:65534\n" {
		t.Errorf("a new file belongs to %s", got)
	}
}

func TestSetuidFilesAndDevicesWorkOnlyWhenAskedFor(t *testing.T) {
	needRoot(t)
	s := mounted(t, "-o", "allow_other")
	s.sh(`cp "$(command -v id)" mnt/id; chmod 4755 mnt/id; mknod -m 666 mnt/null c 1 3`)
	const script = "mnt/id -u; cat mnt/null 2>/dev/null || echo refused"
	if got := succeed(t, s.shellOfNobody(script)); got != "65534\nrefused\n" {
		t.Errorf("by default: %q", got)
	}
	s.unmount()
	s.mount("-o", "allow_other,suid,dev")
	if line := s.mountLine(); strings.Contains(line, "nosuid") || strings.Contains(line, "nodev") {
		t.Errorf("with suid and dev: %s", line)
	}
}

func TestChangingAFileTakesItsSetuidBitsAway(t *testing.T) {
	needRoot(t)
	s := mounted(t, "-o", "allow_other")
	for _, change := range []string{"echo >>mnt/f", "echo >mnt/f", ": >mnt/f", "truncate -s 1 mnt/f"} {
		s.sh("echo old >mnt/f; chmod 6777 mnt/f; " + change + "; test $(stat -c %a mnt/f) = 6777") // root keeps them
		if got := succeed(t, s.shellOfNobody(change+"; stat -c %a mnt/f")); got != "777\n" {
			t.Errorf("after %q the mode is %s", change, got)
		}
	}
	s.sh("chmod 6777 mnt/f; chown 1 mnt/f; test $(stat -c %a mnt/f) = 777")
}

func TestAReaderNeverMissesAFileThatIsBeingReplaced(t *testing.T) {
	s := mounted(t)
	replace := func() error {
		return errors.Join(os.WriteFile(s.path("draft"), []byte("whole"), 0o644), os.Rename(s.path("draft"), s.path("file")),
			os.Symlink("file", s.path("draft")), os.Rename(s.path("draft"), s.path("link")))
	}
	must(t, replace())
	var finished atomic.Bool
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			for !finished.Load() && !t.Failed() {
				if got, err := os.ReadFile(s.path("link")); string(got) != "whole" {
					t.Errorf("got %q, %v", got, err)
				}
			}
		})
	}
	var err error
	for i := 0; i < 500 && err == nil; i++ {
		err = replace()
	}
	finished.Store(true)
	readers.Wait()
	must(t, err)
	eventually(t, "the old files to go", func() bool {
		var stat unix.Statfs_t
		return unix.Statfs(s.dir, &stat) == nil && stat.Files-stat.Ffree == 3
	})
}

func TestRenameHeedsItsFlags(t *testing.T) {
	s := mounted(t)
	s.sh("echo a >mnt/a; echo b >mnt/b")
	rename := func(flags uint) error {
		return unix.Renameat2(unix.AT_FDCWD, s.path("a"), unix.AT_FDCWD, s.path("b"), flags)
	}
	checkErrno(t, "NOREPLACE", rename(unix.RENAME_NOREPLACE), syscall.EEXIST)
	if rename(unix.RENAME_WHITEOUT) == nil {
		t.Error("WHITEOUT was taken for a plain rename")
	}
	must(t, rename(unix.RENAME_EXCHANGE))
	s.remount()
	if got := s.sh("cat mnt/a mnt/b"); got != "b\na\n" {
		t.Errorf("after EXCHANGE: %q", got)
	}
}

func TestExtendedAttributesFollowTheSystemCalls(t *testing.T) {
	s := mounted(t)
	path := s.path("f")
	must(t, os.WriteFile(path, nil, 0o644), unix.Setxattr(path, "user.a", []byte("four"), unix.XATTR_CREATE))
	if size, err := unix.Getxattr(path, "user.a", nil); size != 4 || err != nil {
		t.Errorf("the size is %d, %v", size, err)
	}
	_, err := unix.Getxattr(path, "user.a", make([]byte, 3))
	checkErrno(t, "a short buffer", err, syscall.ERANGE)
	_, err = unix.Listxattr(path, make([]byte, 3))
	checkErrno(t, "a short list", err, syscall.ERANGE)
	checkErrno(t, "creating it again", unix.Setxattr(path, "user.a", nil, unix.XATTR_CREATE), syscall.EEXIST)
	checkErrno(t, "replacing none", unix.Setxattr(path, "user.b", nil, unix.XATTR_REPLACE), syscall.ENODATA)
	checkErrno(t, "another namespace", unix.Setxattr(path, "other.a", nil, 0), syscall.EOPNOTSUPP)
	must(t, unix.Removexattr(path, "user.a"))
	checkErrno(t, "removing it again", unix.Removexattr(path, "user.a"), syscall.ENODATA)
}

func TestADirectoryCanBeEmptiedWhileItIsRead(t *testing.T) {
	s := mounted(t)
	must(t, os.MkdirAll(s.path("a/b"), 0o755))
	for i := range 2000 {
		must(t, os.Symlink("x", s.path(fmt.Sprint("a/b/a-rather-long-name-", i))))
	}
	dir := openFile(t, s.path("a/b"), os.O_RDONLY)
	for names, err := dir.Readdirnames(7); err == nil; names, err = dir.Readdirnames(7) {
		for _, name := range names {
			must(t, os.Remove(s.path("a/b/"+name)))
		}
	}
	must(t, dir.Sync(), dir.Close(), os.Remove(s.path("a/b")))
}
