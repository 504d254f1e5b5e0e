package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/media/image"
	"github.com/flashfs/flashfs/protect"
)

// A readSource is the file system that a command reads. It is either a flashfs volume that can be
// opened in place, as the unlocked window of target, or a region of a scan.
type readSource struct {
	target *target.Target
	scan   *scan
	region dump.Region
}

// openToRead finds the file system that the flags choose, and says what it undid to get at it.
func openToRead(cmd *cobra.Command, name string, flags target.Flags) (source readSource, err error) {
	t, err := target.Connect(name, flags.WholeChip(), target.ReadOnly)
	if errors.Is(err, image.ErrNotImage) {
		return chooseInDump(cmd, name, nil, flags)
	} else if err != nil {
		return source, err
	}
	if source, err = chooseOnTarget(cmd, t, flags); err != nil || source.target == nil {
		tellWarnings(cmd, t)
		err = t.Finish(err)
	}
	return source, err
}

func chooseOnTarget(cmd *cobra.Command, t *target.Target, flags target.Flags) (readSource, error) {
	whole := t.Device.Geometry().Whole()
	found, err := ftl.Locate(t.Device, whole)
	if err != nil {
		return readSource{}, fmt.Errorf("%s: %w", t.Name, err)
	}
	// Where the choice is plain, a chip need not be read from end to end.
	if asked, err := flags.Window(whole.End); err == nil && flags.Partition == "" {
		for _, f := range found {
			if f.Window == asked || flags.HasOffset() && f.Window.Start == asked.Start && asked.Contains(f.Window) {
				return readSource{target: t}, t.Unlock(f.Window)
			}
		}
	}
	source, err := chooseInDump(cmd, t.Name, t, flags)
	if err != nil || source.region.Kind != volumeKind || len(source.scan.Undone) > 0 {
		return source, err
	}
	if window := source.region.Range; whole.Contains(window) && slices.ContainsFunc(found, func(f ftl.Found) bool { return f.Window == window }) {
		return readSource{target: t}, t.Unlock(window)
	}
	return source, nil
}

// chooseInDump maps a file, or else the chip t.
func chooseInDump(cmd *cobra.Command, name string, t *target.Target, flags target.Flags) (source readSource, err error) {
	if target.IsFile(name) {
		source.scan, err = scanFile(name)
	} else {
		source.scan, err = scanChip(cmd, t)
	}
	if err != nil {
		return source, err
	}
	s := source.scan
	if source.region, err = s.choose(flags); err != nil {
		return source, err
	}
	for _, undone := range s.Undone {
		notef(cmd, "%s: %s", name, report.Printable(undone))
	}
	for _, loss := range s.Losses {
		notef(cmd, "%s is damaged: %v", name, loss)
	}
	// A volume of our own knows which of its files are locked. Another would pass the zeros on as data.
	if locked := s.readLocked.Intersect(protect.Merge(source.region.Range)); len(locked) > 0 && source.region.Kind != volumeKind {
		return source, fmt.Errorf("%v of the %s volume is read-locked, and reads as zeros; lift the lock with 'flashfs protect'",
			locked, source.region.Kind)
	}
	return source, nil
}

// resolvePartition turns --partition into the offset of the flashfs volume there.
func resolvePartition(cmd *cobra.Command, name string, flags target.Flags) (target.Flags, error) {
	if flags.Partition == "" {
		return flags, nil
	}
	s, err := scanTarget(cmd, name, flags)
	if err != nil {
		return flags, err
	}
	r, err := s.choose(flags)
	if err != nil {
		return flags, err
	}
	if r.Kind != volumeKind || len(s.Undone) > 0 {
		return flags, s.refusal([]dump.Region{r})
	}
	flags.Partition, flags.Offset = "", target.Size(r.Start)
	return flags, nil
}

// nameForeign replaces the error that a target holds no volume to write with one that says what it
// does hold. The target must be closed.
func nameForeign(cmd *cobra.Command, name string, flags target.Flags, cause error) error {
	if !errors.Is(cause, ftl.ErrNoVolume) && !errors.Is(cause, image.ErrNotImage) {
		return cause
	}
	s, err := scanTarget(cmd, name, flags)
	if err != nil {
		return cause
	}
	held := s.FileSystems()
	if r, err := s.choose(flags); err == nil {
		held = []dump.Region{r}
	} else if flags.HasWindow() || len(held) == 0 {
		return cause
	}
	// A volume of our own that is only at another offset, or cut short, is best explained by cause.
	const sectorSize = 4 * layout.KiB
	if r := held[0]; r.Kind == volumeKind && (r.End > s.Size || r.Start%sectorSize == 0 && len(s.Undone) == 0) {
		return cause
	}
	return s.refusal(held)
}

func (s *scan) refusal(held []dump.Region) error {
	var names []string
	for _, r := range held {
		names = append(names, fmt.Sprintf("%s at %#x", r.Kind, r.Start))
	}
	reason := "and only flashfs volumes can be written or checked"
	if held[0].Kind == volumeKind {
		reason = "but is no plain image of a chip, and so is read-only"
	}
	return fmt.Errorf("%s holds %s, %s; read it with ls, cat, get or mount --read-only", s.name, strings.Join(names, " and "), reason)
}
