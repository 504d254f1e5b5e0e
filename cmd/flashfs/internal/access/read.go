package access

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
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
		m, err := scan.File(r.Name)
		if err != nil {
			return nil, err
		}
		chosen, err := m.Choose(r.Flags)
		return r.openScanned(m, chosen, err)
	} else if err != nil {
		return nil, err
	}
	return r.searchOn(t).openToRead(volume.Options{ReadOnly: true, Logger: logger, Owner: CurrentOwner()})
}

// openToRead tries the ways to the volume in the order of how much they read.
func (s search) openToRead(options volume.Options) (*Opened, error) {
	if !s.isNarrowed() {
		if own, err := s.plainlyOwn(); err != nil || !own.Empty() {
			return s.openOwn(own, options, err)
		}
		if found, _ := s.labels(); len(found) > 0 { // It may lie anywhere, whatever a table says.
			return s.openChosen(nil, options)
		}
	}
	suspects, other, err := s.withoutScan()
	if err != nil {
		return nil, s.finish(s.t, err)
	} else if other != nil {
		return s.openForeign(s.t, other, options)
	}
	if s.isNarrowed() {
		if own, err := s.plainlyOwn(); err != nil || !own.Empty() {
			return s.openOwn(own, options, err)
		}
	}
	return s.openChosen(suspects, options)
}

// openChosen opens what a scan chooses: in place if that is a flashfs volume, which may have locked files.
func (s search) openChosen(suspects []suspect, options volume.Options) (*Opened, error) {
	m, chosen, err := s.scanned(suspects)
	scanned, err := s.openScanned(m, chosen, err)
	if err == nil && chosen.Kind == scan.VolumeKind && m.Verbatim && chosen.End <= m.Size {
		if own, err := s.labelled(chosen.Range); err != nil || own == chosen.Range {
			return s.openOwn(own, options, err)
		}
	}
	return scanned, s.finish(s.t, err)
}

// plainlyOwn returns the window of a flashfs volume that the flags name beyond doubt, or an empty one.
func (s search) plainlyOwn() (layout.Range, error) {
	asked, err := s.Flags.Window(s.t.Size())
	if err != nil || s.Flags.Partition != "" {
		return layout.Range{}, nil //nolint:nilerr // It may be an address of a container.
	}
	own, err := s.labelled(asked)
	if isMeant := own == asked || s.Flags.HasOffset() && asked.Contains(own); err != nil || !isMeant || s.NeedsChoice() {
		return layout.Range{}, err
	}
	return own, nil
}

// labelled returns the window of the flashfs volume that starts where r does, or an empty one.
func (s search) labelled(r layout.Range) (layout.Range, error) {
	found, err := s.labels()
	if err != nil {
		return layout.Range{}, fmt.Errorf("%s: %w", s.Name, err)
	}
	if i := slices.IndexFunc(found, func(f ftl.Found) bool { return f.Window.Start == r.Start && r.Contains(f.Window) }); i >= 0 {
		return found[i].Window, nil
	}
	return layout.Range{}, nil
}

// openOwn takes the outcome of looking for a flashfs volume.
func (s search) openOwn(window layout.Range, options volume.Options, err error) (*Opened, error) {
	if err == nil {
		err = s.unlock(s.t, window)
	}
	if err != nil {
		return nil, s.finish(s.t, err)
	}
	v, err := openVolume(s.t, options)
	return s.opened(s.t, v, err)
}

// NeedsChoice reports whether a flashfs volume that is found in place may not be what is meant: the
// flags name a kind, or another volume overlaps it. Only an image is searched for that, since a chip
// would have to be read from end to end.
func (r Request) NeedsChoice() bool {
	if r.Flags.Kind != "" {
		return true
	}
	if info, err := os.Stat(r.Name); err != nil || !info.Mode().IsRegular() || r.Flags.HasWindow() {
		return false
	}
	overlapsOwn := func(d *dump.Dump) bool {
		return slices.ContainsFunc(ftl.LocateInDump(d.Bytes(layout.Span(0, d.Size))), func(own ftl.Found) bool {
			return slices.ContainsFunc(d.FileSystems(), func(other dump.Region) bool { return isRival(other, own.Window) })
		})
	}
	if d, err := scan.WithoutOwn(r.Name); err != nil || !overlapsOwn(d) {
		return false
	}
	m, err := scan.File(r.Name) // which knows an image that is only a file in the volume
	return err == nil && overlapsOwn(m.Dump)
}

// openScanned takes the outcome of choosing a region of a map.
func (r Request) openScanned(s *scan.Map, region dump.Region, err error) (*Opened, error) {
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
