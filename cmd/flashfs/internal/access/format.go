package access

import (
	"fmt"
	"log/slog"
	"math/rand/v2"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

// FormatOptions say how to make a volume.
type FormatOptions struct {
	Force bool          // format a window that is not blank
	Owner *volume.Owner // of the root; nil is the current user
	Fill  Change        // nil leaves the volume empty
	// MCUPreset is for a flashfs volume: see [volume.Options].
	MCUPreset bool
}

var ownKinds = []string{scan.VolumeKind}

// Format makes a flashfs volume in the window of a target of which nothing is unlocked yet. If what is
// to fill it does not fit, nothing is changed.
func (r Request) Format(t *target.Target, o FormatOptions) error {
	options, err := r.searchOn(t).prepareFormat(o)
	if err != nil {
		return err
	}
	fill := o.fill()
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
		return try(t.Name, files.OfVolume(v), fill)
	default:
		return carryOut(v, fill)
	}
}

// prepareFormat unlocks the window if it may be formatted, and returns the options of the new volume.
func (s search) prepareFormat(o FormatOptions) (volume.Options, error) {
	t := s.t
	options, err := standstillOptions()
	if err != nil {
		return options, err
	}
	if err := checkWindow(t); err != nil {
		return options, err
	}
	used, err := s.checkMayFormat(o.Force)
	if err == nil {
		err = s.warnOfDevice(ownKinds)
	}
	if err != nil {
		return options, err
	}
	options.MCUPreset = o.MCUPreset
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

// checkWindow says why the target's window cannot take a volume.
func checkWindow(t *target.Target) error {
	if err := t.CheckAppends(); err != nil {
		return err
	}
	geometry := t.Device.Geometry()
	if err := ftl.CheckWindow(geometry, t.Window); err != nil {
		if geometry.Size < ftl.MinSectors*geometry.SectorSize() {
			return fmt.Errorf("%s: %w; 'flashfs chip' can still read and write this chip", t.Name, err)
		}
		return fmt.Errorf("%s: %w; change --offset or --size", t.Name, err)
	}
	return nil
}
