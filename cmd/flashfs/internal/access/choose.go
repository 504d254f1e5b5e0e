package access

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// connectInPlace opens the target, and finds the volume that the request means. A flashfs volume is then
// the target's unlocked window, and any other is returned.
func (r Request) connectInPlace(mode target.Mode) (*target.Target, *foreign, error) {
	t, err := target.ConnectAny(r.Name, r.Flags, mode)
	if err != nil {
		return nil, nil, err
	}
	own, other, err := r.searchOn(t).inPlace()
	if err == nil && other == nil {
		err = r.unlock(t, own)
	}
	if err != nil {
		return nil, nil, r.finish(t, err)
	}
	return t, other, nil
}

// inPlace returns the window of a flashfs volume, or a foreign one that can be written. A flashfs
// volume that nothing overlaps is meant whatever else the target holds.
func (s search) inPlace() (own layout.Range, other *foreign, err error) {
	var suspects []suspect
	if s.isNarrowed() && !s.AnyFormat {
		if suspects, other, err = s.withoutScan(); err != nil || other != nil {
			return own, other, err
		}
	}
	missing := ftl.ErrNoVolume // or a reason that says more
	if s.goesByLabels() {
		switch own, missing = locateVolume(s.t, s.Flags); {
		case missing == nil:
			if contested, err := s.isContested(own); err != nil || !contested {
				return own, nil, err
			}
		case !errors.Is(missing, ftl.ErrNoVolume) || s.AnyFormat:
			return own, nil, missing
		case !s.isNarrowed():
			if suspects, other, err = s.withoutScan(); err != nil || other != nil {
				return own, other, err
			}
		}
	}
	return s.inPlaceByScan(suspects, missing)
}

// goesByLabels reports whether the labels of a flashfs volume are enough to tell that it is meant.
func (s search) goesByLabels() bool {
	return s.Flags.Partition == "" && s.Flags.Kind == "" && !s.t.IsPlain()
}

// inPlaceByScan is given the reason why the labels showed no flashfs volume, or nil if they did show one.
func (s search) inPlaceByScan(suspects []suspect, missing error) (own layout.Range, other *foreign, err error) {
	m, chosen, err := s.scanned(suspects)
	if m == nil {
		return own, nil, err
	}
	if empty, found := s.blankVolume(m); found && err != nil {
		chosen, err = empty, nil
	}
	switch {
	case err != nil && missing != nil && s.goesByLabels() && m.Verbatim && !hasForeign(m):
		err = explainNoVolume(s.t, s.Flags, missing)
	case err != nil:
	case chosen.Kind == scan.VolumeKind:
		own, err = s.ownAt(m, chosen, missing)
	case s.AnyFormat:
		err = ftl.ErrNoVolume
	default:
		other, err = s.editableAt(m, chosen)
	}
	return own, other, err
}

// editableAt returns a foreign volume if it may be written, and tells the user what is odd about it.
func (s search) editableAt(m *scan.Map, chosen dump.Region) (*foreign, error) {
	if err := s.checkEditable(m, chosen); err != nil {
		return nil, err
	}
	for _, note := range m.Notes(chosen, s.Flags) {
		s.Console.Notef("%s", note)
	}
	if damage := onlyDamage(chosen, edit.ErrLikePowerLoss); damage != nil {
		s.Console.Warnf("%v, and firmware passes over it", errors.Unwrap(damage))
	}
	return s.foreignAt(m, chosen)
}

// blankVolume returns the empty volume that firmware would see in the partition that the flags name.
func (s search) blankVolume(m *scan.Map) (dump.Region, bool) {
	if s.Flags.Partition == "" || s.Flags.HasWindow() {
		return dump.Region{}, false
	}
	for _, p := range m.Partitions {
		for _, format := range dump.Formats() {
			if p.Name == s.Flags.Partition && p.Type != "" && p.Type == format.StartsBlankIn && rewrite.IsErased(m.Bytes(p.Range)) {
				return dump.Region{Range: p.Range, Kind: dump.Kind(format.Kinds[0]), Partition: p.Name}, true
			}
		}
	}
	return dump.Region{}, false
}

func hasForeign(m *scan.Map) bool {
	return slices.ContainsFunc(m.Regions, func(r dump.Region) bool {
		return r.Kind != scan.VolumeKind && (r.FS != nil || r.Salvage != nil || r.KeyStore)
	})
}

// isContested reports whether firmware may have made a volume of its own over a flashfs volume.
func (s search) isContested(own layout.Range) (bool, error) {
	if s.AnyFormat {
		return false, nil // The caller has asked NeedsChoice.
	}
	others, err := s.othersIn(own, nil)
	return len(others) > 0, err
}

// ownAt returns the window of a flashfs volume that a scan has chosen.
func (s search) ownAt(m *scan.Map, chosen dump.Region, missing error) (layout.Range, error) {
	if err := refuseRepacked(m, chosen); err != nil {
		return layout.Range{}, err
	}
	if s.t.IsPlain() && chosen.End > m.Size {
		return layout.Range{}, foreignError{fmt.Errorf("%s: %w: it has %s, and its volume lies at %v; 'flashfs get' copies what is left",
			s.Name, ftl.ErrTruncated, layout.FormatSize(m.Size), chosen.Range)}
	}
	if s.t.IsPlain() || chosen.Start%s.t.Device.Geometry().SectorSize() != 0 {
		return layout.Range{}, refuse(s.Name, chosen, "the file is no plain image of a chip, for its sectors are not whole")
	}
	// What the labels say of a wrong offset or size is more exact than what a scan can.
	if missing != nil && s.Flags.HasWindow() && s.Flags.Kind == "" {
		return layout.Range{}, explainNoVolume(s.t, s.Flags, missing)
	}
	s.t.Window = layout.Range{Start: chosen.Start, End: s.t.Size()}
	return locateVolume(s.t, target.Flags{}.At(chosen.Start))
}
