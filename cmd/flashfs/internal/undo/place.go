package undo

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/hostfile"
)

const suffix = ".undo"

// A Place is where the undo file of a target goes.
type Place struct {
	target  string
	paths   []string // the first that can be written is used
	isImage bool
}

// ForImage puts the file beside the image, so that it is found by any user and under any link.
func ForImage(name string) Place {
	if resolved, err := filepath.EvalSymlinks(name); err == nil {
		name = resolved
	}
	if absolute, err := filepath.Abs(name); err == nil {
		name = absolute
	}
	return Place{name, []string{name + suffix, inStateDirectory("image", name)}, true}
}

// ForChip puts the file in the user's state directory.
func ForChip(name string) Place { return Place{name, []string{inStateDirectory("chip", name)}, false} }

func inStateDirectory(kind, name string) string {
	digest := sha256.Sum256([]byte(name))
	return filepath.Join(stateDirectory(), fmt.Sprintf("%s-%x%s", kind, digest[:8], suffix))
}

// stateDirectory outlasts a restart of the host.
func stateDirectory() string {
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		return filepath.Join(state, "flashfs")
	}
	if home, err := os.UserHomeDir(); err == nil && os.Geteuid() != 0 {
		return filepath.Join(home, ".local/state/flashfs")
	}
	return "/var/lib/flashfs"
}

// Owns reports whether an undo file was saved under the target's own name.
func (p Place) Owns(path string) bool { return slices.Contains(p.paths, path) }

// Pending returns the undo files that may be the target's. A chip can come back on another port, so
// for a chip those are the files of all chips.
func (p Place) Pending() (paths []string) {
	if !p.isImage {
		entries, _ := os.ReadDir(stateDirectory()) // It is made with the first file.
		for _, entry := range entries {
			if matches, _ := filepath.Match("chip-*"+suffix, entry.Name()); matches {
				paths = append(paths, filepath.Join(stateDirectory(), entry.Name()))
			}
		}
		return paths
	}
	for _, path := range p.paths {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			paths = append(paths, path)
		}
	}
	return paths
}

// save returns the new file locked, which tells others that its change is still under way.
func (p Place) save(r record) (file *os.File, path string, err error) {
	for _, path := range p.paths {
		if _, err := os.Lstat(path); err == nil {
			return nil, "", fmt.Errorf("an earlier change is still half made; remove %s to give up its old sectors", path)
		}
	}
	data := r.encode()
	for _, path = range p.paths {
		if file, err = createLocked(path, data); err == nil {
			return file, path, nil
		}
	}
	return nil, "", fmt.Errorf("the old sectors cannot be saved: %w; set XDG_STATE_HOME to a directory that can be written", err)
}

func createLocked(path string, data []byte) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	// A draft that a kill leaves behind is replaced by the next one.
	draft := path + ".new"
	_ = os.Remove(draft)
	if err := hostfile.Create(draft, data, 0o600); err != nil {
		return nil, err
	}
	file, err := openLocked(draft)
	if err != nil {
		return nil, errors.Join(err, os.Remove(draft))
	}
	if err := os.Rename(draft, path); err != nil {
		return nil, errors.Join(err, file.Close(), os.Remove(draft))
	}
	hostfile.SyncName(path)
	return file, nil
}

var errUnderWay = errors.New("another process is at work on it")

func openLocked(path string) (*os.File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	// A file system without locks gives other errors, and can do without.
	if errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		return nil, errors.Join(errUnderWay, file.Close())
	}
	opened, _ := file.Stat()
	if named, err := os.Stat(path); err != nil || !os.SameFile(named, opened) {
		return nil, errors.Join(errUnderWay, file.Close())
	}
	return file, nil
}

// Abandoned reports whether path is an undo file at which no process is at work.
func Abandoned(path string) bool {
	file, err := openLocked(path)
	if err == nil {
		_ = file.Close() // It was only read.
	}
	return !errors.Is(err, errUnderWay) && !errors.Is(err, fs.ErrNotExist)
}

func load(file *os.File) (record, error) {
	data, err := io.ReadAll(file)
	if err != nil {
		return record{}, err
	}
	return decode(data)
}

// discard is durable, or a restart of the host could bring the file back, and with it the old sectors.
func discard(path string) error {
	err := os.Remove(path)
	hostfile.SyncName(path)
	return err
}
