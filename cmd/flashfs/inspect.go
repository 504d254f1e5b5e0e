package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout/dump"
)

type inspectOptions struct {
	target.Flags
	partition             string
	json, records, verify bool
	html                  string
}

func newInspectCommand() *cobra.Command {
	var options inspectOptions
	cmd := &cobra.Command{
		Use:   "inspect TARGET",
		Short: "Say what lies where in a dump, on a chip, or in a mounted volume",
		Long: `Map a dump or a chip: its file systems with their parameters, partition tables,
U-Boot environments, boot images, and blank, zeroed and high-entropy ranges.

It knows flashfs, littlefs, SPIFFS, JFFS2, FAT and SquashFS, at any offset. A dump
may be Intel HEX, S-records, UF2 or gzip, may repeat, and may have its bytes
swapped in pairs. TARGET may also be the directory where a volume is mounted.

Nothing is changed. The exit code is 1 if anything is found damaged.`,
		Example: `  flashfs inspect dump.bin
  flashfs inspect /dev/spidev0.0 --html chip.html
  flashfs inspect firmware.uf2 --json | jq '.regions[].kind'`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error { return inspect(cmd, args[0], options) },
	}
	options.Register(cmd.Flags())
	cmd.Flags().StringVar(&options.partition, "partition", "", "look only at the partition of this `NAME`")
	cmd.Flags().BoolVar(&options.json, "json", false, "print everything, with the lists of files, as JSON")
	cmd.Flags().StringVar(&options.html, "html", "", "also write a page with the chip map and the files to `FILE`")
	cmd.Flags().BoolVar(&options.records, "records", false, "list the log of each flashfs volume")
	cmd.Flags().BoolVar(&options.verify, "verify", false, "read every file, to find damage that only its contents show")
	return cmd
}

func inspect(cmd *cobra.Command, name string, options inspectOptions) error {
	if options.html != "" {
		if err := checkOutput(options.html, name); err != nil {
			return err
		}
	}
	inspection, damaged, err := inspectTarget(cmd, name, options)
	if err != nil {
		return err
	}
	if err := writeInspection(cmd, inspection, options); err != nil {
		return err
	}
	if damaged || slices.ContainsFunc(inspection.Regions, func(r report.Region) bool { return len(r.Damage) > 0 }) {
		return fmt.Errorf("%s is damaged", name)
	}
	return nil
}

func inspectTarget(cmd *cobra.Command, name string, options inspectOptions) (in *report.Inspection, damaged bool, err error) {
	s, err := scanTarget(cmd, name, options.Flags)
	if err != nil {
		return nil, false, err
	}
	shown := s.Dump
	in = report.NewInspection(name, shown)
	if options.HasWindow() || options.partition != "" {
		window, err := s.window(options.Flags, options.partition)
		if err != nil {
			return nil, false, err
		}
		shown = s.Within(window)
		in.Regions = report.NewInspection(name, shown).Regions
	}
	if s.part != "" {
		in.Part, in.Fits, in.FitsSize = s.part, nil, 0
		in.ReadLocked, in.PerhapsReadLocked = report.Spans(s.readLocked), nil
	}
	for i, r := range shown.Regions {
		if r.FS == nil {
			continue
		}
		in.Regions[i].Commands = s.commandsFor(r)
		if options.verify {
			verifyFiles(r.FS, &in.Regions[i])
		}
	}
	return in, len(s.Losses) > 0 || slices.ContainsFunc(shown.Regions, dump.Region.Damaged), nil
}

// commandsFor returns command lines that open r, with no more flags than they need.
func (s *scan) commandsFor(r dump.Region) []string {
	means := func(flags target.Flags, partition string) bool {
		chosen, err := s.choose(flags, partition)
		return err == nil && chosen.Range == r.Range
	}
	choice := fmt.Sprintf(" --offset %#x", r.Start)
	switch {
	case means(target.Flags{}, ""):
		choice = ""
	case r.Partition != "" && report.Printable(r.Partition) == r.Partition && means(target.Flags{}, r.Partition):
		choice = " --partition " + shellWord(r.Partition)
	case !slices.ContainsFunc(s.Regions, func(other dump.Region) bool { return other.Range == r.Range }):
		choice += fmt.Sprintf(" --size %#x", min(r.End, s.Size)-r.Start)
	}
	name := shellWord(s.name)
	return []string{
		"flashfs ls " + name + " /" + choice,
		"flashfs get " + name + " / out" + choice,
		"flashfs mount " + name + " mnt --read-only" + choice,
	}
}

// verifyFiles reads the files that are not yet known to be damaged.
func verifyFiles(fsys fs.FS, r *report.Region) {
	known := map[string]bool{}
	for _, damage := range r.Damage {
		known[damage.Path] = true
	}
	for _, file := range r.Files {
		if file.Type != "file" || known[file.Path] {
			continue
		}
		if failure, ok := errors.AsType[*fs.PathError](readThrough(fsys, file.Path[1:])); ok {
			r.AddDamage(failure.Path, failure.Err)
		}
	}
}

func readThrough(fsys fs.FS, path string) error {
	file, err := fsys.Open(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, file)
	return errors.Join(err, file.Close())
}

func writeInspection(cmd *cobra.Command, in *report.Inspection, options inspectOptions) error {
	if options.html != "" {
		var page bytes.Buffer
		if err := in.WriteHTML(&page); err != nil {
			return err
		}
		if err := writeOutput(cmd, options.html, page.Bytes()); err != nil || options.html == "-" {
			return err
		}
	}
	if options.json {
		return report.JSON(cmd.OutOrStdout(), in)
	}
	return in.WriteText(cmd.OutOrStdout())
}
