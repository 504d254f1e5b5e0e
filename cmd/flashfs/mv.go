package main

import (
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/files"
)

func newMvCommand() *cobra.Command {
	var flags target.Flags
	cmd := &cobra.Command{
		Use:        "mv TARGET PATH NEWPATH",
		SuggestFor: []string{"move", "rename"},
		Short:      "Move or rename a file or a directory in a volume",
		Long: `Move or rename a file or a directory in a volume.

If NEWPATH is a directory, PATH goes into it. A file that is already there is
replaced, in one step.`,
		Example: `  flashfs mv chip.img /config.new /etc/config.json`,
		Args:    argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return change(cmd, args[0], flags, func(system files.System, omissions *transfer.Omissions) error {
				from, to := volumePath(args[1]), volumePath(args[2])
				if _, err := fs.Lstat(system, from); err != nil {
					return transfer.Named(from, err)
				}
				// A slash at the end says that a directory is meant, even if there is none.
				if info, err := fs.Stat(system, to); err == nil && info.IsDir() && !respells(system, from, to) || strings.HasSuffix(args[2], "/") {
					to = path.Join(to, path.Base(from))
				}
				if err := transfer.ImplyDirectory(system, path.Dir(to)); err != nil {
					return err
				}
				omissions.NoteName(system.Traits(), path.Base(to), transfer.Absolute(to))
				if err := files.Rename(system, from, to); err != nil {
					return fmt.Errorf("cannot move %s to %w", transfer.Absolute(from), transfer.Named(to, err))
				}
				return nil
			})
		},
	}
	flags.RegisterChange(cmd.Flags())
	return cmd
}

// respells reports whether two paths differ only in what the volume takes for the same.
func respells(system files.System, from, to string) bool {
	fold := system.Traits().Fold
	return fold != nil && from != to && fold(from) == fold(to)
}
