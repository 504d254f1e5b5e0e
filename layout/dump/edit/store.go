package edit

import (
	"errors"
	"io/fs"
	"time"
)

// A store also returns fs.ErrExist, fs.ErrInvalid for a name or a value that the format cannot hold,
// fs.ErrPermission for a kind of file that it lacks, and the errors of its flash. After any of these
// but the last, nothing has changed.
var (
	// ErrNoSpace is returned for a change that does not fit, or would leave firmware no room to go on.
	ErrNoSpace = errors.New("no space left on the volume")
	// ErrNameTooLong is returned for a name, or a whole path, beyond the volume's limit.
	ErrNameTooLong = errors.New("name too long")
	// ErrTooLarge is returned for a file beyond the volume's limit.
	ErrTooLarge = errors.New("file too large")
)

// An ID names a file or a directory for as long as its store is open, through every rename. A store
// never gives one out twice.
type ID uint64

// Root is the ID of the top directory.
const Root ID = 1

// A Store is an open volume. What a call changes shows at once in the others, and is on the flash
// after Sync at the latest. After a power loss each call is done or not done, and in their order.
//
// The caller sees to the rules that all file systems share. It passes only IDs that exist and names
// as List gave them, makes no name that is there, removes and replaces only empty directories,
// replaces no file with a directory or the reverse, and moves no directory into itself.
type Store interface {
	// Traits never change.
	Traits() Traits
	// Settings would have Create make a volume like this one.
	Settings() Settings
	// Usage is what df shows.
	Usage() (Usage, error)

	// Stat describes a file or a directory.
	Stat(id ID) (Info, error)
	// List returns the entries of a directory, in any order.
	List(dir ID) ([]Entry, error)
	// ReadAt fills p from within a file, or from the target of a symbolic link.
	ReadAt(file ID, p []byte, offset int64) error

	// Fits returns nil only if Apply is sure to find room for all of changes, in any order, and no
	// fault with their names and sizes. It comes with every write to a mount, so it must be quick.
	Fits(changes ...Change) error
	// Apply makes or changes a file or a directory. What the change does not speak of is kept,
	// attributes that the store does not know included. Making a file shorter finds room on a full volume.
	Apply(change Change) (ID, error)
	// Remove removes a name. It finds room on a full volume.
	Remove(dir ID, name string) error
	// Rename moves a name, in place of any file that has the new one.
	Rename(dir ID, name string, newDir ID, newName string) error
	// Sync puts all changes on the flash. If there are none, it writes nothing.
	Sync() error
}

// A Linker is a store whose files can have several names.
type Linker interface {
	Link(dir ID, name string, file ID) error
}

// Traits say what a volume can hold. A store drops the rest of a [Meta] without complaint.
type Traits struct {
	MaxName int // as statfs shows it
	// Size is how much of the flash the volume takes. Only a format that ReadsOnDemand need say.
	Size int64
	// Unix is true if it keeps modes, owners, symbolic links and device files.
	Unix bool
	// TimeStep is the resolution of its times, or 0 if it keeps none.
	TimeStep time.Duration
	// FlatNames is true if a directory is only a part of the names of files. An empty one lasts only
	// while the store is open.
	FlatNames bool
	// Keys is true if each file is the value of a key. Apply then wants only finished contents, and
	// may refuse them or store them in another spelling.
	Keys bool
	// Fold, unless nil, gives the same result for names that the volume takes for the same.
	Fold func(name string) string
	// Caveat, unless nil, says what the user should know about a name that is stored all the same, or
	// returns "". The text does not hold the name, so that it can be said once for many.
	Caveat func(name string) string
}

// Usage is the room on a volume.
type Usage struct {
	// Free bytes that do not compress are sure to fit into one new file, and not many more.
	Capacity, Free int64
	Files          int64 // directories included; 0 if counting them would take long
}

// An Entry is a name in a directory. It has the volume's own bytes, which may be any.
type Entry struct {
	Name string
	ID   ID
}

// Info describes a file or a directory.
type Info struct {
	Meta
	Size  int64
	Links uint32 // the names of a file; 0 stands for 1
}

// Meta is what a volume may record about a file, apart from its name and contents.
type Meta struct {
	Mode     fs.FileMode // its type, and permissions if the volume keeps them
	Modified time.Time   // zero if the volume has none for it
	UID, GID uint32
	Device   uint32 // the number of a device file, as Linux packs it into 32 bits
	KeyType  string // of a key; in a Change, "" keeps the type that it has
}
