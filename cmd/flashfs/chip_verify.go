package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
)

func newChipVerifyCommand() *cobra.Command {
	var input chipInput
	cmd := &cobra.Command{
		Use:   "verify TARGET FILE",
		Short: "Compare a chip with a file, changing nothing",
		Long: `Compare a chip with FILE, or with standard input for "-", which is placed as
'chip write' would place it. The sectors that differ are listed, and make the
exit code 1. Nothing is written.`,
		Example: `  flashfs chip verify /dev/spidev0.0 dump.bin
  flashfs chip verify serprog:/dev/ttyACM0 boot.bin --offset 0`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return onChip(cmd, args[0], input.flags, target.ReadOnly, func(t *target.Target) error { return verifyChip(cmd, t, input, args[1]) })
		},
	}
	input.register(cmd)
	return cmd
}

func verifyChip(cmd *cobra.Command, t *target.Target, input chipInput, path string) error {
	pieces, err := input.load(cmd, t, path)
	if err != nil {
		return err
	}
	ctx, stop := console.UntilSignal()
	defer stop()
	plan, err := compare(ctx, cmd, t, pieces)
	if err != nil {
		return err
	}
	differences := plan.Changes()
	if len(differences) == 0 {
		notef(cmd, "%s matches %s", t.Name, path)
		return nil
	}
	for _, sectors := range differences {
		fmt.Fprintln(cmd.OutOrStdout(), sectors)
	}
	return fmt.Errorf("%s differs from %s in %s of its sectors", t.Name, path, layout.FormatSize(differences.Size()))
}
