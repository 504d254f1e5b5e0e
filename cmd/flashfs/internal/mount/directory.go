package mount

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
)

// prepareDirectory checks the mount point. It returns the directories that it made, innermost first.
func (r Request) prepareDirectory() (made []string, err error) {
	err = fusefs.CheckMountPoint(r.Dir, r.Options)
	switch {
	case err != nil && isDirectory(r.Name):
		return nil, fmt.Errorf("%s is a directory; the TARGET comes first, and then the DIR", r.Name)
	case errors.Is(err, fs.ErrNotExist) && !r.Create:
		return nil, fmt.Errorf("mount point %s does not exist; make it with mkdir", r.Dir)
	case errors.Is(err, fs.ErrNotExist):
		for dir := filepath.Clean(r.Dir); ; dir = filepath.Dir(dir) {
			if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) || dir == "." {
				break
			}
			made = append(made, dir)
		}
		err = os.MkdirAll(r.Dir, 0o777)
	}
	if err == nil && liesIn(r.Name, r.Dir) {
		err = fmt.Errorf("%s lies in %s, where the mount would hide it; choose another directory", r.Name, r.Dir)
	}
	return made, err
}

func isDirectory(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.IsDir()
}

func liesIn(file, dir string) bool {
	resolved := func(name string) string {
		name, _ = filepath.Abs(name)
		name, _ = filepath.EvalSymlinks(name) // empty if there is no such directory
		return name
	}
	folder := resolved(filepath.Dir(file))
	return target.IsFile(file) && folder != "" && strings.HasPrefix(folder+"/", resolved(dir)+"/")
}

// removeDirectories leaves those into which someone has put something since they were made.
func removeDirectories(made []string) {
	for _, dir := range made {
		_ = os.Remove(dir)
	}
}
