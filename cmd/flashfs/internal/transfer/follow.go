package transfer

import (
	"fmt"
	"io/fs"
)

// Follow describes a file that the user has named. A symbolic link stands for what it leads to, or
// for itself if that is nothing.
func Follow(fsys fs.FS, name string) (fs.FileInfo, error) {
	if info, err := fs.Stat(fsys, name); err == nil {
		return info, nil
	}
	info, err := fs.Lstat(fsys, name)
	if err != nil {
		return nil, Named(name, err)
	}
	return info, nil
}

// Named returns err as the failure of a file in a volume, in the form that users write its path.
func Named(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", Absolute(name), Cause(err))
}

// Absolute returns a path of io/fs as users write it.
func Absolute(name string) string {
	if name == "." {
		return "/"
	}
	return "/" + name
}
