package access

import (
	"cmp"
	"fmt"
	"io"
	"os"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
)

// Open opens a volume of any format in place, for writing unless the options say otherwise.
func (r Request) Open(options volume.Options) (*Opened, error) {
	t, other, err := r.connectInPlace(modeFor(options))
	if err != nil {
		return nil, err
	}
	if other != nil {
		return r.openForeign(t, other, options)
	}
	v, err := openVolume(t, options)
	return r.opened(t, v, err)
}

func modeFor(options volume.Options) target.Mode {
	if options.ReadOnly {
		return target.ReadOnly
	}
	return target.ReadWrite
}

// OnVolume runs work on a flashfs volume that is opened in place, and refuses any other.
func (r Request) OnVolume(options volume.Options, work func(*target.Target, *volume.Volume) error) error {
	t, other, err := r.connectInPlace(modeFor(options))
	if err != nil {
		return err
	}
	if other != nil {
		return r.finish(t, foreignError{fmt.Errorf("%s holds %s at %#x, and only a flashfs volume can be repaired or have locked files", r.Name, other.region.Kind, other.region.Start)})
	}
	v, err := openVolume(t, options)
	opened, err := r.opened(t, v, err)
	if err != nil {
		return err
	}
	return opened.Finish(work(t, v))
}

func (r Request) unlock(t *target.Target, window layout.Range) error {
	if err := t.CheckAppends(); err != nil {
		return err
	}
	if r.BeforeOpen != nil {
		r.BeforeOpen(window)
	}
	return t.Unlock(window)
}

// aroundLocks tells a volume which blocks of the target's unlocked window it cannot use.
func aroundLocks(t *target.Target, options volume.Options) volume.Options {
	options.Unwritable, options.Unreadable = t.Guard.Unwritable(), t.Guard.Unreadable()
	return options
}

// openVolume opens the volume in the target's unlocked window, and has the chip lock its locked files.
func openVolume(t *target.Target, options volume.Options) (*volume.Volume, error) {
	var v *volume.Volume
	open := func() (err error) {
		v, err = volume.Open(t.Device, t.Window, aroundLocks(t, options))
		return err
	}
	var err error
	if options.ReadOnly {
		err = rewrite.InOneRun(t.Device, open)
	} else {
		err = t.ReuseReads(open) // It erases on the word of what it reads, so no blank read goes unchecked.
	}
	return guardVolume(t, v, err)
}

// formatVolume is openVolume for a new, empty volume.
func formatVolume(t *target.Target, options volume.Options) (*volume.Volume, error) {
	v, err := volume.Format(t.Device, t.Window, aroundLocks(t, options))
	return guardVolume(t, v, err)
}

func guardVolume(t *target.Target, v *volume.Volume, err error) (*volume.Volume, error) {
	if err == nil {
		if err = v.Exclusive(func() error { return t.Guard.Attach(v.Protection()) }); err != nil {
			err = CloseVolume(v, err)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", t.Name, err)
	}
	return v, nil
}

// CloseVolume closes v after work that ended with err, and returns the first failure.
func CloseVolume(v io.Closer, err error) error {
	closeErr := v.Close()
	if closeErr != nil {
		closeErr = fmt.Errorf("the last changes were not saved: %w", closeErr)
	}
	return cmp.Or(err, closeErr)
}

// CurrentOwner is the user of this process.
func CurrentOwner() volume.Owner {
	return volume.Owner{UID: uint32(os.Getuid()), GID: uint32(os.Getgid())}
}
