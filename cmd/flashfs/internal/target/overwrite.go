package target

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/media/image"
)

// CheckOverwrite fails if replacing the file at path would destroy an image: one that is mounted or
// otherwise open, in any process, or the command's own target, which may be "" or a chip.
func CheckOverwrite(path, targetName string) error {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil //nolint:nilerr // What cannot be found is no image, and writing it will say what is wrong.
	}
	if own, err := os.Stat(targetName); err == nil && os.SameFile(info, own) {
		return fmt.Errorf("%s is the target itself: name another file", path)
	}
	if isLocked(path) {
		return fmt.Errorf("%s is %w, as a mounted image is, and would be destroyed: name another file", path, image.ErrInUse)
	}
	return nil
}

// isLocked reports whether anyone holds the lock that every open image has.
func isLocked(path string) bool {
	file, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer func() { _ = unix.Close(file) }() // It was not written.
	return errors.Is(unix.Flock(file, unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK)
}
