package integration

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// nobody is the ordinary user of tests that run as root.
const nobody = 65534

// A site is a folder with an image, a mount point and a log, none of which exists at first.
type site struct {
	t                       *testing.T
	folder, image, dir, log string
}

func needFUSE(t testing.TB) {
	t.Helper()
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		lacking(t, err.Error())
	}
	must(t, device.Close())
	if os.Geteuid() != 0 {
		needProgram(t, "fusermount3")
	}
}

func newSite(t *testing.T) site {
	t.Helper()
	needFUSE(t)
	folder := t.TempDir()
	must(t, os.Chmod(filepath.Dir(folder), 0o755), os.Chmod(folder, 0o755))
	s := site{t, folder, filepath.Join(folder, "chip.img"), filepath.Join(folder, "mnt"), filepath.Join(folder, "mount.log")}
	t.Cleanup(func() {
		if s.isMounted() {
			flashfs(t, "unmount", "--force", s.dir)
		}
		if log, err := os.ReadFile(s.log); err == nil && t.Failed() {
			t.Logf("the daemon's log:\n%s", log)
		}
	})
	return s
}

// mounted returns a site with a new volume of 4 MiB on its mount point.
func mounted(t *testing.T, flags ...string) site {
	t.Helper()
	s := newSite(t)
	s.mount(append(flags, "--create", "SST26VF032BEUI")...)
	return s
}

func (s site) mount(flags ...string) {
	s.t.Helper()
	flashfs(s.t, append([]string{"mount", s.image, s.dir, "--log", s.log}, flags...)...)
}

// unmount also holds the daemon to having had no problem.
func (s site) unmount() {
	s.t.Helper()
	if got := attempt(s.t, command(s.t, binary, "unmount", s.dir)); got != (outcome{}) {
		s.t.Fatalf("unmount: %+v", got)
	}
}

func (s site) remount() {
	s.t.Helper()
	s.unmount()
	s.mount()
}

// foreground starts program as the site's daemon, and returns once the mount is there.
func (s site) foreground(program, target string, flags ...string) *exec.Cmd {
	s.t.Helper()
	must(s.t, os.MkdirAll(s.dir, 0o755), os.RemoveAll(s.log))
	daemon := command(s.t, program, append([]string{"mount", "-f", target, s.dir, "--log", s.log}, flags...)...)
	daemon.Stderr = new(strings.Builder)
	must(s.t, daemon.Start())
	eventually(s.t, "the mount", func() bool { return strings.Contains(s.logged(), "msg=mounted") })
	return daemon
}

func (s site) logged() string {
	log, _ := os.ReadFile(s.log) // It is empty until it exists.
	return string(log)
}

// mountLine returns the site's line of /proc/mounts, if it has one.
func (s site) mountLine() string {
	table, err := os.ReadFile("/proc/self/mounts")
	must(s.t, err)
	for line := range strings.Lines(string(table)) {
		if strings.Contains(line, " "+s.dir+" ") {
			return line
		}
	}
	return ""
}

func (s site) isMounted() bool { return s.mountLine() != "" }

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

// shell prepares a script that runs in the site's folder, and stops at its first failure.
func (s site) shell(script string) *exec.Cmd {
	cmd := command(s.t, "sh", "-euc", script)
	cmd.Dir = s.folder
	cmd.Env = append(os.Environ(), "HOME="+s.folder, "XDG_STATE_HOME=", "LC_ALL=C", "PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH"))
	return cmd
}

func (s site) sh(script string) string {
	s.t.Helper()
	return succeed(s.t, s.shell(script))
}

func (s site) shellOfNobody(script string) *exec.Cmd {
	needRoot(s.t)
	cmd := s.shell(script)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	return cmd
}

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func checkErrno(t *testing.T, what string, err error, want syscall.Errno) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func eventually(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !happened(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func openFile(t *testing.T, path string, flag int) *os.File {
	t.Helper()
	file, err := os.OpenFile(path, flag, 0o644)
	must(t, err)
	t.Cleanup(func() { _ = file.Close() }) // The test may have closed it, or ended the mount.
	return file
}

// describeTree lists all that a faithful copy of a tree keeps.
func describeTree(t *testing.T, root string) []string {
	t.Helper()
	var lines []string
	must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		stat := info.Sys().(*syscall.Stat_t)
		line := fmt.Sprintf("%q %v %d:%d %d", path[len(root):], info.Mode(), stat.Uid, stat.Gid, info.ModTime().UnixNano())
		switch info.Mode().Type() {
		case 0:
			var data []byte
			value := make([]byte, 100)
			size, _ := syscall.Getxattr(path, "user.note", value) // Most have none.
			data, err = os.ReadFile(path)
			line += fmt.Sprintf(" %d links %x %q", stat.Nlink, sha256.Sum256(data), value[:max(size, 0)])
		case fs.ModeSymlink:
			var target string
			target, err = os.Readlink(path)
			line += " -> " + target
		}
		lines = append(lines, line)
		return err
	}))
	return lines
}

func checkSameTree(t *testing.T, got, want string) {
	t.Helper()
	gotLines, wantLines := describeTree(t, got), describeTree(t, want)
	for _, line := range slices.Concat(gotLines, wantLines) {
		if !slices.Contains(wantLines, line) {
			t.Errorf("%s has %s", got, line)
		} else if !slices.Contains(gotLines, line) {
			t.Errorf("%s lacks %s", got, line)
		}
	}
}
