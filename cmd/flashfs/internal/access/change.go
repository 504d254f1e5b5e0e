package access

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/rehearsal"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/rewrite"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// A Change is what a command does to a volume. It must do the same when it is run again.
type Change func(files.System) error

// Change rehearses a change in memory and only then makes it, so that a command that fails leaves
// the target as it was. If one way finds no room, the next is tried.
func (r Request) Change(ways ...Change) error {
	options, err := standstillOptions()
	if err != nil {
		return err
	}
	t, other, err := r.connectInPlace(target.ReadWrite)
	if err != nil {
		return err
	}
	if other != nil {
		return r.finish(t, r.changeForeign(t, other, options, ways))
	}
	var way Change
	for _, way = range ways {
		if err = rehearse(t, volume.Open, options, way); !errors.Is(err, volume.ErrNoSpace) {
			break
		}
	}
	if err != nil {
		applyFileLocks(t)
		return r.finish(t, ExplainLocked(err))
	}
	options.Logger = r.Console.Logger(slog.LevelWarn)
	v, err := openVolume(t, options)
	if err == nil {
		err = carryOut(v, way)
	}
	return r.finish(t, err)
}

// applyFileLocks has the chip lock the locked files of a volume that will not be opened after all.
func applyFileLocks(t *target.Target) {
	if v, err := openVolume(t, volume.Options{ReadOnly: true}); err == nil {
		_ = v.Close() // Nothing was written.
	}
}

// ExplainLocked adds the way out to the error of a file that is locked.
func ExplainLocked(err error) error {
	if errors.Is(err, volume.ErrLocked) || errors.Is(err, volume.ErrReadLocked) {
		return fmt.Errorf("%w; 'flashfs protect' shows and lifts a file's locks", err)
	}
	return err
}

// An opener is [volume.Open] or [volume.Format].
type opener func(media.Device, layout.Range, volume.Options) (*volume.Volume, error)

func rehearse(t *target.Target, open opener, options volume.Options, way Change) error {
	// Not in one run: the real opening takes these reads over, and may erase on their word.
	var v *volume.Volume
	err := t.KeepReads(func() (err error) {
		v, err = open(rehearsal.Of(t.Device), t.Window, aroundLocks(t, options))
		return err
	})
	if err != nil {
		return fmt.Errorf("%s: %w", t.Name, err)
	}
	return rewrite.InOneRun(t.Device, func() error { return try(t.Name, files.OfVolume(v), way) })
}

// try makes a change that leaves no trace if it fails, and closes system.
func try(name string, system files.System, way Change) error {
	before, err := system.Usage()
	if err != nil {
		return CloseVolume(system, fmt.Errorf("%s: %w", name, err))
	}
	switch err := CloseVolume(system, way(system)); {
	case errors.Is(err, volume.ErrNoSpace):
		return fmt.Errorf("%w: it does not fit in %s, which has %s free, so nothing was changed", err, name, layout.FormatSize(before.Free))
	case errors.Is(err, console.ErrInterrupted):
		return fmt.Errorf("%w, so nothing was changed", err)
	default:
		return err
	}
}

// carryOut makes a change that has been rehearsed, and closes v.
func carryOut(v *volume.Volume, way Change) error {
	switch err := CloseVolume(v, way(files.OfVolume(v))); {
	case errors.Is(err, media.ErrLocked):
		return fmt.Errorf("%w; the work is unfinished", err)
	case err != nil:
		return fmt.Errorf("%w; the work is unfinished: run the command again", err)
	default:
		return nil
	}
}

// standstillOptions stop a volume's clock, so that the same work always takes the same room.
func standstillOptions() (volume.Options, error) {
	now, err := SourceDateEpoch()
	if now.IsZero() {
		now = time.Now()
	}
	return volume.Options{Clock: volume.NewManualClock(now), Owner: CurrentOwner()}, err
}

// SourceDateEpoch returns the time of a reproducible build, or zero outside one.
func SourceDateEpoch() (time.Time, error) {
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
