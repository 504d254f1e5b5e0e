package fusefs

import (
	"errors"
	"io/fs"
	"syscall"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/protect"
)

// errnos is searched in order, for a particular error may also match a general one.
var errnos = []struct {
	err   error
	errno syscall.Errno
}{
	{files.ErrFailed, syscall.EIO},

	{volume.ErrNotDir, syscall.ENOTDIR},
	{volume.ErrIsDir, syscall.EISDIR},
	{volume.ErrNotEmpty, syscall.ENOTEMPTY},
	{volume.ErrNameTooLong, syscall.ENAMETOOLONG},
	{volume.ErrLoop, syscall.ELOOP},
	{volume.ErrTooManyLinks, syscall.EMLINK},
	{volume.ErrTooLarge, syscall.EFBIG},
	{volume.ErrNoXattr, syscall.ENODATA},
	{volume.ErrXattrTooLarge, syscall.E2BIG},
	{volume.ErrPastEnd, syscall.ENXIO},
	{volume.ErrAccessMode, syscall.EBADF},
	{volume.ErrNoSpace, syscall.ENOSPC},
	{volume.ErrReadOnly, syscall.EROFS},
	{volume.ErrDamaged, syscall.EIO},
	{volume.ErrLocked, syscall.EPERM},
	{volume.ErrReadLocked, syscall.EACCES},
	{ftl.ErrUnreadable, syscall.EACCES},
	{volume.ErrRemoved, syscall.ESTALE}, // the kernel then looks the name up again
	{files.ErrUnsupported, syscall.EOPNOTSUPP},

	{protect.ErrInvalid, syscall.EINVAL},
	{protect.ErrDenied, syscall.EPERM},
	{protect.ErrFrozen, syscall.EPERM},
	{protect.ErrUnsupported, syscall.EOPNOTSUPP},
	{protect.ErrReadOnly, syscall.EROFS},
	{protect.ErrNoAttribute, syscall.ENODATA},

	{errNotPurged, syscall.EBUSY},

	{fs.ErrNotExist, syscall.ENOENT},
	{fs.ErrExist, syscall.EEXIST},
	{fs.ErrInvalid, syscall.EINVAL},
	{fs.ErrPermission, syscall.EPERM},
	{fs.ErrClosed, syscall.ENOTCONN}, // the mount is ending
}

// errnoOf returns EIO for an error that is not known.
func errnoOf(err error) (errno syscall.Errno, known bool) {
	if err == nil {
		return 0, true
	}
	for _, row := range errnos {
		if errors.Is(err, row.err) {
			return row.errno, true
		}
	}
	return syscall.EIO, false
}
