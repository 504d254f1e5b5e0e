package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
)

// window returns the range that the flags choose. An offset may be an address of a container too.
func (s *scan) window(flags target.Flags) (layout.Range, error) {
	if flags.Partition == "" {
		if offset := int64(flags.Offset); offset >= s.Size && offset >= s.Base {
			flags.Offset -= target.Size(s.Base)
		}
		window, err := flags.Window(s.Size)
		if err != nil {
			return window, fmt.Errorf("%s: %w", s.name, err)
		}
		return window, nil
	}
	if flags.HasWindow() {
		return layout.Range{}, usageErrorf("give either --partition, or --offset and --size")
	}
	var names []string
	for _, p := range s.Partitions {
		if p.Name == flags.Partition {
			return p.Range, nil
		}
		names = append(names, report.Printable(p.Name))
	}
	if names == nil {
		return layout.Range{}, fmt.Errorf("%s has no partition table; choose with --offset (see 'flashfs inspect')", s.name)
	}
	return layout.Range{}, fmt.Errorf("%s has no partition %q; it has %s", s.name, flags.Partition, strings.Join(names, ", "))
}

// choose returns the file system that the flags mean: the only one, if they say nothing.
func (s *scan) choose(flags target.Flags) (dump.Region, error) {
	if !flags.HasWindow() && flags.Partition == "" {
		return s.onlyOf(s.Dump, s.FileSystems(), "")
	}
	window, err := s.window(flags)
	if err != nil {
		return dump.Region{}, err
	}
	if flags.Size == 0 && flags.Partition == "" {
		// The innermost one around the offset is meant, since under wear levelling none starts there.
		for _, r := range slices.Backward(s.Regions) {
			if r.FS != nil && (r.Start == window.Start || !r.Stored && r.Contains(layout.Span(window.Start, 1))) {
				return r, nil
			}
		}
		if r, ok := s.afterBlank(window.Start); ok {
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

// afterBlank returns the file system that follows blank flash at offset. One with no superblock
// shows only from its first block in use.
func (s *scan) afterBlank(offset int64) (dump.Region, bool) {
	for _, r := range s.Regions {
		if r.End > offset && r.Kind != dump.Blank {
			return r, r.FS != nil
		}
	}
	return dump.Region{}, false
}

func (s *scan) onlyOf(d *dump.Dump, candidates []dump.Region, where string) (dump.Region, error) {
	switch all := s.FileSystems(); {
	case len(candidates) == 1:
		return candidates[0], nil
	case len(candidates) > 1:
		return dump.Region{}, fmt.Errorf("%s holds %d file systems%s; choose one:%s", s.name, len(candidates), where, listChoices(candidates))
	case len(all) > 0:
		return dump.Region{}, fmt.Errorf("%s holds no file system%s; it has:%s", s.name, where, listChoices(all))
	case len(s.Regions) == 1 && s.Regions[0].Kind == dump.Blank:
		return dump.Region{}, fmt.Errorf("%s is blank; make a volume on it with 'flashfs format'", s.name)
	}
	var reasons strings.Builder
	if len(s.readLocked) > 0 {
		fmt.Fprintf(&reasons, "\n  %v is read-locked; see 'flashfs protect'", s.readLocked)
	}
	for _, loss := range d.Losses {
		fmt.Fprintf(&reasons, "\n  %v", loss)
	}
	for _, r := range d.Regions {
		if r.Err != nil {
			fmt.Fprintf(&reasons, "\n  %s at %#x: %v", r.Kind, r.Start, r.Err)
		}
	}
	return dump.Region{}, fmt.Errorf("%s holds no file system that can be read; 'flashfs inspect' shows what it does hold%s", s.name, &reasons)
}

func listChoices(regions []dump.Region) string {
	var list strings.Builder
	for _, r := range regions {
		line := fmt.Sprintf("  --offset %-#10x %-20s", r.Start, string(r.Kind)+", "+layout.FormatSize(r.Size()))
		if r.Label != "" {
			line += fmt.Sprintf(" %q", r.Label)
		}
		if r.Partition != "" {
			line += " or --partition " + shellWord(r.Partition)
		}
		list.WriteString("\n" + report.Printable(strings.TrimRight(line, " ")))
	}
	return list.String()
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes text so that a command with it can be pasted into a shell.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
