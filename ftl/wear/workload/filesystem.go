package workload

import (
	"io"
	"os"
	"path/filepath"

	"github.com/flashfs/flashfs/ftl/volume"
)

const (
	openFlags     = os.O_RDWR | os.O_CREATE
	fileMode      = 0o644
	directoryMode = 0o755
)

// A FileSystem is what a workload writes to. Names are those of [io/fs]. Its methods do what
// those of package os do, and no more will be added.
type FileSystem interface {
	// OpenFile opens a file for writing, and creates it if it is missing. With an error it returns nil.
	OpenFile(name string) (File, error)
	Mkdir(name string) error
	Remove(name string) error
	Rename(from, to string) error
}

// A File is open for writing. Once Sync has returned, what was written must survive a power cut.
type File interface {
	io.WriterAt
	io.Closer
	Sync() error
}

// Directory returns the file system at dir, reached through POSIX calls.
func Directory(dir string) FileSystem { return directory(dir) }

type directory string

func (d directory) path(name string) string      { return filepath.Join(string(d), name) }
func (d directory) Mkdir(name string) error      { return os.Mkdir(d.path(name), directoryMode) }
func (d directory) Remove(name string) error     { return os.Remove(d.path(name)) }
func (d directory) Rename(from, to string) error { return os.Rename(d.path(from), d.path(to)) }

func (d directory) OpenFile(name string) (File, error) {
	f, err := os.OpenFile(d.path(name), openFlags, fileMode)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Volume returns v as a file system, with no kernel in between.
func Volume(v *volume.Volume) FileSystem { return inProcess{v} }

type inProcess struct{ *volume.Volume }

func (v inProcess) Mkdir(name string) error { return v.Volume.Mkdir(name, directoryMode) }

func (v inProcess) OpenFile(name string) (File, error) {
	f, err := v.Volume.OpenFile(name, openFlags, fileMode)
	if err != nil {
		return nil, err
	}
	return f, nil
}
