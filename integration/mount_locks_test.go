package integration

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAReadLockHoldsAgainstThePageCacheAndEarlierDescriptors(t *testing.T) {
	s := mounted(t)
	path, secret := s.path("key"), noise("key", 3000)
	lock := func(value string) { must(t, unix.Setxattr(path, "user.flash.read_lock", []byte(value), 0)) }
	must(t, os.WriteFile(path, secret, 0o644))
	earlier := openFile(t, path, os.O_RDWR)
	checkFileHolds(t, path, secret) // which fills the cache

	lock("1")
	_, err := earlier.ReadAt(make([]byte, 1), 0)
	checkErrno(t, "an earlier descriptor", err, syscall.EACCES)
	_, err = earlier.WriteAt(make([]byte, 3000), 0)
	checkErrno(t, "writing through it", err, syscall.EPERM)
	_, err = earlier.ReadAt(make([]byte, 1), 0)
	checkErrno(t, "reading after that", err, syscall.EACCES)
	must(t, earlier.Close())

	s.remount()
	_, err = os.ReadFile(path)
	checkErrno(t, "a new descriptor", err, syscall.EACCES)
	if got := s.sh("ls -l mnt"); !strings.Contains(got, " 3000 ") {
		t.Errorf("ls shows %q", got)
	}
	lock("0")
	checkFileHolds(t, path, secret)
}

func TestAWriteLockedFileCannotBeChanged(t *testing.T) {
	s := mounted(t)
	path, data := s.path("calibration"), noise("calibration", 4096)
	must(t, os.WriteFile(path, data, 0o644), os.WriteFile(s.path("other"), nil, 0o644))
	earlier := openFile(t, path, os.O_RDWR)
	must(t, unix.Setxattr(path, "user.flash.write_lock", []byte("1\n"), 0))

	_, err := earlier.Write(make([]byte, len(data)))
	checkErrno(t, "write", err, syscall.EPERM)
	checkErrno(t, "rewrite", os.WriteFile(path, nil, 0o644), syscall.EPERM)
	checkErrno(t, "truncate", os.Truncate(path, 1), syscall.EPERM)
	checkErrno(t, "rename", os.Rename(path, s.path("moved")), syscall.EPERM)
	checkErrno(t, "replace", os.Rename(s.path("other"), path), syscall.EPERM)
	checkErrno(t, "remove", os.Remove(path), syscall.EPERM)
	checkErrno(t, "removing the lock", unix.Removexattr(path, "user.flash.write_lock"), syscall.EPERM)
	checkFileHolds(t, path, data)
}

func TestGetfattrShowsTheChipAndOnlyItsOwnerMaySetLocks(t *testing.T) {
	needProgram(t, "getfattr")
	needRoot(t)
	s := mounted(t, "-o", "allow_other")
	got := s.sh("echo x >mnt/f; chmod 666 mnt/f; getfattr -d mnt mnt/f; getfattr -n user.flash.extents mnt/f")
	for _, want := range []string{`user.flash.part="SST26VF032BEUI"`, `user.flash.jedec_id="bf2642"`, `user.flash.write_lock="none"`, `extents="0x`} {
		if strings.Count(got, want) != 1 {
			t.Errorf("want %s once in\n%s", want, got)
		}
	}
	if got := attempt(t, s.shell("cp -a mnt copy; cp -a copy/. mnt")); got.code != 0 || got.stderr != "" {
		t.Errorf("copying the attributes back: %+v", got)
	}
	if got := attempt(t, s.shell("setfattr -n user.flash.write_lock -v 1-2 mnt")); !strings.Contains(got.stderr, "Invalid argument") {
		t.Errorf("a range that cannot be locked: %+v", got)
	}
	if got := attempt(t, s.shellOfNobody("setfattr -n user.flash.write_lock -v 1 mnt/f")); !strings.Contains(got.stderr, "not permitted") {
		t.Errorf("another user: %+v", got)
	}
}
