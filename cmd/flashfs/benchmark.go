package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/benchmark"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scratch"
	"github.com/flashfs/flashfs/ftl/wear"
)

type benchmarkFlags struct {
	tree            string
	seed            uint64
	inProcess, json bool
}

func newBenchmarkCommand() *cobra.Command {
	var flags benchmarkFlags
	cmd := &cobra.Command{
		Use:   "benchmark [ROW...]",
		Short: "Measure chip time, lifetime and capacity beside other flash file systems",
		Long: `Measure chip time, lifetime and capacity beside other flash file systems.

It runs the standard workloads through a real mount of a modelled chip. Chip time
is counted and not timed, so it does not depend on this machine. The exit code is
1 if a target is missed. lifetime and the rows that count appended bytes use an
SST26WF040B, and slowstall is stall on a VEN25QE32A. The rows of appended bytes
and of round trips always run in process.

The rows are ` + strings.Join(benchmark.RowNames(), ", ") + ".",
		Example: `  flashfs benchmark
  flashfs benchmark log stall --in-process`,
		ValidArgs: benchmark.RowNames(),
		RunE:      func(cmd *cobra.Command, args []string) error { return runBenchmark(cmd, args, flags) },
	}
	cmd.Flags().BoolVar(&flags.inProcess, "in-process", false, "leave out the kernel, which is faster and needs no FUSE")
	cmd.Flags().StringVar(&flags.tree, "tree", "", "where Go's src/encoding is, which the tree workload copies (`DIR`; default: ask go)")
	cmd.Flags().Uint64Var(&flags.seed, "seed", 1, "the `N` from which contents and choices are drawn")
	cmd.Flags().BoolVar(&flags.json, "json", false, "print everything as JSON")
	return cmd
}

func runBenchmark(cmd *cobra.Command, names []string, flags benchmarkFlags) error {
	rows, err := benchmark.Choose(names)
	if err != nil {
		return console.UsageErrorf("%w", err)
	}
	options := benchmark.Options{Seed: flags.seed}
	if slices.ContainsFunc(rows, func(row benchmark.Row) bool { return row.Workload == "tree" }) {
		if options.Tree, err = openTree(cmd, flags.tree); err != nil {
			return err
		}
		if _, err := fs.Stat(options.Tree, benchmark.FirstFile); err != nil {
			return fmt.Errorf("the peers copied Go's src/encoding, and --tree is something else: %w", err)
		}
	}
	ctx, stop := console.ThroughSignals()
	defer stop()
	if !flags.inProcess {
		place, err := scratch.New()
		if err != nil {
			return fmt.Errorf("%w; --in-process needs no mount", err)
		}
		defer place.Remove()
		options.Mounter = place.Attach
	}

	table := &report.Benchmark{Mounted: !flags.inProcess, Seed: flags.seed, Workloads: []report.WorkloadCost{}}
	failure := measureRows(ctx, cmd, rows, options, table)
	if len(table.Rows) > 0 {
		err = writeReport(cmd, flags.json, table)
	}
	if missed := table.Missed(); len(missed) > 0 {
		err = errors.Join(err, fmt.Errorf("missed the target of %s", strings.Join(missed, ", ")))
	}
	return errors.Join(failure, err)
}

func measureRows(ctx context.Context, cmd *cobra.Command, rows []benchmark.Row, options benchmark.Options, table *report.Benchmark) error {
	results := map[string]wear.Result{}
	for _, row := range rows {
		if row.Workload == "" {
			bar := report.NewSpinner(cmd.ErrOrStderr(), row.Name)
			options.Progress = bar.Add
			var err error
			row, err = row.Run(ctx, options)
			if bar.Done(); err != nil {
				return fmt.Errorf("%s: %w", row.Name, err)
			}
		} else if _, done := results[row.Workload]; !done {
			bar := report.NewSpinner(cmd.ErrOrStderr(), row.Workload)
			options.Progress = bar.Add
			result, err := benchmark.Measure(ctx, row.Workload, options)
			if bar.Done(); err != nil {
				return fmt.Errorf("%s: %w", row.Workload, err)
			}
			results[row.Workload] = result
			table.AddWorkload(row.Workload, result)
		}
		table.AddRow(row, results[row.Workload])
	}
	return nil
}
