package scan

import (
	"cmp"
	"fmt"
	"io/fs"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
)

// Window returns the range that the flags choose. An offset may be an address of a container too.
func (s *Map) Window(flags target.Flags) (layout.Range, error) {
	if flags.Partition == "" {
		if offset := int64(flags.Offset); offset >= s.Size && offset >= s.Base {
			flags.Offset -= target.Size(s.Base)
		}
		window, err := flags.Window(s.Size)
		if err != nil {
			return window, fmt.Errorf("%s: %w", s.Name, err)
		}
		return window, nil
	}
	if flags.HasWindow() {
		return layout.Range{}, console.UsageErrorf("give either --partition, or --offset and --size")
	}
	var names []string
	for _, p := range s.Partitions {
		if p.Name == flags.Partition {
			return p.Range, nil
		}
		names = append(names, report.Printable(p.Name))
	}
	if names == nil {
		return layout.Range{}, fmt.Errorf("%s has no partition table; choose with --offset (see 'flashfs inspect')", s.Name)
	}
	return layout.Range{}, fmt.Errorf("%s has no partition %q; it has %s", s.Name, flags.Partition, strings.Join(names, ", "))
}

// A selection is all that some flags can mean.
type selection struct {
	regions []dump.Region
	within  *dump.Dump // the map that they are from
	place   string     // where they were sought, for a message
}

// Choose returns the file system that the flags mean: the only one, if they say nothing.
func (s *Map) Choose(flags target.Flags) (dump.Region, error) {
	found, err := s.selectBy(flags)
	if err != nil {
		return dump.Region{}, err
	}
	if flags.Kind != "" {
		found.place = fmt.Sprintf(" of kind %q%s", flags.Kind, found.place)
	}
	return s.onlyOf(found)
}

// means reports whether the flags choose r. Unlike Choose, it spends no time on saying why not.
func (s *Map) means(flags target.Flags, r dump.Region) bool {
	found, err := s.selectBy(flags)
	chosen := foremost(found.regions)
	return err == nil && len(chosen) == 1 && same(chosen[0], r)
}

func (s *Map) selectBy(flags target.Flags) (selection, error) {
	if named := s.volumesNamed(flags); len(named) > 0 {
		return selection{named, s.Dump, fmt.Sprintf(" in volume %q", flags.Partition)}, nil
	}
	if !flags.HasWindow() && flags.Partition == "" {
		return selection{candidates(s.Regions, flags), s.Dump, ""}, nil
	}
	window, err := s.Window(flags)
	switch {
	case err != nil:
		return selection{}, cmp.Or(s.explainVolume(flags.Partition), err)
	case flags.Partition != "":
		inside := where(s.Regions, func(r dump.Region) bool { return window.Contains(layout.Span(r.Start, 1)) })
		return selection{candidates(inside, flags), s.Dump, fmt.Sprintf(" in partition %q", flags.Partition)}, nil
	case flags.Size == 0:
		return selection{s.at(window.Start, flags), s.Dump, fmt.Sprintf(" at %#x", window.Start)}, nil
	}
	// With both ends given, the user's word counts for more than what the whole dump suggests.
	part := s.Within(window)
	isExact := func(r dump.Region) bool { return r.Range == window && opens(r, flags) && r.Volume == "" }
	found := liveOrAll(where(part.Regions, isExact))
	if len(found) == 0 {
		found = candidates(part.Regions, flags)
		if mapped := where(s.Regions, isExact); len(mapped) == 1 {
			found = mapped
		}
	}
	return selection{found, part, fmt.Sprintf(" in %v", window)}, nil
}

// volumesNamed returns what lies in the volumes that --partition names. --offset tells apart the
// layers that have one each.
func (s *Map) volumesNamed(flags target.Flags) []dump.Region {
	if flags.Partition == "" {
		return nil
	}
	named := where(s.Regions, func(r dump.Region) bool { return r.Volume == flags.Partition && opens(r, flags) })
	if flags.HasOffset() {
		return where(named, func(r dump.Region) bool { return r.Start == int64(flags.Offset) })
	}
	return candidates(named, flags)
}

// explainVolume says why a layer's volume of that name cannot be opened, if there is one.
func (s *Map) explainVolume(name string) error {
	for _, layer := range where(s.Regions, func(r dump.Region) bool { return r.Kind == ubi && r.FS != nil }) {
		if _, err := fs.Stat(layer.FS, name); err == nil {
			return fmt.Errorf("volume %q of %s holds no file system that can be read; this copies its bytes: flashfs get %s %s . --offset %#x",
				name, s.Name, report.ShellWord(pathOf(s.Name)), report.ShellWord("/"+name), layer.Start)
		}
	}
	return nil
}

func where(regions []dump.Region, holds func(dump.Region) bool) (kept []dump.Region) {
	for _, r := range regions {
		if holds(r) {
			kept = append(kept, r)
		}
	}
	return kept
}

func isLive(r dump.Region) bool { return !r.Stored && !r.Remains }

func liveOrAll(regions []dump.Region) []dump.Region {
	if live := where(regions, isLive); len(live) > 0 {
		return live
	}
	return regions
}

