package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rehearsal"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
)

type formatting struct {
	flags target.Flags
	from  string
	force bool
	owner ownerFlag
}

func newFormatCommand() *cobra.Command {
	var f formatting
	cmd := &cobra.Command{
		Use:   "format TARGET",
		Short: "Make a new volume, empty or as a copy of a directory",
		Long: `Make a new volume, empty or as a copy of a directory.

An image that does not exist is made, as the chip that --part names. Nothing
outside the window is touched, and if the tree does not fit, nothing at all.

With SOURCE_DATE_EPOCH set, no file is newer than that time, and the same tree
always gives the same new image.`,
		Example: `  flashfs format chip.img --part SST26VF016B
  flashfs format chip.img --part SST26VF032BEUI --from rootfs --owner 0:0
  flashfs format /dev/spidev0.0 --offset 128K --force`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return onChip(cmd, args[0], f.flags, target.Create, func(t *target.Target) error { return f.run(cmd, t) })
		},
	}
	f.flags.Register(cmd.Flags())
	f.owner.register(cmd)
	cmd.Flags().StringVar(&f.from, "from", "", "fill the volume with a copy of `DIR`")
	cmd.Flags().BoolVar(&f.force, "force", false, "format a window that is not blank, and lose what it holds")
	return cmd
}

func (f *formatting) run(cmd *cobra.Command, t *target.Target) error {
	ctx, stop := untilSignal(cmd)
	defer stop()
	store, err := storeOptions(t.Name, f.owner)
	if err != nil {
		return err
	}
	fill := func(*volume.Volume) error { return nil }
	if cmd.Flags().Changed("from") {
		source, err := transfer.NewDirectory(f.from)
		if err != nil {
			return err
		}
		fill = func(v *volume.Volume) error { return transfer.StoreRoot(ctx, v, source, store) }
	}
	options, err := f.prepare(t, store)
	if err != nil {
		return err
	}

	// A new image is its own rehearsal: a failure removes it.
	if !t.Created {
		v, err := volume.Format(rehearsal.Of(t.Device), t.Window, aroundLocks(t, options))
		if err != nil {
			return fmt.Errorf("%s: %w", t.Name, err)
		}
		free := v.Usage().Free
		if err := closeVolume(v, fill(v)); err != nil {
			return explainNoRoom(err, t, free)
		}
	}
	options.Logger = stderrLogger(cmd, slog.LevelWarn)
	v, err := formatVolume(t, options)
	if err != nil {
		return err
	}
	free := v.Usage().Free
	if err = closeVolume(v, fill(v)); t.Created {
		return explainNoRoom(err, t, free)
	}
	return err
}

// prepare unlocks the window if it may be formatted, and returns the options of the new volume.
func (f *formatting) prepare(t *target.Target, store transfer.StoreOptions) (volume.Options, error) {
	options, err := standstillOptions()
	if err != nil {
		return options, err
	}
	if err := checkWindow(t); err != nil {
		return options, err
	}
	err = checkUnused(t)
	_, used := errors.AsType[usedError](err)
	switch {
	case used && !f.force:
		return options, fmt.Errorf("%w; --force formats it all the same, and loses what is there", err)
	case !used && err != nil:
		return options, err
	}
	if store.Owner != nil {
		options.Owner = *store.Owner
	}
	// The serial tells a volume from the remains of older ones, so only where there are none may it
	// be the same every time.
	if options.Serial = rand.Uint32() | 1; !used && !store.NoLaterThan.IsZero() {
		options.Serial = uint32(store.NoLaterThan.Unix()+t.Window.Start)<<1 | 1
	}
	return options, t.Unlock(t.Window)
}

// A usedError says what formatting a window would destroy.
type usedError string

func (e usedError) Error() string { return string(e) }

// checkUnused fails unless the target's window is blank, and not the free space of a volume.
func checkUnused(t *target.Target) error {
	if t.Created {
		return nil
	}
	if locked, err := t.ReadLocked(); err != nil || locked.Overlaps(t.Window) {
		return cmp.Or[error](err, usedError(fmt.Sprintf("%s may not be blank in %v, for %v is read-locked", t.Name, t.Window, locked)))
	}
	if blank, err := isBlank(t.Device, t.Window); !blank {
		return cmp.Or[error](err, usedError(fmt.Sprintf("%s is not blank in %v", t.Name, t.Window)))
	}
	volumes, err := ftl.Locate(t.Device, t.Device.Geometry().Whole())
	for _, found := range volumes {
		if found.Window.Overlaps(t.Window) {
			return usedError(fmt.Sprintf("%v of %s belongs to the volume at %v", t.Window, t.Name, found.Window))
		}
	}
	return err
}

// checkWindow says why the target's window cannot take a volume.
func checkWindow(t *target.Target) error {
	if err := ftl.CheckWindow(t.Device.Geometry(), t.Window); err != nil {
		return fmt.Errorf("%s: %w; change --offset or --size", t.Name, err)
	}
	return nil
}
