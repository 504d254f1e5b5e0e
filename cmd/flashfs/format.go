package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scan"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// The values of --type that are no foreign format.
const (
	ownType  = "flashfs"
	sameType = "same"
)

func newFormatCommand() *cobra.Command {
	var flags target.Flags
	var from, typeName string
	var force bool
	var owner ownerFlag
	cmd := &cobra.Command{
		Use:        "format TARGET",
		SuggestFor: []string{"mkfs", "create", "build"},
		Short:      "Make a new volume, empty or as a copy of a directory",
		Long: `Make a new volume, empty or as a copy of a directory.

--type chooses its format. A device reads only the one that its firmware was built
for, with the same parameters: --preset and -o give those, and --type same takes
both from the volume that is there. With --preset mcu, a flashfs volume compresses
a little less, and firmware can read it with 10 KiB of RAM.

An image that does not exist is made: with --part as that chip, and with --size
alone as just the volume. Nothing outside the window is touched, and if the tree
does not fit, nothing at all.

With SOURCE_DATE_EPOCH set, no file is newer than that time, and the same tree
always gives the same new image.
` + describeFormats(),
		Example: `  flashfs format chip.img --part SST26VF016B
  flashfs format root.img --part SST26VF032BEUI --from rootfs --owner 0:0
  flashfs format /dev/spidev0.0 --offset 128K --force
  flashfs format data.bin --type littlefs --size 1408K --from data/
  flashfs format data.bin --type spiffs --preset esp-idf --size 1M --from data/
  flashfs format esp32.bin --partition spiffs --type same --from data/ --force`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			store, err := storeOptions(args[0], owner)
			if err != nil {
				return err
			}
			ctx, stop := console.UntilSignal()
			defer stop()
			options := access.FormatOptions{Force: force, Owner: store.Owner}
			var source transfer.Source
			if cmd.Flags().Changed("from") {
				if source, err = transfer.NewDirectory(from); err != nil {
					return err
				}
				options.Fill = func(system files.System) error { return transfer.StoreRoot(ctx, system, source, store) }
			}
			err = format(cmd, requestFor(cmd, args[0], flags), strings.ToLower(typeName), options)
			return tellOmissions(consoleOf(cmd), store.Omissions, explainSize(err, source))
		},
	}
	cmd.Flags().StringVar(&typeName, "type", ownType, "the `FORMAT`: "+strings.Join(typeNames(), ", "))
	cmd.Flags().StringVar(&from, "from", "", "fill the volume with a copy of `DIR`")
	cmd.Flags().BoolVarP(&force, "force", "f", false, "format a window that is not blank, and lose what it holds")
	flags.RegisterChange(cmd.Flags())
	owner.register(cmd)
	completeWith(cmd, "type", typeNames()...)
	return cmd
}

func format(cmd *cobra.Command, request access.Request, typeName string, options access.FormatOptions) (err error) {
	var foreign *edit.Format
	switch i := slices.IndexFunc(buildable(), func(format edit.Format) bool { return format.Name == typeName }); {
	case i >= 0:
		foreign = &buildable()[i]
	case typeName == sameType:
		if request, foreign, err = request.Existing(); err != nil {
			return err
		}
	case typeName != ownType:
		return console.UsageErrorf("there is no --type %s; choose one of %s", typeName, strings.Join(typeNames(), ", "))
	}
	if foreign != nil {
		return request.Build(*foreign, options)
	}
	return formatOwn(cmd, request, options)
}

func formatOwn(cmd *cobra.Command, request access.Request, options access.FormatOptions) error {
	flags := request.Flags
	options.MCUPreset = strings.EqualFold(flags.Preset, scan.MCUPreset.Value)
	if flags.Preset != "" && !options.MCUPreset || len(flags.Settings) > 0 {
		return console.UsageErrorf("flashfs takes only --preset mcu, and no -o; if you mean another format, name it with --type")
	}
	if access.IsMissing(request.Name) && flags.Part == "" && flags.Size != 0 && !flags.HasOffset() {
		flags.Part = fmt.Sprint(int64(flags.Size)) // A size stands for a plain chip of that size.
	}
	return onChip(cmd, request.Name, flags, target.Create, func(t *target.Target) error { return request.Format(t, options) })
}

func buildable() []edit.Format {
	return slices.DeleteFunc(dump.Formats(), func(format edit.Format) bool { return format.Create == nil })
}

func typeNames() []string {
	names := []string{ownType}
	for _, format := range buildable() {
		names = append(names, format.Name)
	}
	return append(names, sameType)
}

func describeFormats() string {
	var text strings.Builder
	for _, format := range buildable() {
		fmt.Fprintf(&text, "\n--type %s", format.Name)
		if len(format.Presets) > 0 {
			fmt.Fprintf(&text, ", with --preset %s", strings.Join(slices.Sorted(maps.Keys(format.Presets)), ", "))
		}
		fmt.Fprintln(&text, target.ListParameters(format))
	}
	return strings.TrimSuffix(text.String(), "\n")
}
