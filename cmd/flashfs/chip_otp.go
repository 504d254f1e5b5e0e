package main

import (
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/media/nor"
)

// An otpAction is one of the things that chip otp does.
type otpAction struct {
	takesFile bool
	mode      target.Mode
	run       func(o *chipOTP, region nor.OTPRegion) error
}

var otpActions = map[string]otpAction{
	"read":  {true, target.ReadOnly, (*chipOTP).read},
	"write": {true, target.ReadWrite, (*chipOTP).write},
	"erase": {false, target.ReadWrite, (*chipOTP).erase},
	"lock":  {false, target.ReadWrite, (*chipOTP).lock},
}

type chipOTP struct {
	flags     target.Flags
	index     int
	offset    target.Size
	yes, json bool

	cmd  *cobra.Command
	chip *nor.Chip
	file string
}

func newChipOTPCommand() *cobra.Command {
	var otp chipOTP
	cmd := &cobra.Command{
		Use:   "otp TARGET [read|write|erase|lock] [FILE]",
		Short: "Show, read, write and lock the one-time area",
		Long: `Show the one-time area, read a region of it to FILE, write FILE to it, or lock it.
Only some parts can erase a region, and only until it is locked.

What cannot be undone must be confirmed: by typing at a terminal, or with --yes.`,
		Example: `  flashfs chip otp /dev/spidev0.0
  flashfs chip otp /dev/spidev0.0 read otp.bin
  flashfs chip otp /dev/spidev0.0 write serial.bin --offset 16
  flashfs chip otp /dev/spidev0.0 lock --region 0`,
		Args: argsFromUse,
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) != 1 {
				return nil, cobra.ShellCompDirectiveDefault
			}
			return slices.Sorted(maps.Keys(otpActions)), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			otp.cmd = cmd
			return otp.run(args)
		},
	}
	otp.flags.RegisterChip(cmd.Flags())
	cmd.Flags().IntVar(&otp.index, "region", 0, "which region, counting from 0, on a part that has several")
	cmd.Flags().Var(&otp.offset, "offset", "where in the region to start reading or writing")
	cmd.Flags().BoolVar(&otp.yes, "yes", false, "do what cannot be undone without asking")
	cmd.Flags().BoolVar(&otp.json, "json", false, "show the area as JSON")
	return cmd
}

func (o *chipOTP) run(args []string) error {
	if len(args) == 1 {
		if o.cmd.Flags().Changed("offset") {
			return console.UsageErrorf("--offset goes with read and write")
		}
		return o.onRegions(args[0], target.ReadOnly, func(regions []nor.OTPRegion) error { return o.show(args[0], regions) })
	}
	action, known := otpActions[args[1]]
	if swapped, ok := otpActions[args[0]]; ok && !known { // as in "chip otp read TARGET"
		action, known, args[0], args[1] = swapped, true, args[1], args[0]
	}
	switch {
	case !known:
		return console.UsageErrorf("unknown action %q: choose read, write, erase or lock", args[1])
	case o.json:
		return console.UsageErrorf("--json shows the area, and does not go with %s", args[1])
	case action.takesFile && len(args) < 3:
		return console.UsageErrorf("%s needs a FILE", args[1])
	case action.takesFile:
		o.file = args[2]
	case len(args) > 2 || o.cmd.Flags().Changed("offset"):
		return console.UsageErrorf("%s works on a whole region, and takes neither a FILE nor --offset", args[1])
	}
	if action.mode == target.ReadOnly {
		if err := checkOutput(o.file, args[0]); err != nil {
			return err
		}
	}
	return o.onRegions(args[0], action.mode, func(regions []nor.OTPRegion) error {
		region, err := o.choose(regions)
		if err != nil {
			return err
		}
		return action.run(o, region)
	})
}

func (o *chipOTP) onRegions(name string, mode target.Mode, work func([]nor.OTPRegion) error) error {
	return onChip(o.cmd, name, o.flags, mode, func(t *target.Target) error {
		if o.chip = t.Chip; o.chip == nil {
			return fmt.Errorf("%s: behind MTD the one-time area is the kernel's; use flash_otp_info and its kin", name)
		}
		regions, err := o.chip.OTPRegions()
		if err != nil {
			return err
		}
		return work(regions)
	})
}

func (o *chipOTP) choose(regions []nor.OTPRegion) (nor.OTPRegion, error) {
	name, last := o.chip.Part().Name, len(regions)-1
	switch {
	case last > 0 && !o.cmd.Flags().Changed("region"):
		return nor.OTPRegion{}, console.UsageErrorf("the %s has %d regions: give --region, from 0 to %d", name, len(regions), last)
	case o.index < 0 || o.index > last:
		return nor.OTPRegion{}, console.UsageErrorf("--region must be from 0 to %d on the %s", last, name)
	}
	region := regions[o.index]
	if int64(o.offset) >= region.Size() {
		return nor.OTPRegion{}, fmt.Errorf("--offset %d is outside the region, which has %d bytes", o.offset, region.Size())
	}
	return region, nil
}

// show shows every region, unless --region names one.
func (o *chipOTP) show(name string, regions []nor.OTPRegion) error {
	onlyOne := o.cmd.Flags().Changed("region")
	if _, err := o.choose(regions); onlyOne && err != nil {
		return err
	}
	shown := report.OTP{Target: name}
	for index, region := range regions {
		if onlyOne && index != o.index {
			continue
		}
		data, err := o.chip.ReadOTP(index)
		if err != nil {
			return err
		}
		shown.Regions = append(shown.Regions, report.OTPContents{
			OTPRegion: report.OTPRegion{Region: index, Size: region.Size(), Locked: region.Locked}, Bytes: data,
		})
	}
	return writeReport(o.cmd, o.json, shown)
}

func (o *chipOTP) read(nor.OTPRegion) error {
	data, err := o.chip.ReadOTP(o.index)
	if err != nil {
		return err
	}
	return writeOutput(o.cmd, o.file, data[o.offset:])
}

func (o *chipOTP) write(region nor.OTPRegion) error {
	data, err := readInput(o.cmd, o.file, region.Size()-int64(o.offset))
	if err != nil {
		return err
	}
	old, err := o.chip.ReadOTP(o.index)
	if err != nil {
		return err
	}
	if slices.Equal(old[o.offset:][:len(data)], data) {
		notef(o.cmd, "nothing differs, so nothing was written")
		return nil
	}
	if !o.chip.Part().OTP.Erasable && !region.Locked {
		what := fmt.Sprintf("writing %d bytes at offset %d of one-time region %d of the %s", len(data), o.offset, o.index, o.chip.Part().Name)
		if err := confirm(o.cmd, o.yes, what, "write for ever"); err != nil {
			return err
		}
	}
	return o.chip.WriteOTP(o.index, int64(o.offset), data)
}

func (o *chipOTP) erase(nor.OTPRegion) error { return o.chip.EraseOTP(o.index) }

func (o *chipOTP) lock(region nor.OTPRegion) error {
	if region.Locked {
		notef(o.cmd, "region %d is locked already", o.index)
		return nil
	}
	what := fmt.Sprintf("locking one-time region %d of the %s", o.index, o.chip.Part().Name)
	if err := confirm(o.cmd, o.yes, what, "lock for ever"); err != nil {
		return err
	}
	return o.chip.LockOTP(o.index)
}
