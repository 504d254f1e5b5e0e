package main

import (
	"errors"
	"fmt"
	"io"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/scratch"
	"github.com/flashfs/flashfs/ftl/wear"
	"github.com/flashfs/flashfs/layout"
)

func newWearCommand() *cobra.Command {
	var flags wearFlags
	cmd := &cobra.Command{
		Use:   "wear --part PART [flags] [-- PROGRAM [ARG...]]",
		Short: "Find out how long a chip would last, on a model of it",
		Long: `Find out how long a chip would last, on a model of it.

It runs a workload, or your own PROGRAM on a real mount with {} standing for the
directory. It then verifies every file, and reports the wear that the model has
counted. Ctrl-C reports what has been done so far.

It never touches a real chip; 'flashfs inspect' shows the wear of one.

The workloads:
` + describeWorkloads(),
		Example: `  flashfs wear --part SST26WF040B --workload log --static 50% --rate 10/s
  flashfs wear --part SST26VF016B --html wear.html -- ./my-logger {}
  flashfs wear --part SST26WF040B --workload wear --leveling dynamic
  flashfs wear --part SST26WF040B --workload wear --until-failure --endurance 200`,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := flags.takeArguments(cmd, args); err != nil {
				return err
			}
			return runWear(cmd, &flags)
		},
	}
	flags.register(cmd)
	return cmd
}

func runWear(cmd *cobra.Command, flags *wearFlags) error {
	e, err := flags.experiment(cmd)
	if err != nil {
		return err
	}
	debug.SetGCPercent(400) // The heap is so small that collecting it would take a fifth of the time.
	ctx, stop := console.ThroughSignals()
	defer stop()
	if flags.mount || e.Program != nil {
		place, err := scratch.New()
		if err != nil {
			return err
		}
		defer place.Remove()
		e.Mounter = place.Attach
	}

	bar := wearProgress(cmd.ErrOrStderr(), e)
	e.Progress = bar.Add
	result, err := e.Run(ctx)
	bar.Done()
	switch noRoom := errors.Is(err, wear.ErrNoRoom); {
	case noRoom && e.Job.StaticBytes > 0:
		return fmt.Errorf("%w; choose a smaller --static or a larger part", err)
	case noRoom:
		return fmt.Errorf("%w; choose a larger part", err)
	case err != nil:
		return err
	}
	return writeWear(cmd, flags, report.NewWear(e, result, flags.program, flags.rate))
}

func wearProgress(w io.Writer, e wear.Experiment) *report.Progress {
	switch {
	case e.Program != nil:
		return &report.Progress{} // The program has the terminal to itself.
	case e.LimitBytes == 0:
		return report.NewSpinner(w, "writing, up to about "+layout.FormatSize(int64(e.Endurance)*e.Part.Geometry.Size))
	default:
		return report.NewProgress(w, "writing", e.LimitBytes)
	}
}
