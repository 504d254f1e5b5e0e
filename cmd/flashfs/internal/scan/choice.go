package scan

import (
	"fmt"
	"slices"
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

// Choose returns the file system that the flags mean: the only one, if they say nothing.
func (s *Map) Choose(flags target.Flags) (dump.Region, error) {
	if !flags.HasWindow() && flags.Partition == "" {
		return s.onlyOf(s.Dump, s.FileSystems(), "")
	}
	window, err := s.Window(flags)
	if err != nil {
		return dump.Region{}, err
	}
	if flags.Size == 0 && flags.Partition == "" {
		if r, ok := s.at(window.Start); ok {
			return r, nil
		}
		return s.onlyOf(s.Dump, nil, fmt.Sprintf(" at %#x", window.Start))
	}
	inside := slices.DeleteFunc(s.FileSystems(), func(r dump.Region) bool { return !window.Contains(layout.Span(r.Start, 1)) })
	if flags.Partition != "" {
		return s.onlyOf(s.Dump, inside, fmt.Sprintf(" in partition %q", flags.Partition))
	}
	// With both ends given, the user's word counts for more than what the whole dump suggests.
	part := s.Within(window)
	return s.onlyOf(part, part.FileSystems(), fmt.Sprintf(" in %v", window))
}

// at returns the file system that an offset alone means.
func (s *Map) at(offset int64) (dump.Region, bool) {
	// The innermost one around the offset is meant, since under wear levelling none starts there.
	for _, r := range slices.Backward(s.Regions) {
		switch inside := !r.Stored && r.Contains(layout.Span(offset, 1)); {
		case r.FS == nil:
		case inside && r.Kind == jffs2 && r.Start < offset:
			return s.jffs2From(offset, r), true
		case inside || r.Start == offset:
			return r, true
		}
	}
	return s.afterBlank(offset)
}

// jffs2 alone does not record where a volume begins.
const jffs2 dump.Kind = "JFFS2"

// jffs2From takes the user's word that a volume begins at an offset inside around, if a sound one does.
func (s *Map) jffs2From(offset int64, around dump.Region) dump.Region {
	rest := s.Within(layout.Range{Start: offset, End: s.Size}).FileSystems()
	if len(rest) > 0 && rest[0].Kind == jffs2 && rest[0].Start < around.End && (!rest[0].Damaged() || rest[0].End > around.End) {
		return rest[0]
	}
	return around
}

// afterBlank returns the file system that follows blank flash at offset. One with no superblock
// shows only from its first block in use.
func (s *Map) afterBlank(offset int64) (dump.Region, bool) {
	for _, r := range s.Regions {
		if r.End > offset && r.Kind != dump.Blank {
			return r, r.FS != nil
		}
	}
	return dump.Region{}, false
}

func (s *Map) onlyOf(d *dump.Dump, candidates []dump.Region, where string) (dump.Region, error) {
	switch all := s.FileSystems(); {
	case len(candidates) == 1:
		return candidates[0], nil
	case len(candidates) > 1:
		return dump.Region{}, fmt.Errorf("%s holds %d file systems%s; choose one:%s", s.Name, len(candidates), where, listChoices(candidates))
	case len(all) > 0:
		return dump.Region{}, fmt.Errorf("%s holds no file system%s; it has:%s", s.Name, where, listChoices(all))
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
	}
	return dump.Region{}, fmt.Errorf("%s holds no file system that can be read; 'flashfs inspect' shows what it does hold%s", s.Name, &reasons)
}

func listChoices(regions []dump.Region) string {
	var list strings.Builder
	for _, r := range regions {
		line := fmt.Sprintf("  --offset %-#10x %-20s", r.Start, string(r.Kind)+", "+layout.FormatSize(r.Size()))
		if r.Label != "" {
			line += fmt.Sprintf(" %q", r.Label)
		}
		if r.Partition != "" {
			line += " or --partition " + report.ShellWord(r.Partition)
		}
		list.WriteString("\n" + report.Printable(strings.TrimRight(line, " ")))
	}
	return list.String()
}

// CommandsFor returns command lines that open r, with no more flags than they need.
func (s *Map) CommandsFor(r dump.Region) []string {
	means := func(flags target.Flags) bool {
		chosen, err := s.Choose(flags)
		return err == nil && chosen.Range == r.Range
	}
	isAnother := func(other dump.Region) bool { return other.FS != nil && !other.Stored && other.Range != r.Range }
	choice := fmt.Sprintf(" --offset %#x", r.Start)
	switch {
	case !slices.ContainsFunc(s.Regions, isAnother) && means(target.Flags{}):
		choice = ""
	case r.Partition != "" && report.Printable(r.Partition) == r.Partition && means(target.Flags{Partition: r.Partition}):
		choice = " --partition " + report.ShellWord(r.Partition)
	case !slices.ContainsFunc(s.Regions, func(other dump.Region) bool { return other.Range == r.Range }):
		choice += fmt.Sprintf(" --size %#x", min(r.End, s.Size)-r.Start)
	}
	name := report.ShellWord(pathOf(s.Name))
	return []string{
		"flashfs ls " + name + " /" + choice,
		"flashfs get " + name + " / out" + choice,
		"flashfs mount " + name + " mnt --read-only" + choice,
	}
}
