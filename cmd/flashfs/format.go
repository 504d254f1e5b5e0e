package main

import (
	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/files"
)

func newFormatCommand() *cobra.Command {
	var flags target.Flags
	var from string
	var force bool
	var owner ownerFlag
	cmd := &cobra.Command{
		Use:        "format TARGET",
		SuggestFor: []string{"mkfs", "create"},
		Short:      "Make a new volume, empty or as a copy of a directory",
		Long: `Make a new volume, empty or as a copy of a directory.

An image that does not exist is made, as the chip that --part names. Nothing
outside the window is touched, and if the tree does not fit, nothing at all.

With SOURCE_DATE_EPOCH set, no file is newer than that time, and the same tree
always gives the same new image.`,
		Example: `  flashfs format chip.img --part SST26VF016B
  flashfs format root.img --part SST26VF032BEUI --from rootfs --owner 0:0
  flashfs format /dev/spidev0.0 --offset 128K --force`,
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
			return onChip(cmd, args[0], flags, target.Create, func(t *target.Target) error {
				return explainSize(access.Format(consoleOf(cmd), t, options), source)
			})
		},
	}
	flags.RegisterVolume(cmd.Flags())
	flags.RegisterUnlock(cmd.Flags())
	owner.register(cmd)
	cmd.Flags().StringVar(&from, "from", "", "fill the volume with a copy of `DIR`")
	cmd.Flags().BoolVarP(&force, "force", "f", false, "format a window that is not blank, and lose what it holds")
	return cmd
}
