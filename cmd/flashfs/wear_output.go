package main

import (
	"bytes"
	"cmp"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
)

func (f *wearFlags) checkOutputs() error {
	taken := map[string]bool{}
	for _, path := range []string{f.json, f.csv, f.html} {
		switch {
		case path == "":
			continue
		case taken[filepath.Clean(path)]:
			return console.UsageErrorf("two outputs go to the same place; give each its own, as in --csv=FILE")
		case namesChip(path):
			return refuseRealChip(path)
		case path != standardStream:
			if err := checkOutput(path, ""); err != nil {
				return err
			}
		}
		taken[filepath.Clean(path)] = true
	}
	return nil
}

func writeWear(cmd *cobra.Command, flags *wearFlags, w *report.Wear) (err error) {
	stdoutTaken := false
	for _, output := range []struct {
		path  string
		write func(io.Writer) error
	}{
		{flags.json, func(to io.Writer) error { return report.JSON(to, w) }},
		{flags.csv, w.WriteCSV},
		{flags.html, w.WriteHTML},
	} {
		if output.path == "" {
			continue
		}
		// One file that cannot be written must not cost the rest of a long run's results.
		var contents bytes.Buffer
		failure := output.write(&contents)
		if failure == nil {
			failure = writeOutput(cmd, output.path, contents.Bytes())
		}
		err = cmp.Or(err, failure)
		stdoutTaken = stdoutTaken || output.path == standardStream
	}
	if stdoutTaken {
		return err
	}
	return cmp.Or(err, w.WriteText(cmd.OutOrStdout(), report.WantsColor(cmd.OutOrStdout())))
}
