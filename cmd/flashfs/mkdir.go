package main

import (
	"errors"
	"io/fs"
	"path"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/files"
)

func newMkdirCommand() *cobra.Command {
	var flags target.Flags
	var parents bool
	cmd := &cobra.Command{
		Use:   "mkdir TARGET PATH...",
		Short: "Make directories in a volume",
		Example: `  flashfs mkdir chip.img /etc
  flashfs mkdir -p chip.img /var/log/sensors`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return change(cmd, args[0], flags, func(system files.System, omissions *transfer.Omissions) error {
				for _, argument := range args[1:] {
					if err := mkdir(system, volumePath(argument), parents, omissions); err != nil {
						return err
					}
				}
				return nil
			})
		},
	}
	flags.RegisterChange(cmd.Flags())
	cmd.Flags().BoolVarP(&parents, "parents", "p", false, "make the directories above too, and accept one that exists")
	return cmd
}

func mkdir(system files.System, name string, parents bool, omissions *transfer.Omissions) error {
	if !parents {
		if _, err := files.Find(system, name); err == nil {
			return transfer.Named(name, fs.ErrExist)
		}
		if _, err := fs.Stat(system, path.Dir(name)); errors.Is(err, fs.ErrNotExist) {
			return transfer.Named(name, errors.New("the directory above it does not exist; -p makes that too"))
		}
	}
	dir, err := transfer.MakeDirectories(system, name, omissions)
	if err == nil {
		omissions.NoteDirectory(system.Traits(), dir, transfer.Absolute(name))
	}
	return err
}
