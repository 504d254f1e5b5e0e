// Package hostfile writes files of the host that may be the only copy of a chip's bytes.
package hostfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Create makes a new file that is whole and durable, or none.
func Create(path string, data []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	SyncName(path)
	return nil
}

// Replace makes a file, or replaces a regular one in one step, since that may be the only earlier dump.
func Replace(path string, data []byte) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Create(path, data, 0o666)
	} else if err != nil || !info.Mode().IsRegular() {
		return os.WriteFile(path, data, 0o666)
	}
	draft := fmt.Sprintf("%s.%d.part", path, os.Getpid())
	if err := Create(draft, data, info.Mode().Perm()); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

// SyncName makes it durable that path was made, renamed or removed. Not every directory can be opened
// or synced, and the name is as it should be all the same.
func SyncName(path string) {
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
}
