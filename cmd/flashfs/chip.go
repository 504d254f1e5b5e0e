package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
)

func newChipCommand() *cobra.Command {
	return withSubcommands(&cobra.Command{
		Use:   "chip",
		Short: "Probe, read, write, verify and erase a chip's raw contents",
		Example: `  flashfs chip probe /dev/spidev0.0
  flashfs chip read serprog:/dev/ttyACM0 dump.bin`,
	}, newChipProbeCommand(), newChipReadCommand(), newChipWriteCommand(), newChipVerifyCommand(),
		newChipEraseCommand(), newChipOTPCommand())
}

// onChip runs work on a target of which nothing is unlocked yet, and then tells of any warnings.
func onChip(cmd *cobra.Command, name string, flags target.Flags, mode target.Mode, work func(*target.Target) error) error {
	flags, err := requestFor(cmd, name, flags).WindowOfPartition()
	if err != nil {
		return err
	}
	t, err := target.Connect(name, flags, mode)
	if err != nil {
		return err
	}
	err = work(t)
	warnings := t.Warnings()
	if !flags.HasWindow() {
		warnings = t.ChipWarnings() // The guard's are about what lies outside the window.
	}
	consoleOf(cmd).Warn(warnings)
	return t.Finish(err)
}

// writeReport prints a command's result, as JSON or for people.
func writeReport(cmd *cobra.Command, asJSON bool, result interface{ WriteText(io.Writer) error }) error {
	if asJSON {
		return report.JSON(cmd.OutOrStdout(), result)
	}
	return result.WriteText(cmd.OutOrStdout())
}

// refuseReadLocked fails if any of ranges reads as zeros, for then neither can its bytes be kept nor
// a change to it be verified.
func refuseReadLocked(t *target.Target, ranges layout.Ranges) error {
	locked, err := t.ReadLocked()
	if hit := locked.Intersect(ranges); len(hit) > 0 {
		return fmt.Errorf("%v is read-locked, so its bytes can be neither kept nor verified; "+
			"lift the lock with 'flashfs protect', or power-cycle the chip", hit)
	}
	return err
}

// unlockAll unlocks from the first of ranges to the last, and fails if any of them stays locked.
func unlockAll(t *target.Target, ranges layout.Ranges) error {
	if err := t.Unlock(ranges.Span()); err != nil {
		return err
	}
	if hit := ranges.Intersect(t.Guard.Unwritable()); len(hit) > 0 {
		return fmt.Errorf("%v is write-locked for ever, so nothing was changed; leave it out with --offset and --size", hit)
	}
	return nil
}
