// Package plainreader reads flashfs volumes of format 1 by the rules in docs/format.md.
//
// It is a second opinion on that page and on flashfs, so it shares no code with flashfs and should
// only ever be changed to follow the page. It reads whatever a power cut can leave. It mends no
// damage, and does not notice all of it.
package plainreader

import (
	"errors"
	"io/fs"
	"time"
)

var (
	// ErrNoVolume is returned for an image without a volume, or with one that formatting abandoned.
	ErrNoVolume = errors.New("no flashfs volume")
	// ErrUnsupported is returned for a later format, and for an image with several volumes.
	ErrUnsupported = errors.New("unsupported image")
	// ErrDamaged is returned for a volume that breaks the format in a way that no power cut explains.
	ErrDamaged = errors.New("damaged volume")
)

// A Volume is all that a volume holds.
type Volume struct {
	// Start and Size give the window in the image.
	Start, Size int
	// Retired and SetAside list segments by their index.
	Retired, SetAside []int
	// CommitsLost says that flashfs once found commits destroyed.
	CommitsLost bool
	// Files has every file by its path from the root, which is ".". Hard links share one File.
	Files map[string]*File
	// Orphans has, likewise, what damage has cut off from the root.
	Orphans map[string]*File
}

// A File is a file of any kind.
type File struct {
	ID                         uint64
	Mode                       fs.FileMode
	UID, GID                   uint32
	Device                     uint32
	Accessed, Written, Changed time.Time
	WriteLocked, ReadLocked    bool
	// Stream is the contents of a regular file, or the target of a symbolic link.
	Stream
	Attributes map[string]Stream
}

// A Stream is a run of bytes with holes.
type Stream struct {
	Size int64
	// InDoubt says that damage may have taken changes. Such a stream has no Spans.
	InDoubt bool
	// Spans are in order, and leave out the holes.
	Spans []Span
}

// A Span is a part of a stream that is not a hole.
type Span struct {
	Offset, Length int64
	// Data is nil if the bytes were lost to damage.
	Data []byte
}

// Read returns the one volume that lies somewhere in image.
func Read(image []byte) (*Volume, error) {
	w, err := findWindow(image)
	if err != nil {
		return nil, err
	}
	roster, err := w.lastRoster()
	if err != nil {
		return nil, err
	}
	objects, err := w.replay(roster)
	if err != nil {
		return nil, err
	}
	v := &Volume{
		Start: w.start, Size: w.size,
		Retired: roster.having(retired), SetAside: roster.having(setAside),
		CommitsLost: roster.commitsLost,
	}
	if v.Files, v.Orphans, err = w.files(objects); err != nil {
		return nil, err
	}
	return v, nil
}
