package mount

import (
	"cmp"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
)

// watchImage returns a function that fails if the image which is being written has lost its last
// name since, as when a build removes it or puts a new one in its place.
func watchImage(name string, opened *access.Opened) (check func() error) {
	if opened.Volume == nil || opened.Volume.ReadOnly() || !target.IsFile(name) {
		return func() error { return nil }
	}
	fd, err := unix.Open(name, unix.O_PATH|unix.O_CLOEXEC, 0)
	return func() error {
		var stat unix.Stat_t
		if err == nil {
			err = cmp.Or(unix.Fstat(fd, &stat), unix.Close(fd))
		}
		if err == nil && stat.Nlink > 0 {
			return nil
		}
		return fmt.Errorf("%s was removed or replaced while it was mounted, so what was written is not saved in it", name)
	}
}
