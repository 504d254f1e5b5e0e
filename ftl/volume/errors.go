package volume

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/ftl"
)

// Besides these, operations return [fs.ErrNotExist], [fs.ErrExist], [fs.ErrInvalid],
// [fs.ErrPermission], [fs.ErrClosed] and the errors of the device. Any of them may be wrapped.
var (
	// ErrNotDir is returned where a directory is needed.
	ErrNotDir = errors.New("not a directory")
	// ErrIsDir is returned where anything but a directory is needed.
	ErrIsDir = errors.New("is a directory")
	// ErrNotEmpty is returned for removing or replacing a directory that has entries.
	ErrNotEmpty = errors.New("directory not empty")
	// ErrNameTooLong is returned past MaxName, MaxLinkTarget, MaxXattrName or MaxDepth.
	ErrNameTooLong = errors.New("name too long")
	// ErrLoop is returned for a path that leads through more than 40 symbolic links.
	ErrLoop = errors.New("too many levels of symbolic links")
	// ErrTooManyLinks is returned past MaxLinks.
	ErrTooManyLinks = errors.New("too many links")
	// ErrTooLarge is returned past MaxFileSize, and by ReadFile past 1 GiB.
	ErrTooLarge = errors.New("file too large")
	// ErrNoXattr is returned for an extended attribute that the file does not have.
	ErrNoXattr = errors.New("no such attribute")
	// ErrXattrTooLarge is returned past MaxXattrValue.
	ErrXattrTooLarge = errors.New("attribute value too large")
	// ErrPastEnd is returned for SeekData and SeekHole when the file has no more.
	ErrPastEnd = errors.New("past the end of the file's data")
	// ErrAccessMode is returned for reading or writing a file that was not opened for that.
	ErrAccessMode = errors.New("file not opened for this")
	// ErrReadLocked is returned for reading a file that is under the chip's read lock.
	ErrReadLocked = errors.New("file is read-locked")
	// ErrRemoved is returned for the contents of a node whose last name was removed while it was
	// not open. It wraps [fs.ErrNotExist], but the name may by now lead to another node.
	ErrRemoved = fmt.Errorf("%w any more", fs.ErrNotExist)

	// ErrNoSpace is returned by the operation that does not fit, never by a later commit.
	ErrNoSpace = ftl.ErrNoSpace
	// ErrReadOnly is returned for a change to a volume that was opened read-only or is worn out.
	ErrReadOnly = ftl.ErrReadOnly
	// ErrDamaged is returned in place of bytes that fail their checksum or may be out of date.
	ErrDamaged = ftl.ErrDamaged
	// ErrLocked is returned for writing, truncating, linking, renaming or removing a locked file.
	ErrLocked = ftl.ErrLocked
)
