package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

// A protecting is one run of the protect command.
type protecting struct {
	flags                               target.Flags
	writeLock, readLock, bpr, permanent string
	lockDown, findPermanent, yes, json  bool

	cmd     *cobra.Command
	target  *target.Target
	guard   *protect.Guard
	volumes []surveyedVolume
	forEver layout.Ranges // as far as is known
}

func newProtectCommand() *cobra.Command {
	var p protecting
	cmd := &cobra.Command{
		Use:   "protect TARGET [PATH...]",
		Short: "Show and set the locks of a chip's blocks, or of files",
		Long: `Show and set the locks of a chip's blocks, or of files.

Without a PATH it draws the chip's blocks with their locks and use. RANGES, such
as 0x000000-0x01ffff,0x1f8000-0x1fffff or none, names all the locks of its kind,
and is never rounded. No lock is cleared outside --offset and --size, or under a
locked file. A volume first moves out of what is read-locked or locked for ever.
Other than permanent locks, these last until the chip's next power cycle.

With a PATH, --write-lock and --read-lock take 1 or 0. A file's locks are stored
in its volume, and set in the chip whenever that is opened.

A read lock is no encryption: whoever can power-cycle the chip can read it.`,
		Example: `  flashfs protect chip.img
  flashfs protect chip.img /device.key --read-lock 1
  flashfs protect /dev/spidev0.0 --write-lock 0x000000-0x01ffff --lockdown
  flashfs protect /dev/spidev0.0 --permanent 0x000000-0x007fff`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			p.cmd = cmd
			if info, err := os.Stat(args[0]); err == nil && info.IsDir() {
				return fmt.Errorf("%s is a directory; a mount shows its locks to 'getfattr -d', and takes them from setfattr", args[0])
			}
			if len(args) > 1 {
				return p.onFiles(args[0], args[1:])
			}
			return p.onBlocks(args[0])
		},
	}
	set := cmd.Flags()
	p.flags.RegisterVolume(set)
	set.StringVar(&p.writeLock, "write-lock", "", "write-lock exactly these `RANGES`; for a PATH, 1 or 0")
	set.StringVar(&p.readLock, "read-lock", "", "read-lock exactly these `RANGES`; for a PATH, 1 or 0")
	set.StringVar(&p.bpr, "bpr", "", "set an SST26's Block Protection Register to `HEX`")
	set.BoolVar(&p.lockDown, "lockdown", false, "then freeze the locks until the next power cycle")
	set.StringVar(&p.permanent, "permanent", "", "write-lock these `RANGES` for ever, which cannot be undone")
	set.BoolVar(&p.findPermanent, "find-permanent", false, "find the permanent locks, by unlocking the window for an instant")
	set.BoolVar(&p.yes, "yes", false, "do what cannot be undone without asking")
	set.BoolVar(&p.json, "json", false, "print JSON")
	return cmd
}

func (p *protecting) given(flags ...string) bool {
	for _, flag := range flags {
		if p.cmd.Flags().Changed(flag) {
			return true
		}
	}
	return false
}

func (p *protecting) onBlocks(name string) error {
	request, err := p.parseRequest()
	if err != nil {
		return err
	}
	mode, guardMode := target.ReadOnly, protect.ReadOnly
	changes := p.setsVolatileBits() || p.given("permanent") || p.findPermanent
	if changes {
		mode, guardMode = target.ReadWrite, protect.Manual
	}
	return onChip(p.cmd, name, p.flags, mode, func(t *target.Target) error {
		if err := p.open(t, guardMode); err != nil {
			return err
		}
		if changes {
			if err := p.change(request); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
		return p.show()
	})
}

// open guards the target's window, and has the chip lock the locked files of all its volumes.
func (p *protecting) open(t *target.Target, mode protect.Mode) (err error) {
	var chip protect.Chip
	if p.target = t; t.Chip != nil {
		chip = t.Chip
	}
	// Such a guard has nothing to put back, and so is not closed.
	if p.guard, err = protect.Open(chip, t.Window, mode); err != nil {
		return err
	}
	if t.Model != nil {
		p.forEver = layout.Merge(t.Model.NonVolatile().PermanentLocks...)
	}
	return p.survey()
}

func (p *protecting) show() error {
	protection, err := p.describe()
	if err != nil {
		return err
	}
	if p.json {
		err = report.JSON(p.cmd.OutOrStdout(), protection)
	} else {
		err = protection.WriteText(p.cmd.OutOrStdout())
	}
	for _, warning := range protection.Warnings {
		notef(p.cmd, "warning: %s", warning)
	}
	if p.target.Model != nil && p.setsVolatileBits() {
		notef(p.cmd, "note: these locks are volatile, and on an image they end with this command, as at a power cycle; "+
			"'flashfs serve' keeps an image powered")
	}
	return err
}

func (p *protecting) setsVolatileBits() bool {
	return p.given("write-lock", "read-lock", "bpr") || p.lockDown
}
