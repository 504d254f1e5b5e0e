package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
)

func newPutCommand() *cobra.Command {
	var flags target.Flags
	var owner ownerFlag
	cmd := &cobra.Command{
		Use:   "put TARGET LOCAL PATH",
		Short: "Copy a file or a tree into a volume",
		Long: `Copy a file or a tree into a volume.

PATH becomes a copy of LOCAL, with its holes, links, modes, times and extended
attributes, and for root its owners. A directory is merged with one that exists,
and a file that is given a directory goes into it. LOCAL may be - for standard
input.

The copy is tried in memory first: if it cannot be made, nothing is changed.`,
		Example: `  flashfs put chip.img config.json /etc/
  flashfs put chip.img ./site /www
  date | flashfs put chip.img - /built`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			options, err := storeOptions(args[0], owner)
			if err != nil {
				return err
			}
			source, err := transfer.NewSource(args[1])
			if err != nil {
				return err
			}
			ctx, stop := console.UntilSignal()
			defer stop()
			name := volumePath(args[2])
			put := func(inPlace bool) access.Change {
				return func(v *volume.Volume) error {
					if _, err := v.Node(name + "/"); err != nil && strings.HasSuffix(args[2], "/") && !source.IsDir() {
						return transfer.Named(name, err) // the user meant a directory, not a new name
					}
					options.InPlace = inPlace
					return transfer.Store(ctx, v, source, name, options)
				}
			}
			return requestFor(cmd, args[0], flags).Change(put(false), put(true))
		},
	}
	flags.RegisterVolume(cmd.Flags())
	owner.register(cmd)
	return cmd
}
