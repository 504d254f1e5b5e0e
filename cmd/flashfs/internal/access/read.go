package access

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/media/image"
)

// OpenToRead opens any file system read-only, and says what it undid to get at it. The logger, which
// may be nil, hears of a volume's damage.
func (r Request) OpenToRead(logger *slog.Logger) (*Opened, error) {
	t, err := target.Connect(r.Name, r.Flags.WholeChip(), target.ReadOnly)
	if errors.Is(err, image.ErrNotImage) {
		return r.openFromScan(nil)
	} else if err != nil {
		return nil, err
	}
	window, scanned, err := r.chooseOn(t)
	if err != nil || scanned != nil {
		r.Console.Warn(t.Warnings())
		return scanned, t.Finish(err)
	}
	if err := r.unlock(t, window); err != nil {
		return nil, r.finish(t, err)
	}
	v, err := openVolume(t, volume.Options{ReadOnly: true, Logger: logger})
	return r.opened(t, v, err)
}

// chooseOn returns the window of the volume that is meant, if that can be opened in place, and else
// the file system as a scan has it.
func (r Request) chooseOn(t *target.Target) (window layout.Range, scanned *Opened, err error) {
	whole := t.Device.Geometry().Whole()
	found, err := locate(t.Device, whole)
	if err != nil {
		return window, nil, fmt.Errorf("%s: %w", t.Name, err)
	}
	// Where the choice is plain, a chip need not be read from end to end.
	if asked, err := r.Flags.Window(whole.End); err == nil && r.Flags.Partition == "" && !r.NeedsChoice() {
		for _, f := range found {
			if f.Window == asked || r.Flags.HasOffset() && f.Window.Start == asked.Start && asked.Contains(f.Window) {
				return f.Window, nil, nil
			}
		}
	}
	if scanned, err = r.openFromScan(t); err != nil {
		return window, nil, err
	}
	window = scanned.region.Range
	located := whole.Contains(window) && slices.ContainsFunc(found, func(f ftl.Found) bool { return f.Window == window })
	if located && scanned.region.Kind == scan.VolumeKind && len(scanned.scan.Undone) == 0 {
		return window, nil, nil
	}
	return window, scanned, nil
}

// openFromScan maps a file, or else the chip t, and opens what the flags choose there.
func (r Request) openFromScan(t *target.Target) (_ *Opened, err error) {
	var s *scan.Map
	if target.IsFile(r.Name) {
		s, err = scan.File(r.Name)
	} else {
		s, err = scan.Chip(r.Console, t)
	}
	if err != nil {
		return nil, err
	}
	region, err := s.Choose(r.Flags)
	if err != nil {
		return nil, err
	}
	for _, undone := range s.Undone {
		r.Console.Notef("%s: %s", r.Name, report.Printable(undone))
	}
	for _, note := range s.Notes(region, r.Flags) {
		r.Console.Notef("%s", note)
	}
	for _, loss := range s.Losses {
		r.Console.Notef("%s is damaged: %v", r.Name, loss)
	}
	// A volume of our own knows which of its files are locked. Another would pass the zeros on as data.
	if locked := s.ReadLocked.Intersect(layout.Merge(region.Range)); len(locked) > 0 && region.Kind != scan.VolumeKind {
		return nil, fmt.Errorf("%v of the %s volume is read-locked, and reads as zeros; lift the lock with 'flashfs protect'", locked, region.Kind)
	}
	if r.Flags.Salvage && region.Salvage != nil {
		region.FS = region.Salvage()
	}
	system, err := filesOf(region)
	if err != nil {
		return nil, err
	}
	return &Opened{Files: system, scan: s, region: region}, nil
}

// filesOf returns the file system that a scan has read.
func filesOf(region dump.Region) (files.System, error) {
	if v, own := region.FS.(*volume.Volume); own {
		return files.OfVolume(v), nil
	}
	return files.ReadOnly(region.FS, region.Size())
}
