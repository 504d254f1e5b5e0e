package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
)

type formatting struct {
	flags target.Flags
	from  string
	force bool
	owner ownerFlag
}

func newFormatCommand() *cobra.Command {
	var f formatting
	cmd := &cobra.Command{
		Use:   "format TARGET",
		Short: "Make a new volume, empty or as a copy of a directory",
		Long: `Make a new volume, empty or as a copy of a directory.

An image that does not exist is made, as the chip that --part names. Nothing
outside the window is touched, and if the tree does not fit, nothing at all.

With SOURCE_DATE_EPOCH set, no file is newer than that time, and the same tree
always gives the same new image.`,
		Example: `  flashfs format chip.img --part SST26VF016B
  flashfs format chip.img --part SST26VF032BEUI --from rootfs --owner 0:0
  flashfs format /dev/spidev0.0 --offset 128K --force`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return onChip(cmd, args[0], f.flags, target.Create, func(t *target.Target) error { return f.run(cmd, t) })
		},
	}
	f.flags.Register(cmd.Flags())
	f.owner.register(cmd)
	cmd.Flags().StringVar(&f.from, "from", "", "fill the volume with a copy of `DIR`")
	cmd.Flags().BoolVar(&f.force, "force", false, "format a window that is not blank, and lose what it holds")
	return cmd
}

func (f *formatting) run(cmd *cobra.Command, t *target.Target) error {
	ctx, stop := console.UntilSignal()
	defer stop()
	store, err := storeOptions(t.Name, f.owner)
	if err != nil {
		return err
	}
	options := access.FormatOptions{Force: f.force, Owner: store.Owner, Logger: consoleOf(cmd).Logger(slog.LevelWarn)}
	if cmd.Flags().Changed("from") {
		source, err := transfer.NewDirectory(f.from)
		if err != nil {
			return err
		}
		options.Fill = func(v *volume.Volume) error { return transfer.StoreRoot(ctx, v, source, store) }
	}
	return access.Format(t, options)
}
