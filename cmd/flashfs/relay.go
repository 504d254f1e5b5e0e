package main

import (
	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/relay"
	"github.com/flashfs/flashfs/ftl/wear/workload"
)

// newRelayCommand is what the child of a [scratch.Mount] runs.
func newRelayCommand() *cobra.Command {
	return &cobra.Command{
		Use: "relay DIR", Short: "Make the calls of a workload for wear or benchmark", Hidden: true, Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return relay.Serve(workload.Directory(args[0]), cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
}
