package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
)

func newRmCommand() *cobra.Command {
	var flags target.Flags
	var recursive, force bool
	cmd := &cobra.Command{
		Use:        "rm TARGET PATH...",
		SuggestFor: []string{"remove", "delete", "rmdir"},
		Short:      "Remove files and directories from a volume",
		Long: `Remove files and directories from a volume.

If any PATH cannot be removed, none is.`,
		Example: `  flashfs rm chip.img /log/old.txt
  flashfs rm -r chip.img /www`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return change(cmd, args[0], flags, func(system files.System, _ *transfer.Omissions) error {
				for _, argument := range args[1:] {
					name := volumePath(argument)
					if err := remove(system, name, recursive); err != nil && (!force || !errors.Is(err, fs.ErrNotExist)) {
						return transfer.Named(name, err)
					}
				}
				return nil
			})
		},
	}
	flags.RegisterChange(cmd.Flags())
	cmd.Flags().BoolVarP(&recursive, "recursive", "r", false, "remove directories with all that they hold")
	cmd.Flags().BoolVarP(&recursive, "R", "R", false, "")
	_ = cmd.Flags().MarkHidden("R") // It exists.
	cmd.Flags().BoolVarP(&force, "force", "f", false, "take a missing PATH for removed")
	return cmd
}

func remove(system files.System, name string, recursive bool) error {
	if name == "." {
		return errors.New("the root cannot be removed; 'flashfs format --force' empties a volume")
	}
	switch err := files.Remove(system, name); {
	case !errors.Is(err, volume.ErrNotEmpty):
		return err
	case recursive:
		return files.RemoveAll(system, name)
	default:
		return fmt.Errorf("%w; -r removes it with all that it holds", volume.ErrNotEmpty)
	}
}
