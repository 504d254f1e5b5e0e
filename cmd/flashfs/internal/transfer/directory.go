package transfer

import (
	"errors"
	"io/fs"
	"path"

	"github.com/flashfs/flashfs/ftl/files"
)

func directory(system files.System, name string) (files.Node, error) {
	return files.Find(system, name+"/.")
}

// MakeDirectories returns a directory, having made it and those above it as far as they were missing.
func MakeDirectories(system files.System, name string, omissions *Omissions) (files.Node, error) {
	for missing := name; missing != "."; missing = path.Dir(missing) {
		if _, err := files.Find(system, missing); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		omissions.NoteName(system.Traits(), path.Base(missing), Absolute(missing))
	}
	if err := files.MkdirAll(system, name, 0o755); err != nil {
		return nil, Named(name, err)
	}
	return directory(system, name)
}

// ImplyDirectory makes a directory that is only a part of names. No earlier command can have made it.
func ImplyDirectory(system files.System, name string) error {
	if !system.Traits().FlatNames {
		return nil
	}
	return Named(name, files.MkdirAll(system, name, 0o755))
}
