package main

import (
	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/mount"
)

func newUnmountCommand() *cobra.Command {
	var options mount.UnmountOptions
	cmd := &cobra.Command{
		Use:     "unmount DIR",
		Aliases: []string{"umount"},
		Short:   "End a mount, and wait until everything is on the chip",
		Long: `End a mount, and wait until everything is on the chip.

It returns once the daemon has exited, and fails if the last changes could not be
saved. It also clears away a mount whose daemon has died. The TARGET that is
mounted will do in place of DIR.`,
		Example: `  flashfs unmount mnt`,
		Args:    argsFromUse,
		RunE:    func(cmd *cobra.Command, args []string) error { return mount.Unmount(consoleOf(cmd), args[0], options) },
	}
	cmd.Flags().BoolVarP(&options.Force, "force", "f", false, "end it even while in use: what was written is saved, and open files then fail")
	return cmd
}
