package mount

import (
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
)

// watchImage returns a function that fails if the image which is being written has lost its last
// name since, as when a build removes it or puts a new one in its place.
func watchImage(name string, opened *access.Opened) (check func() error) {
	if opened.Files.ReadOnly() || !target.IsFile(name) {
		return func() error { return nil }
	}
	file, _ := os.OpenFile(name, unix.O_PATH, 0) // If it is nil, it has no names to lose.
	named := hasName(file)                       // Not every file system counts them.
	return func() error {
		defer func() { _ = file.Close() }() // Nothing went through it.
		if named && !hasName(file) {
			return fmt.Errorf("%s was removed or replaced while it was mounted, so what was written is not saved in it", name)
		}
		return nil
	}
}

func hasName(file *os.File) bool {
	info, err := file.Stat()
	return err == nil && info.Sys().(*syscall.Stat_t).Nlink > 0
}
