package fusefs

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A mount can stay busy for a moment after its last file was closed, as when a child that is just
// starting has a copy of the descriptor.
const (
	busyPatience = time.Second
	busyPause    = 50 * time.Millisecond
)

// Unmount removes the mount, or fails with [syscall.EBUSY]. It does not wait for the daemon.
func (m Mount) Unmount() error {
	for deadline := time.Now().Add(busyPatience); ; time.Sleep(busyPause) {
		if err := m.remove(0, "-u"); !errors.Is(err, syscall.EBUSY) || time.Now().After(deadline) {
			return err
		}
	}
}

// Detach removes the mount from its directory even while it is in use.
func (m Mount) Detach() error { return m.remove(unix.MNT_DETACH, "-uz") }

func (m Mount) remove(flags int, fusermountFlags string) error {
	if os.Geteuid() == 0 {
		return unix.Unmount(m.Dir, flags|unix.UMOUNT_NOFOLLOW)
	}
	fusermount, err := findFusermount()
	if err != nil {
		return err
	}
	output, err := exec.Command(fusermount, fusermountFlags, m.Dir).CombinedOutput()
	switch message := strings.TrimSpace(string(output)); {
	case err == nil || message == "":
		return err
	case strings.HasSuffix(message, "busy"):
		return syscall.EBUSY
	default:
		return errors.New(message)
	}
}

// Users names the processes, of those that this user may look into, that keep the mount busy.
func (m Mount) Users() []string {
	var users []string
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		if name, err := os.ReadFile(process + "/comm"); err == nil && m.usedBy(process) {
			users = append(users, fmt.Sprintf("%s (pid %s)", strings.TrimSpace(string(name)), filepath.Base(process)))
		}
	}
	return users
}

func (m Mount) usedBy(process string) bool {
	descriptors, _ := filepath.Glob(process + "/fd/*")
	for _, link := range append(descriptors, process+"/cwd", process+"/exe") {
		if path, err := os.Readlink(link); err == nil && strings.HasPrefix(path+"/", m.Dir+"/") {
			return true
		}
	}
	return false
}
