package main

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// A noVolumeError says that a target holds no flashfs volume where one was sought.
type noVolumeError struct{ message string }

func (e noVolumeError) Error() string { return e.message }
func (e noVolumeError) Unwrap() error { return ftl.ErrNoVolume }

// onVolume opens the volume that the flags choose on a target, runs work, and closes both.
func onVolume(cmd *cobra.Command, name string, flags target.Flags, options volume.Options, work func(*target.Target, *volume.Volume) error) error {
	mode := target.ReadWrite
	if options.ReadOnly {
		mode = target.ReadOnly
	}
	return onWindowOfVolume(cmd, name, flags, mode, func(t *target.Target) error {
		v, err := openVolume(t, options)
		if err != nil {
			return err
		}
		return closeVolume(v, work(t, v))
	})
}

// onWindowOfVolume runs work on a target whose window, unlocked, is the volume that the flags choose.
func onWindowOfVolume(cmd *cobra.Command, name string, flags target.Flags, mode target.Mode, work func(*target.Target) error) error {
	flags, err := resolvePartition(cmd, name, flags)
	if err != nil {
		return err
	}
	t, err := target.Connect(name, flags, mode)
	if err == nil {
		if err = unlockVolume(t, flags); err == nil {
			err = work(t)
		}
		tellWarnings(cmd, t)
		err = t.Finish(err)
	}
	return nameForeign(cmd, name, flags, err)
}

func tellWarnings(cmd *cobra.Command, t *target.Target) {
	for _, warning := range t.Warnings() {
		notef(cmd, "warning: %s", warning)
	}
}

// unlockVolume finds the volume that the flags choose, and makes its window the target's.
func unlockVolume(t *target.Target, flags target.Flags) error {
	window, err := locateVolume(t, flags)
	if err != nil {
		return err
	}
	return t.Unlock(window)
}

func locateVolume(t *target.Target, flags target.Flags) (layout.Range, error) {
	found, err := ftl.Locate(t.Device, t.Window)
	if err != nil {
		return layout.Range{}, fmt.Errorf("%s: %w", t.Name, err)
	}
	if len(found) == 0 {
		return layout.Range{}, explainNoVolume(t, flags)
	}
	window, chip := found[0].Window, t.Device.Geometry().Whole()
	switch chosen := flags.HasOffset() && window.Start == t.Window.Start; {
	case !chosen && len(found) > 1:
		var list strings.Builder
		for _, volume := range found {
			fmt.Fprintf(&list, "\n  --offset %#x   %s", volume.Window.Start, layout.FormatSize(volume.Window.Size()))
		}
		return layout.Range{}, fmt.Errorf("%s holds %d volumes; choose one:%s", t.Name, len(found), &list)
	case !chosen && flags.HasOffset():
		return layout.Range{}, noVolumeError{fmt.Sprintf("%s has no volume that starts at %#x, but one at --offset %#x", t.Name, t.Window.Start, window.Start)}
	case !chip.Contains(window):
		return layout.Range{}, fmt.Errorf("%s: %w: it has %s, and its volume lies at %v", t.Name, ftl.ErrTruncated, layout.FormatSize(chip.End), window)
	case !t.Window.Contains(window):
		return layout.Range{}, fmt.Errorf("%s: its volume lies at %v, which is more than --size allows; leave that out", t.Name, window)
	}
	return window, nil
}

func explainNoVolume(t *target.Target, flags target.Flags) error {
	where := t.Name
	if flags.HasWindow() {
		where += " at " + t.Window.String()
	}
	locked, err := t.ReadLocked()
	if err != nil {
		return err
	}
	switch blank, err := isBlank(t.Device, t.Window); {
	case err != nil:
		return err
	case blank:
		return noVolumeError{where + " is blank; make a volume on it with 'flashfs format'"}
	case locked.Overlaps(t.Window):
		return noVolumeError{fmt.Sprintf("%s shows no flashfs volume, but %v is read-locked; see 'flashfs protect'", where, locked)}
	default:
		return noVolumeError{where + " holds no flashfs volume; 'flashfs inspect' tells what it does hold"}
	}
}

// isBlank reports whether all of r is erased.
func isBlank(device media.Device, r layout.Range) (bool, error) {
	buffer := make([]byte, 64*layout.KiB)
	for address := r.Start; address < r.End; address += int64(len(buffer)) {
		piece := buffer[:min(int64(len(buffer)), r.End-address)]
		if err := device.Read(address, piece); err != nil || bytes.Count(piece, []byte{0xFF}) < len(piece) {
			return false, err
		}
	}
	return true, nil
}

// aroundLocks tells a volume which blocks of the target's unlocked window it cannot use.
func aroundLocks(t *target.Target, options volume.Options) volume.Options {
	options.Unwritable, options.Unreadable = t.Guard.Unwritable(), t.Guard.Unreadable()
	return options
}

// openVolume opens the volume in the target's unlocked window, and has the chip lock its locked files.
func openVolume(t *target.Target, options volume.Options) (*volume.Volume, error) {
	v, err := volume.Open(t.Device, t.Window, aroundLocks(t, options))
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
			err = closeVolume(v, err)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", t.Name, err)
	}
	return v, nil
}

// closeVolume closes v after work that ended with err, and returns the first failure.
func closeVolume(v *volume.Volume, err error) error {
	closeErr := v.Close()
	if closeErr != nil {
		closeErr = fmt.Errorf("the last changes were not saved: %w", closeErr)
	}
	return cmp.Or(err, closeErr)
}

// stderrLogger shows a volume's warnings, such as a segment that has worn out.
func stderrLogger(cmd *cobra.Command, level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
}
