package main

import (
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
)

func newGetCommand() *cobra.Command {
	var flags target.Flags
	var options transfer.ExtractOptions
	cmd := &cobra.Command{
		Use:   "get TARGET PATH LOCAL",
		Short: "Copy a file or a tree out of a target",
		Long: `Copy a file or a tree out of a target.

LOCAL becomes a copy of PATH, with its holes, links, modes, times and extended
attributes, and for root its owners. A directory is merged with one that exists,
and a file that is given a directory goes into it. No name or symbolic link on
the target can lead outside LOCAL.

From a damaged target, get copies all that it can, names the rest, and exits
with 1. A file appears whole or not at all, unless --partial is given.`,
		Example: `  flashfs get chip.img / out
  flashfs get /dev/spidev0.0 /etc/config.json .`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			options.Spare, _ = os.Stat(args[0]) // nil for a programmer
			return onFiles(cmd, args[0], flags, func(fsys fs.FS) error {
				return get(cmd, fsys, volumePath(args[1]), args[2], options)
			})
		},
	}
	flags.RegisterVolume(cmd.Flags())
	cmd.Flags().BoolVar(&options.Partial, "partial", false, "keep damaged files too, with zeros for what cannot be read")
	cmd.Flags().BoolVar(&options.Devices, "devices", false, "make device nodes (needs root)")
	cmd.Flags().BoolVar(&options.Setuid, "setuid", false, "keep set-uid and set-gid bits, and attributes outside user.*")
	return cmd
}

func get(cmd *cobra.Command, fsys fs.FS, name, local string, options transfer.ExtractOptions) error {
	ctx, stop := console.UntilSignal()
	defer stop()
	remarks, err := transfer.Extract(ctx, fsys, name, local, options)

	told := map[string]bool{}
	for _, remark := range remarks {
		told[remark.Path] = told[remark.Path] || remark.Lost
	}
	untold := slices.DeleteFunc(transfer.DamageAround(fsys, name), func(damage transfer.Remark) bool { return told[damage.Path] })
	if losses := tellRemarks(cmd, append(remarks, untold...)); err == nil && losses > 0 {
		return errors.New("the copy is not complete: all was extracted but for what is named above")
	}
	return err
}
