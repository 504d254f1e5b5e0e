package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/conversion"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/container"
)

type convertFlags struct {
	to           conversion.Kind
	base, size   target.Size
	family, like string
	raw          bool
}

func newConvertCommand() *cobra.Command {
	var flags convertFlags
	cmd := &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Convert between a binary, Intel HEX, S-records and UF2",
		Long: `Convert between a binary, Intel HEX, S-records and UF2.

IN is known by its contents, and may be compressed. OUT is known by its name, or
by --to. It is replaced only once it is whole. Either may be "-".

A binary has no addresses, so going from one needs --base, and going to UF2 needs
--family too. Blank bytes are written like any others, since a programmer leaves
alone what a file leaves out.

To change the files in a HEX or UF2 file, convert it to a binary. That prints the
command that converts the binary back.`,
		Example: `  flashfs convert data.bin data.uf2 --base 0x10100000 --family rp2040
  flashfs convert firmware.hex firmware.bin
  flashfs convert firmware.bin new.hex --like firmware.hex`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error { return flags.convert(cmd, args[0], args[1]) },
	}
	set := cmd.Flags()
	set.Var(&flags.to, "to", "the kind of OUT, whatever its name: "+strings.Join(conversion.KindNames(), ", "))
	set.Var(&flags.base, "base", "the `ADDRESS` of the binary's first byte (default for a new binary: the lowest in IN)")
	set.Var(&flags.size, "size", "the size of a new binary (default: up to the end of the data in IN, or of its last volume)")
	set.StringVar(&flags.family, "family", "", "the UF2 family, by `NAME` or number: rp2040, rp2350-arm-s, 0xada52840, none")
	set.StringVar(&flags.like, "like", "", "keep the gaps, family and start address of the `FILE` from which the binary came")
	set.BoolVar(&flags.raw, "raw", false, "take IN as a binary, even if it looks compressed or like another kind")
	completeWith(cmd, "to", conversion.KindNames()...)
	completeWith(cmd, "family", container.FamilyNames()...)
	return cmd
}

func (f *convertFlags) convert(cmd *cobra.Command, in, out string) error {
	request, err := f.request(cmd, out)
	if err != nil {
		return err
	}
	if err := checkConversion(request, in, f.like); err != nil {
		return err
	}
	if request.In, err = readSource(cmd, in); err != nil {
		return err
	}
	if cmd.Flags().Changed("like") {
		like, err := readSource(cmd, f.like)
		if err != nil {
			return err
		}
		request.Like = &like
	}
	result, err := conversion.Convert(consoleOf(cmd), request)
	if err != nil {
		return err
	}
	// The file behind a link is replaced in one step too.
	path := out
	if linked, err := filepath.EvalSymlinks(out); err == nil && out != standardStream && !strings.HasPrefix(out, "/dev/") {
		path = linked
	}
	if err := writeOutput(cmd, path, result.Data); err != nil || out == standardStream {
		return err
	}
	notef(cmd, "wrote %s: %s", out, result.Summary)
	if result.WayBack != "" {
		notef(cmd, "to convert it back: %s", result.WayBack)
	}
	return nil
}

func (f *convertFlags) request(cmd *cobra.Command, out string) (conversion.Request, error) {
	request := conversion.Request{OutPath: out, To: f.to, Raw: f.raw, Size: int64(f.size)}
	given := cmd.Flags().Changed
	if !given("to") {
		request.To = conversion.KindOf(out)
	}
	switch {
	case request.To.Format == "":
		return request, console.UsageErrorf("the name %s does not say what to write: give --to, with one of: %s",
			out, strings.Join(conversion.KindNames(), ", "))
	case given("size") && f.size == 0:
		return request, console.UsageErrorf("--size cannot be 0")
	case given("base"):
		request.Base = new(int64(f.base))
	}
	if given("family") {
		family, err := container.ParseFamily(f.family)
		if err != nil {
			return request, console.UsageErrorf("--family %s: %w", f.family, err)
		}
		request.Family = &family
	}
	return request, nil
}

// checkConversion finds what would keep the result from being saved, or would lose an input.
func checkConversion(request conversion.Request, inputs ...string) error {
	out := request.OutPath
	for _, path := range append(inputs, out) {
		if target.IsChip(path) {
			return console.UsageErrorf("%s is a chip, and convert takes files: use 'chip read' or 'chip write'", path)
		}
	}
	if out == standardStream {
		if format := request.To.Format; format == container.IntelHex || format == container.SRecords {
			return nil
		}
	} else if existing, err := os.Stat(out); err == nil {
		for _, path := range inputs {
			if input, err := os.Stat(path); err == nil && os.SameFile(input, existing) {
				return fmt.Errorf("%s is an input, and would be lost: name another file", out)
			}
		}
	}
	return checkOutput(out, "")
}

func readSource(cmd *cobra.Command, path string) (conversion.Source, error) {
	data, err := readInput(cmd, path, dump.MaxSize)
	return conversion.Source{Path: path, Data: data}, err
}
