package access

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
)

// FormatOptions say how to make a volume.
type FormatOptions struct {
	Force bool          // format a window that is not blank
	Owner *volume.Owner // of the root; nil is the current user
	Fill  Change        // nil leaves the volume empty
}

// Format makes a volume. If what is to fill it does not fit, nothing is changed.
func (r Request) Format(o FormatOptions) error {
	flags, err := r.WindowOfPartition()
	if err != nil {
		return err
	}
	t, err := target.Connect(r.Name, flags, target.Create)
	if err != nil {
		return err
	}
	err = r.format(t, o)
	if flags.HasWindow() {
		r.Console.Warn(t.Warnings())
	} else if t.Chip != nil {
		r.Console.Warn(t.Chip.Warnings()) // The guard's are about what lies outside the window.
	}
	return t.Finish(err)
}

func (r Request) format(t *target.Target, o FormatOptions) error {
	options, err := r.prepareFormat(t, o)
	if err != nil {
		return err
	}
	fill := o.Fill
	if fill == nil {
		fill = func(*volume.Volume) error { return nil }
	}
	// A new image is its own rehearsal: a failure removes it.
	if !t.Created {
		if err := rehearse(t, volume.Format, options, fill); err != nil {
			return err
		}
	}
	options.Logger = r.Console.Logger(slog.LevelWarn)
	v, err := formatVolume(t, options)
	switch {
	case err != nil:
		return err
	case t.Created:
		return try(t, v, fill)
	default:
		return carryOut(v, fill)
	}
}

// prepareFormat unlocks the window if it may be formatted, and returns the options of the new volume.
func (r Request) prepareFormat(t *target.Target, o FormatOptions) (volume.Options, error) {
	options, err := standstillOptions()
	if err != nil {
		return options, err
	}
	if err := checkWindow(t); err != nil {
		return options, err
	}
	err = checkUnused(t)
	_, used := errors.AsType[usedError](err)
	switch {
	case used && !o.Force:
		return options, fmt.Errorf("%w; --force formats it all the same, and loses %s", err, r.contentsOf(t))
	case !used && err != nil:
		return options, err
	}
	if o.Owner != nil {
		options.Owner = *o.Owner
	}
	// The serial tells a volume from the remains of older ones, so only where there are none may it
	// be the same every time.
	options.Serial = rand.Uint32() | 1
	if epoch, _ := SourceDateEpoch(); !used && !epoch.IsZero() { // standstillOptions has checked it
		options.Serial = uint32(epoch.Unix()+t.Window.Start)<<1 | 1
	}
	return options, t.Unlock(t.Window)
}

// A usedError says what formatting a window would destroy.
type usedError string

func (e usedError) Error() string { return string(e) }

// checkUnused fails unless the target's window is blank, and not the free space of a volume.
func checkUnused(t *target.Target) error {
	if t.Created {
		return nil
	}
	if locked, err := t.ReadLocked(); err != nil || locked.Overlaps(t.Window) {
		return cmp.Or[error](err, usedError(fmt.Sprintf("%s may not be blank in %v, for %v is read-locked", t.Name, t.Window, locked)))
	}
	if blank, err := IsBlank(t.Device, t.Window); !blank {
		return cmp.Or[error](err, usedError(fmt.Sprintf("%s is not blank in %v", t.Name, t.Window)))
	}
	volumes, err := ftl.Locate(t.Device, t.Device.Geometry().Whole())
	for _, found := range volumes {
		if found.Window.Overlaps(t.Window) {
			return usedError(fmt.Sprintf("%v of %s belongs to the volume at %v", t.Window, t.Name, found.Window))
		}
	}
	return err
}

// checkWindow says why the target's window cannot take a volume.
func checkWindow(t *target.Target) error {
	if err := ftl.CheckWindow(t.Device.Geometry(), t.Window); err != nil {
		return fmt.Errorf("%s: %w; change --offset or --size", t.Name, err)
	}
	return nil
}
