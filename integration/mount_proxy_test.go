package integration

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestWhereTheCacheCannotBeEmptiedReadsAndLocksFail(t *testing.T) {
	needRoot(t)
	s := newSite(t)
	daemon := s.foreground(binary, s.image, "--create", smallestSST26)
	old := bytes.Repeat([]byte("a"), 1<<20)
	file := cachedFile(t, s.path("file"), old)
	root := openFile(t, s.dir, os.O_RDONLY)
	must(t, unix.Unmount(s.dir, unix.MNT_DETACH))

	want := overfill(t, file, old)
	_, err := file.ReadAt(make([]byte, 1), 0)
	checkErrno(t, "read", err, syscall.EIO)
	checkErrno(t, "lock", unix.Fsetxattr(int(file.Fd()), "user.flash.read_lock", []byte("1"), 0), syscall.EBUSY)
	if !strings.Contains(s.logged(), "not on any directory") {
		t.Error("the log does not say why")
	}

	fd, err := unix.Openat(int(root.Fd()), "file", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	must(t, err)
	again := os.NewFile(uintptr(fd), "file")
	checkReads(t, again, want)
	checkReads(t, file, want)
	must(t, again.Close(), file.Close(), root.Close(), daemon.Wait())
}

func TestTheProxyStartsOnlyWhenNeededAndAgainAfterAKill(t *testing.T) {
	s := newSite(t)
	daemon := s.foreground(binary, s.image, "--create", smallestSST26)
	data := noise("locked", 8192)
	file := cachedFile(t, s.path("locked"), data)
	if children := childrenOf(daemon.Process.Pid); len(children) > 0 {
		t.Errorf("the daemon has the children %v", children)
	}
	must(t, setLock(file.Name(), "write", "1"))
	var children []int
	for range 3 {
		signalAll(unix.SIGKILL, children...)
		_, err := file.WriteAt(make([]byte, len(data)), 0)
		checkErrno(t, "write", err, syscall.EPERM)
		checkReads(t, file, data)
		if children = childrenOf(daemon.Process.Pid); len(children) != 1 {
			t.Fatalf("the daemon has the children %v, want one", children)
		}
	}
	must(t, file.Close())
	s.unmount()
	if err := unix.Kill(children[0], 0); !errors.Is(err, syscall.ESRCH) {
		t.Errorf("the child is still there (%v)", err)
	}
	must(t, daemon.Wait())
}

func TestAMountIsNotBusyOnceAFileWithARefusedWriteIsClosed(t *testing.T) {
	needRoot(t)
	s := newSite(t)
	data := noise("locked", 8192)
	for range 10 {
		daemon := s.foreground(binary, s.image, "--create", smallestSST26)
		file := cachedFile(t, s.path("locked"), data)
		must(t, setLock(file.Name(), "write", "1"))
		_, err := file.WriteAt(make([]byte, len(data)), 0)
		checkErrno(t, "write", err, syscall.EPERM)
		must(t, file.Close(), unix.Unmount(s.dir, 0))
		must(t, daemon.Wait(), os.Remove(s.image))
	}
}

// awaitStopped returns once SIGSTOP has reached every thread. Until then one may still answer a request.
func awaitStopped(t *testing.T, pids []int) {
	t.Helper()
	runs := func(stat string) bool {
		text, err := os.ReadFile(stat)
		return err == nil && !bytes.Contains(text, []byte(") T "))
	}
	for _, pid := range pids {
		for deadline := time.Now().Add(commandTimeout); ; time.Sleep(time.Millisecond) {
			threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid))
			if must(t, err); !slices.ContainsFunc(threads, runs) {
				break
			}
			if time.Now().After(deadline) {
				t.Fatalf("process %d does not stop", pid)
			}
		}
	}
}

func TestALockGivesUpOnAProxyThatGetsNowhere(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	daemon := s.foreground(binary, s.image, "--create", smallestSST26)
	s.sh("echo text >mnt/file")
	file := openFile(t, s.path("file"), os.O_RDONLY)
	must(t, setLock(file.Name(), "write", "1"))

	children := childrenOf(daemon.Process.Pid)
	signalAll(unix.SIGSTOP, children...)
	awaitStopped(t, children)
	err := setLock(file.Name(), "write", "0")
	signalAll(unix.SIGCONT, children...)
	checkErrno(t, "unlocking", err, syscall.EBUSY)
	checkErrno(t, "removing it then", os.Remove(file.Name()), syscall.EPERM)
	must(t, setLock(file.Name(), "write", "0"), file.Close())
	s.unmount()
	must(t, daemon.Wait())
}

func TestAnOrdinaryUsersMountEmptiesTheCacheToo(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	needProgram(t, "fusermount3")
	needProgram(t, "setfattr")
	if attempt(t, s.shellOfNobody("test -w /dev/fuse")).code != 0 {
		lacking(t, "/dev/fuse is closed to ordinary users")
	}
	must(t, os.Chown(s.folder, nobody, nobody))
	got := succeed(t, s.shellOfNobody(`
		flashfs mount --create SST26VF016B chip.img mnt --log mount.log
		echo stored >mnt/file; exec 3<mnt/file 4<mnt/file 5<>mnt/file; cat mnt/file
		setfattr -n user.flash.write_lock -v 1 mnt/file; cat mnt/file
		if echo denied >&5; then exit 1; fi; cat <&3
		setfattr -n user.flash.read_lock -v 1 mnt/file; cat <&4 2>&1 | grep -o 'Permission denied'`))
	if want := "stored\nstored\nstored\nPermission denied\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	s.unmount()
}
