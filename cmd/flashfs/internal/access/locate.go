package access

import (
	"errors"
	"fmt"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// A noVolumeError says that a target holds no flashfs volume where one was sought.
type noVolumeError struct{ message string }

func (e noVolumeError) Error() string { return e.message }

func (e noVolumeError) Unwrap() error { return ftl.ErrNoVolume }

// locate is [ftl.Locate] as one run of reads.
func locate(device media.Device, within layout.Range) (found []ftl.Found, err error) {
	err = rewrite.InOneRun(device, func() (err error) {
		found, err = ftl.Locate(device, within)
		return err
	})
	return found, err
}

// locateVolume returns the window of the volume that the flags choose.
func locateVolume(t *target.Target, flags target.Flags) (layout.Range, error) {
	found, err := locate(t.Device, t.Window)
	if err != nil {
		return layout.Range{}, fmt.Errorf("%s: %w", t.Name, err)
	}
	if len(found) == 0 {
		return layout.Range{}, ftl.ErrNoVolume
	}
	window, chip := found[0].Window, t.Device.Geometry().Whole()
	switch chosen := flags.HasOffset() && window.Start == t.Window.Start; {
	case !chosen && len(found) > 1:
		var list strings.Builder
		for _, f := range found {
			fmt.Fprintf(&list, "\n  --offset %#x   %s", f.Window.Start, layout.FormatSize(f.Window.Size()))
		}
		several := fmt.Sprintf("%s holds %d volumes; choose one:%s", t.Name, len(found), &list)
		if flags.HasOffset() { // A volume of another format may start there.
			return layout.Range{}, noVolumeError{several}
		}
		return layout.Range{}, errors.New(several)
	case !chosen && flags.HasOffset():
		return layout.Range{}, noVolumeError{fmt.Sprintf("%s has no volume that starts at %#x, but one at --offset %#x", t.Name, t.Window.Start, window.Start)}
	case !chip.Contains(window):
		return layout.Range{}, fmt.Errorf("%s: %w: it has %s, and its volume lies at %v; 'flashfs get' copies what is left", t.Name, ftl.ErrTruncated, layout.FormatSize(chip.End), window)
	case !t.Window.Contains(window):
		return layout.Range{}, fmt.Errorf("%s: its volume lies at %v, which is more than --size allows; leave that out", t.Name, window)
	}
	return window, nil
}

// explainNoVolume reads on to say more than cause, unless that has said it all.
func explainNoVolume(t *target.Target, flags target.Flags, cause error) error {
	if _, explained := errors.AsType[noVolumeError](cause); explained {
		return cause
	}
	where := t.Name
	if flags.HasWindow() {
		where += " at " + t.Window.String()
	}
	locked, err := t.ReadLocked()
	if err != nil {
		return err
	}
	// What cannot be read here gives its error below.
	all, _ := locate(t.Device, t.Device.Geometry().Whole())
	for _, f := range all {
		if flags.HasOffset() && f.Window.Contains(layout.Span(t.Window.Start, 1)) && f.Window.Start != t.Window.Start {
			return noVolumeError{fmt.Sprintf("%s has no volume that starts at %#x: that is inside the one at --offset %#x", t.Name, t.Window.Start, f.Window.Start)}
		}
	}
	switch blank, err := IsBlank(t.Device, t.Window); {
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

// IsBlank reports whether all of r is erased.
func IsBlank(device media.Device, r layout.Range) (bool, error) {
	buffer := make([]byte, 64*layout.KiB)
	for address := r.Start; address < r.End; address += int64(len(buffer)) {
		piece := buffer[:min(int64(len(buffer)), r.End-address)]
		if err := device.Read(address, piece); err != nil || !rewrite.IsErased(piece) {
			return false, err
		}
	}
	return true, nil
}
