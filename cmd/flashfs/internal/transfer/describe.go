package transfer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/filestat"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

// describe gives an extracted file all but its contents. The order matters: a new owner clears
// set-uid bits and capabilities, and a mode may forbid setting attributes.
func (e *extraction) describe(it item) {
	for _, step := range []struct {
		what string
		set  func(item) error
	}{{"owner", e.setOwner}, {"extended attributes", e.setXattrs}, {"mode", e.setMode}, {"times", e.setTimes}} {
		if err := step.set(it); err != nil {
			e.remarks = append(e.remarks, Remark{
				Path: it.source, Err: fmt.Errorf("cannot keep its %s: %w", step.what, Cause(err)), Lost: errors.Is(err, volume.ErrDamaged),
			})
		}
	}
}

func (e *extraction) setOwner(it item) error {
	if os.Geteuid() != 0 {
		return nil
	}
	stat := filestat.Of(it.info)
	return it.folder.Lchown(it.name, int(stat.UID), int(stat.GID))
}

func (e *extraction) setMode(it item) error {
	const lending = fs.ModeSetuid | fs.ModeSetgid
	mode := it.info.Mode()
	if mode.Type() == fs.ModeSymlink {
		return nil
	}
	if mode&lending != 0 && !mode.IsDir() && !e.Setuid {
		e.remark(it, errors.New("its set-uid or set-gid bit is left out without --setuid"))
		mode &^= lending
	}
	return it.folder.Chmod(it.name, mode)
}

func (e *extraction) setTimes(it item) error {
	modified := it.info.ModTime()
	if modified.IsZero() { // its file system keeps none
		return nil
	}
	accessed := modified
	if node := e.node(it); node != nil {
		accessed = node.Attr().Accessed
	}
	times := make([]unix.Timespec, 2)
	for i, when := range []time.Time{accessed, modified} {
		var err error
		if times[i], err = unix.TimeToTimespec(when); err != nil {
			return err
		}
	}
	return it.at(func(folder int, name string) error {
		return unix.UtimesNanoAt(folder, name, times, unix.AT_SYMLINK_NOFOLLOW)
	})
}

func (e *extraction) setXattrs(it item) error {
	node := e.node(it)
	if node == nil || !e.fsys.(files.System).Traits().Xattrs {
		return nil
	}
	names, err := node.XattrNames()
	if err != nil {
		return err
	}
	for _, name := range names {
		if !e.Setuid && !strings.HasPrefix(name, "user.") {
			e.remark(it, fmt.Errorf("its attribute %s is left out without --setuid", name))
			continue
		}
		value, failure := node.Xattr(name)
		if failure == nil {
			failure = it.at(func(folder int, base string) error {
				// There is no lsetxattrat before Linux 6.13.
				return unix.Lsetxattr(fmt.Sprintf("/proc/self/fd/%d/%s", folder, base), name, value, 0)
			})
		}
		if failure != nil {
			err = failure
		}
	}
	return err
}

// node returns nil unless the file is in a [files.System], which has more to tell than io/fs can carry.
func (e *extraction) node(it item) files.Node {
	system, ok := e.fsys.(files.System)
	if !ok {
		return nil
	}
	node, _ := files.Find(system, it.source) // it was found a moment ago
	return node
}
