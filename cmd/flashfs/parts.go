package main

import (
	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/layout/parts"
)

func newPartsCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "parts [PART...]",
		Short: "List the parts that are known by name",
		Long: `List the parts that are known by name, or show those given.

Names match in any letter case, and with an ordering suffix (sst26vf016b-104I/SN).
A size, such as 16MiB, names a plain chip of that size. Any other chip is driven
from its SFDP table, and needs no name.`,
		Example: `  flashfs parts
  flashfs parts SST26VF016B --json`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, names []string) error {
			named, err := namedParts(names)
			if err != nil {
				return err
			}
			var shown report.Parts
			for _, part := range named {
				shown = append(shown, report.NewPart(part))
			}
			return writeReport(cmd, asJSON, shown)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// namedParts returns the whole catalogue if there are no names.
func namedParts(names []string) ([]parts.Part, error) {
	if len(names) == 0 {
		return parts.All(), nil
	}
	var named []parts.Part
	for _, name := range names {
		part, err := parts.ByName(name)
		if err != nil {
			return nil, console.UsageErrorf("%w", err)
		}
		named = append(named, part)
	}
	return named, nil
}
