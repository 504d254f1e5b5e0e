package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/protect"
)

// A scan is the map of a whole target, which is held in memory.
type scan struct {
	*dump.Dump
	name string
	// Known only of a chip:
	part       string
	readLocked protect.Ranges
}

// scanTarget reads a file or a chip and maps it. Nothing stays open.
func scanTarget(cmd *cobra.Command, name string, flags target.Flags) (*scan, error) {
	s := &scan{name: name}
	var data []byte
	var err error
	if target.IsFile(name) {
		data, err = readDumpFile(name)
	} else {
		data, err = s.readChip(cmd, flags)
	}
	if err != nil {
		return nil, err
	}
	if s.Dump, err = dump.Scan(data, dump.Options{Raw: !target.IsFile(name)}); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if s.Size == 0 && len(s.Losses) == 0 {
		return nil, fmt.Errorf("%s is empty", name)
	}
	return s, nil
}

func readDumpFile(name string) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // It was only read.
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > dump.MaxSize {
		return nil, fmt.Errorf("%s is %w", name, dump.ErrTooLarge)
	}
	// A pipe has no size. One byte past the limit is enough for the scan to refuse it.
	data := bytes.NewBuffer(inHugePages(make([]byte, info.Size()+bytes.MinRead))[:0])
	_, err = data.ReadFrom(io.LimitReader(file, dump.MaxSize+1))
	return data.Bytes(), err
}

// inHugePages asks the kernel to back a fresh buffer with huge pages. Otherwise the faults of first
// touching it take longer than the whole scan.
func inHugePages(buffer []byte) []byte {
	_ = unix.Madvise(buffer, unix.MADV_HUGEPAGE) // It is only advice.
	return buffer
}

func (s *scan) readChip(cmd *cobra.Command, flags target.Flags) (data []byte, err error) {
	ctx, stop := untilSignal(cmd)
	defer stop()
	whole := target.Flags{Part: flags.Part, Speed: flags.Speed}
	err = onChip(cmd, s.name, whole, target.ReadOnly, func(t *target.Target) error {
		if t.Window.Size() > dump.MaxSize {
			return fmt.Errorf("%s is %w", s.name, dump.ErrTooLarge)
		}
		if t.Chip != nil {
			s.part = t.Chip.Part().Name
		}
		return withProgress(cmd, "reading", t.Window.Size(), func(progress func(int64)) (err error) {
			if data, err = rewrite.Read(ctx, t.Device, t.Window, progress); err == nil {
				s.readLocked, err = t.ReadLocked()
			}
			return err
		})
	})
	return data, err
}

// window returns the range that the flags choose. An offset may be an address of a container too.
func (s *scan) window(flags target.Flags, partition string) (layout.Range, error) {
	if partition == "" {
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
		if p.Name == partition {
			return p.Range, nil
		}
		names = append(names, report.Printable(p.Name))
	}
	if names == nil {
		return layout.Range{}, fmt.Errorf("%s has no partition table; choose with --offset (see 'flashfs inspect')", s.name)
	}
	return layout.Range{}, fmt.Errorf("%s has no partition %q; it has %s", s.name, partition, strings.Join(names, ", "))
}

// choose returns the file system that the flags mean: the only one, if they say nothing.
func (s *scan) choose(flags target.Flags, partition string) (dump.Region, error) {
	if !flags.HasWindow() && partition == "" {
		return s.onlyOf(s.Dump, s.FileSystems(), "")
	}
	window, err := s.window(flags, partition)
	if err != nil {
		return dump.Region{}, err
	}
	if flags.Size == 0 && partition == "" {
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
	if partition != "" {
		return s.onlyOf(s.Dump, inside, fmt.Sprintf(" in partition %q", partition))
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

// errNoFileSystem is wrapped by the error for a target in which nothing can be opened.
var errNoFileSystem = errors.New("no file system")

func (s *scan) onlyOf(d *dump.Dump, candidates []dump.Region, where string) (dump.Region, error) {
	switch all := s.FileSystems(); {
	case len(candidates) == 1:
		return candidates[0], nil
	case len(candidates) > 1:
		return dump.Region{}, fmt.Errorf("%s holds %d file systems%s; choose one:%s", s.name, len(candidates), where, listChoices(candidates))
	case len(all) > 0:
		return dump.Region{}, fmt.Errorf("%s holds %w%s; it has:%s", s.name, errNoFileSystem, where, listChoices(all))
	}
	var reasons strings.Builder
	for _, loss := range d.Losses {
		fmt.Fprintf(&reasons, "\n  %v", loss)
	}
	for _, r := range d.Regions {
		if r.Err != nil {
			fmt.Fprintf(&reasons, "\n  %s at %#x: %v", r.Kind, r.Start, r.Err)
		}
	}
	return dump.Region{}, fmt.Errorf("%s holds %w that can be read; 'flashfs inspect' shows what it does hold%s", s.name, errNoFileSystem, &reasons)
}

func listChoices(regions []dump.Region) string {
	var list strings.Builder
	for _, r := range regions {
		line := fmt.Sprintf("  --offset %-#10x %-20s", r.Start, r.Kind+", "+layout.FormatSize(r.Size()))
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