// opens reports whether the flags allow r, and it has files to give.
func opens(r dump.Region, flags target.Flags) bool {
	hasKind := flags.Kind == "" || strings.Contains(strings.ToLower(string(r.Kind)), strings.ToLower(flags.Kind))
	return hasKind && (r.FS != nil || flags.Salvage && r.Salvage != nil)
}

// candidates returns what may be meant without its offset. Remains are only if their kind is named,
// and nothing live has it.
func candidates(regions []dump.Region, flags target.Flags) []dump.Region {
	all := where(regions, func(r dump.Region) bool { return opens(r, flags) && !r.Stored })
	if flags.Kind == "" {
		return where(all, isLive)
	}
	return liveOrAll(all)
}

// at returns what an offset alone can mean.
func (s *Map) at(offset int64, flags target.Flags) []dump.Region {
	all := where(s.Regions, func(r dump.Region) bool { return opens(r, flags) && r.Volume == "" })
	if starting := where(all, func(r dump.Region) bool { return r.Start == offset }); len(starting) > 0 {
		return liveOrAll(starting)
	}
	// Under wear levelling, none starts where its boot sector is.
	around := where(all, func(r dump.Region) bool { return isLive(r) && r.Contains(layout.Span(offset, 1)) })
	switch {
	case len(around) == 1 && around[0].Kind == jffs2:
		return []dump.Region{s.jffs2From(offset, around[0])}
	case len(around) > 0:
		return around
	default:
		return where(s.afterBlank(offset), func(r dump.Region) bool { return opens(r, flags) })
	}
}

const (
	jffs2 dump.Kind = "JFFS2" // alone does not record where a volume begins
	ubi   dump.Kind = "UBI"

	espTable dump.Kind = "ESP-IDF partition table"
)

// jffs2From takes the user's word that a volume begins at an offset inside around, if a sound one does.
func (s *Map) jffs2From(offset int64, around dump.Region) dump.Region {
	rest := s.Within(layout.Range{Start: offset, End: s.Size}).FileSystems()
	if len(rest) > 0 && rest[0].Kind == jffs2 && rest[0].Start < around.End && (!rest[0].Damaged() || rest[0].End > around.End) {
		return rest[0]
	}
	return around
}

// afterBlank returns what follows blank flash at offset. A file system with no superblock shows only
// from its first block in use.
func (s *Map) afterBlank(offset int64) []dump.Region {
	for _, r := range s.Regions {
		if r.End > offset && r.Kind != dump.Blank && !r.Remains {
			return []dump.Region{r}
		}
	}
	return nil
}

// foremost leaves out key stores if there is anything else, a layer for the file systems in it, and
// what yields if that leaves one sound volume against which nothing speaks.
func foremost(regions []dump.Region) []dump.Region {
	opened := map[layout.Range]bool{}
	for _, r := range regions {
		opened[r.Range] = opened[r.Range] || r.Volume != ""
	}
	regions = where(regions, func(r dump.Region) bool { return r.Volume != "" || !opened[r.Range] })
	if volumes := where(regions, func(r dump.Region) bool { return !r.KeyStore }); len(volumes) > 0 {
		regions = volumes
	}
	first := where(regions, func(r dump.Region) bool { return !r.Yields && r.FS != nil })
	if len(first) != 1 || first[0].Damaged() {
		return regions
	}
	rivals := where(regions, func(r dump.Region) bool {
		return r.Yields && (r.Overlaps(first[0].Range) || r.Partition != "" && first[0].Partition == "")
	})
	if len(rivals) > 0 {
		return regions
	}
	return first
}

func (s *Map) onlyOf(found selection) (dump.Region, error) {
	d, place := found.within, found.place
	readable := where(s.Regions, func(r dump.Region) bool { return r.FS != nil && !r.Stored })
	switch candidates := foremost(found.regions); {
	case len(candidates) == 1:
		return candidates[0], nil
	case len(candidates) > 1:
		return dump.Region{}, fmt.Errorf("%s holds %d file systems%s%s; choose one:%s",
			s.Name, len(candidates), place, overlapNote(candidates), s.listChoices(candidates))
	case len(readable) > 0:
		return dump.Region{}, fmt.Errorf("%s holds no file system%s; it has:%s", s.Name, cmp.Or(place, " in use"), s.listChoices(readable))
	case len(s.Regions) == 1 && s.Regions[0].Kind == dump.Blank:
		return dump.Region{}, fmt.Errorf("%s is blank; make a volume on it with 'flashfs format'", s.Name)
	}
	var reasons strings.Builder
	if len(s.ReadLocked) > 0 {
		fmt.Fprintf(&reasons, "\n  %v is read-locked; see 'flashfs protect'", s.ReadLocked)
	}
	for _, loss := range d.Losses {
		fmt.Fprintf(&reasons, "\n  %v", loss)
	}
	for _, r := range d.Regions {
		if r.Err != nil {
			fmt.Fprintf(&reasons, "\n  %s at %#x: %v", r.Kind, r.Start, r.Err)
		}
		if r.Salvage != nil {
			fmt.Fprintf(&reasons, "\n  'flashfs get --salvage' looks for the files of the %s at %#x", r.Kind, r.Start)
		}
	}
	return dump.Region{}, fmt.Errorf("%s holds no file system that can be read; 'flashfs inspect' shows what it does hold%s", s.Name, &reasons)
}
