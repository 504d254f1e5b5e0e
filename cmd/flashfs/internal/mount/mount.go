// Package mount is the life of a mount, from a checked directory to a closed target, and what other
// commands may ask of one that is running.
package mount

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// A Request says what to mount, where and how.
type Request struct {
	access.Request
	Dir     string
	Options fusefs.Options
	// Create makes Dir and the image if they are missing, and a volume if the window is blank.
	Create bool
	// Foreground is false in a process that [daemon.Start] has started.
	Foreground bool
	LogPath    string // empty for the usual place
}

// Run mounts, serves until the mount ends, and closes the target.
func Run(r Request) (err error) {
	life, err := beginLife(r)
	if err != nil {
		return err
	}
	defer func() { err = life.end(err) }()
	if err := fusefs.CheckHost(r.Options); err != nil {
		return err
	}
	made, err := r.prepareDirectory()
	defer func() {
		if !life.usable {
			removeDirectories(made)
		}
	}()
	if err != nil {
		return err
	}
	if r.Options.Source, err = sourceOf(r.Name); err != nil {
		return err
	}
	r.Options.Logger = life.logger.With("target", r.Options.Source)

	r.BeforeOpen = limitMemory
	opened, err := r.open()
	if err != nil {
		return err
	}
	checkImage := watchImage(r.Options.Source, opened)
	server, err := r.attach(opened)
	if err == nil {
		err = life.serve(server, answerAbout(r.Options.Source, opened))
	}
	if life.usable && opened.Target != nil {
		opened.Target.Created = false // An image that has been in use stays, however its mount ended.
	}
	return cmp.Or(opened.Finish(err), checkImage())
}

// sourceOf returns the name that df and mount show for a target.
func sourceOf(name string) (string, error) {
	if target.IsFile(name) {
		return filepath.Abs(name)
	}
	return name, nil
}

func (r *Request) open() (*access.Opened, error) {
	if r.Options.ReadOnly {
		return r.OpenToRead(r.Options.Logger)
	}
	openToWrite := r.Open
	if r.Create {
		openToWrite = r.OpenOrCreate
	}
	opened, err := openToWrite(volume.Options{Logger: r.Options.Logger, Owner: access.CurrentOwner(), EraseWhenIdle: true})
	switch {
	case err == nil || !target.IsFile(r.Name):
		return opened, err
	case errors.Is(err, fs.ErrNotExist) && !r.Create:
		return nil, fmt.Errorf("%w; --create PART makes a new image", err)
	case (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)) && unix.Access(r.Name, unix.R_OK) == nil:
		r.Console.Warnf("%s cannot be written, and is mounted read-only", r.Name)
		r.Options.ReadOnly = true
		return r.OpenToRead(r.Options.Logger)
	default:
		return nil, err
	}
}

// attach tells the user what is wrong with a file system, and puts it on the directory.
func (r Request) attach(opened *access.Opened) (*fusefs.Server, error) {
	opened.TellWarnings()
	v := opened.Volume
	if r.Options.Foreign = v == nil; r.Options.Foreign {
		for _, damage := range transfer.DamageAround(opened.Files, ".") {
			r.Console.Notef("%s", damage)
		}
		return fusefs.Serve(opened.Files, r.Dir, r.Options)
	}
	if v.ReadOnly() && !r.Options.ReadOnly {
		r.Console.Warnf("%s can take no more writes, and is mounted read-only", r.Name)
	}
	if len(fsinfo.DamageOf(v)) > 0 {
		r.Console.Warnf("%s is damaged, and files may be missing or out of date; run 'flashfs check' on it", r.Name)
	}
	if root, user := v.Root().Attr(), access.CurrentOwner(); !v.ReadOnly() && shutsOut(root, user) {
		r.Console.Warnf("the volume's root belongs to user %d, so you cannot write there; 'flashfs put' can", root.UID)
	}
	r.Options.Locks = fusefs.LocksOf(opened.Target.Guard, v.Exclusive)
	return fusefs.Serve(opened.Files, r.Dir, r.Options)
}

// shutsOut reports whether a directory surely takes no files from user, whatever groups that is in.
func shutsOut(dir volume.Attr, user volume.Owner) bool {
	return user.UID != 0 && user.UID != dir.UID && dir.Mode&0o022 == 0
}
