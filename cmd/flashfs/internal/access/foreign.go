package access

import (
	"errors"
	"fmt"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/media/image"
)

// resolvePartition turns --partition into the offset of the flashfs volume there.
func (r Request) resolvePartition() (target.Flags, error) {
	flags := r.Flags
	if flags.Partition == "" {
		return flags, nil
	}
	s, err := scan.Target(r.Console, r.Name, r.Flags)
	if err != nil {
		return flags, err
	}
	chosen, err := s.Choose(r.Flags)
	if err != nil {
		return flags, err
	}
	if chosen.Kind != scan.VolumeKind || len(s.Undone) > 0 {
		return flags, refusal(r.Name, []dump.Region{chosen})
	}
	flags.Partition, flags.Offset = "", target.Size(chosen.Start)
	return flags, nil
}

// nameForeign replaces the error that a target holds no volume to write with one that says what it
// does hold. The target must be closed.
func (r Request) nameForeign(cause error) error {
	if !errors.Is(cause, ftl.ErrNoVolume) && !errors.Is(cause, image.ErrNotImage) {
		return cause
	}
	s, err := scan.Target(r.Console, r.Name, r.Flags)
	if err != nil {
		return cause
	}
	held := s.FileSystems()
	if chosen, err := s.Choose(r.Flags); err == nil {
		held = []dump.Region{chosen}
	} else if r.Flags.HasWindow() || len(held) == 0 {
		return cause
	}
	// A volume of our own that is only at another offset, or cut short, is best explained by cause.
	const sectorSize = 4 * layout.KiB
	if first := held[0]; first.Kind == scan.VolumeKind && (first.End > s.Size || first.Start%sectorSize == 0 && len(s.Undone) == 0) {
		return cause
	}
	return refusal(r.Name, held)
}

func refusal(name string, held []dump.Region) error {
	var names []string
	for _, r := range held {
		names = append(names, fmt.Sprintf("%s at %#x", r.Kind, r.Start))
	}
	reason := "and only flashfs volumes can be written or checked"
	if held[0].Kind == scan.VolumeKind {
		reason = "but is no plain image of a chip, and so is read-only"
	}
	return fmt.Errorf("%s holds %s, %s; read it with ls, cat, get or mount --read-only", name, strings.Join(names, " and "), reason)
}

// WindowOfPartition turns --partition into --offset and --size, whatever the partition holds.
func (r Request) WindowOfPartition() (target.Flags, error) {
	flags := r.Flags
	if flags.Partition == "" {
		return flags, nil
	}
	s, err := scan.Target(r.Console, r.Name, flags)
	if err != nil {
		return flags, err
	}
	window, err := s.Window(flags)
	if err == nil && len(s.Undone) > 0 {
		err = fmt.Errorf("%s is no plain image of a chip, and so is read-only", r.Name)
	}
	flags.Partition, flags.Offset, flags.Size = "", target.Size(window.Start), target.Size(window.Size())
	return flags, err
}

// contentsOf says what is in the target's window, as far as a scan can tell.
func (r Request) contentsOf(t *target.Target) string {
	const mostNamed = 4
	s, err := scan.Chip(r.Console, t)
	if err != nil {
		return "what is there"
	}
	var names []string
	others := "what is there"
	for _, region := range s.FileSystems() {
		if region.Overlaps(t.Window) && len(names) < mostNamed {
			names, others = append(names, fmt.Sprintf("the %s volume at %#x, ", region.Kind, region.Start)), "and all else that is there"
		}
	}
	return strings.Join(names, "") + others
}
