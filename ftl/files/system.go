// Package files is one way into every file system that flashfs knows.
//
// A [System] is an [io/fs.FS] that also offers the single steps that a kernel asks of a file system,
// and says what it cannot store. [OfVolume] makes one of a flashfs volume, [Edit] of a volume that
// firmware reads, and [ReadOnly] of any io/fs.FS. Functions such as [WriteFile] and [Rename] change
// them by path.
//
// The types and the errors are those of package volume, and so is the meaning of each method, unless
// it is given here. Everything is safe for concurrent use.
package files

import (
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// ErrUnsupported is returned for setting an extended attribute that the format has no place for.
var ErrUnsupported = errors.New("the format does not store it")

// A System is an open file system. The Sys of its [fs.FileInfo] values is a [*fsinfo.Stat].
type System interface {
	fs.ReadDirFS
	fs.ReadLinkFS
	fs.StatFS
	// Damage is for [fsinfo.DamageOf].
	Damage() []fsinfo.Damage

	// Traits never change.
	Traits() Traits
	// ReadOnly reports whether it was opened read-only, or has become so through a failure.
	ReadOnly() bool
	// Usage is what df shows.
	Usage() (volume.Usage, error)
	// Now returns the time that a change would get.
	Now() time.Time

	// Root returns the top directory.
	Root() Node
	// Path returns a path of a node, if one is known.
	Path(Node) (string, bool)

	// Sync commits all changes, but for files that are in the middle of a rewrite.
	Sync() error
	// Close commits all changes, and ends the use of the system and its files.
	Close() error
}

// Traits say what a system can store.
type Traits struct {
	edit.Traits
	HardLinks bool
	Xattrs    bool
	// WholeRewrites is true if a file that is opened with O_TRUNC keeps its old contents on the chip
	// until it is closed, however long that takes, while there is room for both.
	WholeRewrites bool
}

// A Node is a file of any kind. It stays valid when its last name is removed.
type Node interface {
	// Inode is the same for all names of a file, and no other has it while the system is open. The
	// root's is 1.
	Inode() uint64
	// Attr has zero for a time that is not known.
	Attr() volume.Attr
	SetAttr(volume.Update) (volume.Attr, error)

	Open(flag int) (File, error)
	ReadLink() (string, error)

	Lookup(name string) (Node, error)
	// Entries lists a directory in order of name, without "." and "..".
	Entries() ([]Entry, error)
	Make(name string, s volume.Spec) (Node, error)
	// Create makes a regular file and opens it, so that it need not reach the chip empty.
	Create(name string, s volume.Spec, flag int) (File, error)
	Link(name string, target Node) error
	Unlink(name string) error
	Rmdir(name string) error
	Rename(name string, newDir Node, newName string, mode volume.RenameMode) error

	Xattr(name string) ([]byte, error)
	XattrNames() ([]string, error)
	SetXattr(name string, value []byte, mode volume.XattrMode) error
	RemoveXattr(name string) error
}

// An Entry is a name in a directory.
type Entry struct {
	Name string
	Node Node
}

// A File is an open regular file.
type File interface {
	Node() Node
	io.ReaderAt
	// WriteAt writes what fits, and returns [volume.ErrNoSpace] if that is not all.
	io.WriterAt
	Truncate(size int64) error
	// Next returns the first offset from offset on that is [volume.SeekData] or [volume.SeekHole].
	Next(offset int64, kind int) (int64, error)

	// Sync commits this file's changes, and with them all others.
	Sync() error
	// Flush is Sync if anything was written through the file since the last one. It is for the close
	// of each duplicate of a descriptor.
	Flush() error
	// Close commits if the file was written or truncated.
	Close() error
}

// nextInSolid is [File.Next] for a file without holes.
func nextInSolid(size, offset int64, kind int) (int64, error) {
	switch {
	case offset < 0 || offset >= size:
		return 0, volume.ErrPastEnd
	case kind == volume.SeekHole:
		return size, nil
	default:
		return offset, nil
	}
}
