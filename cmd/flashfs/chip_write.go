package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
)

type chipWrite struct {
	flags     target.Flags
	raw       bool
	backupDir string
}

func newChipWriteCommand() *cobra.Command {
	var write chipWrite
	cmd := &cobra.Command{
		Use:   "write TARGET FILE",
		Short: "Write a file to a chip, changing only what differs",
		Long: `Write FILE, or standard input for "-", to a chip. Only what differs is erased
and programmed, and it is verified. With --part, a missing image is made.

A binary file must have the chip's size, unless --offset says where it goes.
Intel HEX, S-records and UF2 go to their own addresses, or with --offset so that
their first byte lands there. Their gaps are left as they are.

Bytes that share a sector with the written range are kept. Before such a sector
is erased it is saved to a file, which is removed once the write has succeeded.`,
		Example: `  flashfs chip write /dev/spidev0.0 chip.img
  flashfs chip write /dev/spidev0.0 boot.bin --offset 0
  flashfs chip write serprog:/dev/ttyACM0 firmware.uf2 --offset 0`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return onChip(cmd, args[0], write.flags, target.Create, func(t *target.Target) error { return write.run(cmd, t, args[1]) })
		},
	}
	write.flags.Register(cmd.Flags())
	cmd.Flags().BoolVar(&write.raw, "raw", false, "write the file as it is, even if it is HEX, S-records or UF2")
	cmd.Flags().StringVar(&write.backupDir, "backup", "", "save sectors in `DIR` and keep them (default: the current directory)")
	return cmd
}

func (w *chipWrite) run(cmd *cobra.Command, t *target.Target, path string) error {
	pieces, err := w.load(cmd, t, path)
	if err != nil {
		return err
	}
	ctx, stop := console.UntilSignal()
	defer stop()
	sectors := rewrite.Sectors(t.Device.Geometry(), pieces)
	if err := refuseReadLocked(t, sectors); err != nil {
		return err
	}
	var plan *rewrite.Plan
	err = consoleOf(cmd).WithProgress("comparing", sectors.Size(), func(progress func(int64)) (err error) {
		plan, err = rewrite.Compare(ctx, t.Device, pieces, progress)
		return err
	})
	if err != nil {
		return err
	}
	if len(plan.Changes()) == 0 {
		notef(cmd, "nothing differs, so nothing was written")
		return nil
	}
	return w.apply(ctx, cmd, t, plan)
}

func (w *chipWrite) apply(ctx context.Context, cmd *cobra.Command, t *target.Target, plan *rewrite.Plan) error {
	changes := plan.Changes()
	if err := unlockAll(t, changes); err != nil {
		return err
	}
	backups, err := w.saveNeighbours(cmd, t, plan.AtRisk())
	if err != nil {
		return err
	}
	err = consoleOf(cmd).WithProgress("writing", changes.Size(), func(progress func(int64)) error { return plan.Run(ctx, progress) })
	switch {
	case err != nil && len(backups) > 0:
		return fmt.Errorf("%w; the write is unfinished: put the saved sectors back as shown above, and then run it again", err)
	case err != nil:
		return fmt.Errorf("%w; the write is unfinished: run it again", err)
	}
	notef(cmd, "changed and verified %s, for which %s was erased", layout.FormatSize(changes.Size()), layout.FormatSize(plan.EraseSize()))
	if w.backupDir != "" {
		return nil
	}
	return removeFiles(backups)
}

// saveNeighbours writes each sector to a file of its own, and returns their paths. The names are
// new each time, so that a second try cannot overwrite what the first one saved.
func (w *chipWrite) saveNeighbours(cmd *cobra.Command, t *target.Target, sectors []container.Piece) ([]string, error) {
	var paths []string
	serial := strings.ToLower(rand.Text()[:6])
	for _, sector := range sectors {
		path := filepath.Join(w.backupDir, fmt.Sprintf("flashfs-0x%06x-%s.bin", sector.Address, serial))
		err := os.MkdirAll(cmp.Or(w.backupDir, "."), 0o777)
		if err == nil {
			err = createFile(path, sector.Data, 0o600)
		}
		if err != nil {
			err = fmt.Errorf("cannot save the neighbours in %v, so nothing was written: %w; choose a place with --backup", sector.Range(), err)
			return nil, errors.Join(err, removeFiles(paths))
		}
		paths = append(paths, path)
		notef(cmd, "saved %v; should the write fail, restore it with: flashfs chip write %s %s --raw --offset %#x",
			sector.Range(), t.Name, path, sector.Address)
	}
	return paths, nil
}

func removeFiles(paths []string) error {
	var first error
	for _, path := range paths {
		first = cmp.Or(first, os.Remove(path))
	}
	return first
}
