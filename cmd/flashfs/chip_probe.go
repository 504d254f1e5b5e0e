package main

import (
	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/probe"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
)

func newChipProbeCommand() *cobra.Command {
	var flags target.Flags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "probe TARGET",
		Short: "Identify a chip, and show its registers and SFDP table",
		Long: `Identify a chip, and show its IDs, geometry, registers, locks and SFDP table.
Nothing is written. Run this first on new wiring: it explains bad answers.`,
		Example: `  flashfs chip probe /dev/spidev0.0 --speed 1MHz
  flashfs chip probe serprog:/dev/ttyACM0 --json`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return onChip(cmd, args[0], flags, target.ReadOnly, func(t *target.Target) error {
				found, err := probe.Target(t)
				if err != nil {
					return err
				}
				return writeReport(cmd, asJSON, found)
			})
		},
	}
	flags.RegisterChip(cmd.Flags())
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
