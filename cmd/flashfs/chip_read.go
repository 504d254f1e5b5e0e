package main

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
)

func newChipReadCommand() *cobra.Command {
	var flags target.Flags
	cmd := &cobra.Command{
		Use:   "read TARGET FILE",
		Short: "Copy a chip, or a window of it, to a file",
		Long: `Copy a chip, or a window of it, to FILE, or to standard output for "-".
A copy of the whole chip is an image. FILE is touched only once all has been read.`,
		Example: `  flashfs chip read /dev/spidev0.0 dump.bin
  flashfs chip read serprog:/dev/ttyACM0 - --offset 0x1000 --size 256 | xxd`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkOutput(args[1], args[0]); err != nil {
				return err
			}
			return onChip(cmd, args[0], flags, target.ReadOnly, func(t *target.Target) error { return readWindow(cmd, t, args[1]) })
		},
	}
	flags.RegisterVolume(cmd.Flags())
	return cmd
}

// otherFormats are the endings of names that promise something else than raw bytes.
var otherFormats = []string{".hex", ".ihex", ".srec", ".s19", ".s28", ".s37", ".mot", ".uf2", ".gz", ".xz", ".zip"}

func readWindow(cmd *cobra.Command, t *target.Target, path string) error {
	ctx, stop := console.UntilSignal()
	defer stop()
	var data []byte
	err := consoleOf(cmd).WithProgress("reading", t.Window.Size(), func(progress func(int64)) (err error) {
		data, err = rewrite.Read(ctx, t.Device, t.Window, progress)
		return err
	})
	if err != nil {
		return err
	}
	// Asked afterwards, so that a chip which lost its power on the way is noticed.
	locked, err := t.ReadLocked()
	if err != nil {
		return err
	}
	if hit := locked.Intersect(layout.Merge(t.Window)); len(hit) > 0 {
		notef(cmd, "warning: %v is read-locked and came back as zeros, which are not its contents", hit)
	}
	if slices.Contains(otherFormats, strings.ToLower(filepath.Ext(path))) {
		consoleOf(cmd).Warnf("%s gets the chip's raw bytes, whatever its name says", path)
	}
	return writeOutput(cmd, path, data)
}
