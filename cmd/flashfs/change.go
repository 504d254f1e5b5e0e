package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/rehearsal"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
)

// A change is what a command does to a volume. It must do the same when it is run again.
type change func(*volume.Volume) error

// changeVolume rehearses a change in memory and only then makes it, so that a command that fails
// leaves the target as it was. If one way finds no room, the next is tried.
func changeVolume(cmd *cobra.Command, name string, flags target.Flags, ways ...change) error {
	options, err := standstillOptions()
	if err != nil {
		return err
	}
	return onWindowOfVolume(cmd, name, flags, target.ReadWrite, func(t *target.Target) (err error) {
		var way change
		for _, way = range ways {
			if err = rehearse(t, options, way); !errors.Is(err, volume.ErrNoSpace) {
				break
			}
		}
		if err != nil {
			applyFileLocks(t)
			return explainLocked(err)
		}
		options.Logger = stderrLogger(cmd, slog.LevelWarn)
		v, err := openVolume(t, options)
		if err != nil {
			return err
		}
		return closeVolume(v, way(v))
	})
}

// applyFileLocks has the chip lock the locked files of a volume that will not be opened after all.
func applyFileLocks(t *target.Target) {
	if v, err := openVolume(t, volume.Options{ReadOnly: true}); err == nil {
		_ = v.Close() // Nothing was written.
	}
}

func explainLocked(err error) error {
	if errors.Is(err, volume.ErrLocked) || errors.Is(err, volume.ErrReadLocked) {
		return fmt.Errorf("%w; 'flashfs protect' shows and lifts a file's locks", err)
	}
	return err
}

func rehearse(t *target.Target, options volume.Options, way change) error {
	v, err := volume.Open(rehearsal.Of(t.Device), t.Window, aroundLocks(t, options))
	if err != nil {
		return fmt.Errorf("%s: %w", t.Name, err)
	}
	free := v.Usage().Free
	return explainNoRoom(closeVolume(v, way(v)), t, free)
}

// standstillOptions stop a volume's clock, so that the same work always takes the same room.
func standstillOptions() (volume.Options, error) {
	now, err := sourceDateEpoch()
	if now.IsZero() {
		now = time.Now()
	}
	return volume.Options{Clock: volume.NewManualClock(now), Owner: currentOwner()}, err
}

// sourceDateEpoch returns the time of a reproducible build, or zero outside one.
func sourceDateEpoch() (time.Time, error) {
	text := strings.TrimSpace(os.Getenv("SOURCE_DATE_EPOCH"))
	if text == "" {
		return time.Time{}, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 33)
	if err != nil {
		return time.Time{}, fmt.Errorf("SOURCE_DATE_EPOCH is %q, which is not a number of seconds since 1970", text)
	}
	return time.Unix(int64(seconds), 0), nil
}

func currentOwner() volume.Owner {
	return volume.Owner{UID: uint32(os.Getuid()), GID: uint32(os.Getgid())}
}

// storeOptions say how files of the host go into the named target. Only root gives files away
// unasked, as with cp -a: others could not change them on a mount.
func storeOptions(name string, owner ownerFlag) (options transfer.StoreOptions, err error) {
	if options.Owner = owner.Owner; options.Owner == nil && os.Getuid() != 0 {
		options.Owner = new(currentOwner())
	}
	if image, err := filepath.EvalSymlinks(name); err == nil {
		options.Omit = []string{image, image + ".chip"}
	}
	options.NoLaterThan, err = sourceDateEpoch()
	return options, err
}

// ownerFlag takes UID:GID.
type ownerFlag struct{ *volume.Owner }

func (f *ownerFlag) register(cmd *cobra.Command) {
	cmd.Flags().Var(f, "owner", "give every file to this user and group, as in 0:0")
}

func (f *ownerFlag) Set(text string) error {
	user, group, _ := strings.Cut(text, ":")
	uid, userErr := strconv.ParseUint(user, 10, 32)
	gid, groupErr := strconv.ParseUint(group, 10, 32)
	if userErr != nil || groupErr != nil {
		return errors.New("write it as two numbers, as in 0:0")
	}
	f.Owner = &volume.Owner{UID: uint32(uid), GID: uint32(gid)}
	return nil
}

func (f *ownerFlag) String() string {
	if f.Owner == nil {
		return ""
	}
	return fmt.Sprintf("%d:%d", f.UID, f.GID)
}

func (*ownerFlag) Type() string { return "UID:GID" }

func explainNoRoom(err error, t *target.Target, free int64) error {
	if errors.Is(err, volume.ErrNoSpace) {
		return fmt.Errorf("%w: it does not fit in the %s that %s has free, so nothing was changed", err, layout.FormatSize(free), t.Name)
	}
	return err
}
