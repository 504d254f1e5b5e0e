package main

import (
	"errors"
	"io/fs"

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
			return requestFor(cmd, args[0], flags).Change(func(system files.System) error {
				mkdir := files.Mkdir
				if parents {
					mkdir = files.MkdirAll
				}
				for _, argument := range args[1:] {
					name := volumePath(argument)
					err := mkdir(system, name, 0o755)
					if errors.Is(err, fs.ErrNotExist) && !parents {
						err = errors.New("the directory above it does not exist; -p makes that too")
					}
					if err != nil {
						return transfer.Named(name, err)
					}
				}
				return nil
			})
		},
	}
	flags.RegisterVolume(cmd.Flags())
	flags.RegisterUnlock(cmd.Flags())
	cmd.Flags().BoolVarP(&parents, "parents", "p", false, "make the directories above too, and accept one that exists")
	return cmd
}
