// Package wear measures what a pattern of writes costs a chip, in time and in life.
//
// An [Experiment] runs on a strict model of a part, through the same driver and volume as a real
// chip, and never on silicon. It formats, mounts, writes the static data, and mounts again. Then it
// resets the model's counters, does the work, unmounts, and reads them. Last it cycles the power,
// and verifies every file.
//
// The volume's clock follows the chip's, so a workload gives the same figures on every machine.
package wear

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/ftl/wear/workload"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

// ErrNoRoom is returned when the static data, or the work beside it, does not fit the part.
var ErrNoRoom = errors.New("does not fit")

// errEnough ends a job that has written its share.
var errEnough = errors.New("enough was written")

// An Experiment is work to be done on a new chip.
type Experiment struct {
	Part parts.Part
	Job  workload.Job
	// Fit shrinks the workload's files where the volume is too small for them.
	Fit bool
	// Limit, if set, ends the job once it has written this many bytes.
	Limit int64
	// RemountEvery, if set, unmounts and cycles the power after this many syncs.
	RemountEvery int64
	// Endurance, if set, makes each sector start to fail after that many erases, or up to a tenth more.
	Endurance int

	DynamicLevelingOnly bool
	// Mounter, if set, takes the work through the kernel.
	Mounter Mounter
	// FirstFile, if set, is read first after the last mount, and counts in [Result.MountTime].
	FirstFile string
}

// A trial is an experiment in progress.
type trial struct {
	Experiment
	rig    *rig
	meter  meter
	ledger ledger
	clock  *volume.ManualClock
	stop   context.CancelCauseFunc // nil during the setup
}

// Run does the experiment. If ctx ends during the work, it verifies and returns what was done so far.
func (e Experiment) Run(ctx context.Context) (Result, error) {
	t := newTrial(e)
	defer func() { _ = t.rig.unmount() }() // Something is still open only after a failure.
	if err := t.prepare(ctx); err != nil {
		return Result{}, err
	}
	if err := t.work(ctx); err != nil {
		return Result{}, err
	}
	if err := t.verify(); err != nil {
		return Result{}, err
	}
	return t.meter.result, t.rig.complaints()
}

func newTrial(e Experiment) *trial {
	t := &trial{
		Experiment: e,
		ledger:     ledger{files: map[string][]byte{}},
		clock:      volume.NewManualClock(time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)),
	}
	t.rig = &rig{
		chip:    model.New(e.Part, model.Options{Strict: true, Seed: e.Job.Seed, Wear: model.Wear{Cycles: e.Endurance, Spread: e.Endurance / 10}}),
		options: volume.Options{Clock: t.clock, Serial: uint32(e.Job.Seed)<<1 | 1, Owner: currentOwner(), DynamicLevelingOnly: e.DynamicLevelingOnly},
		mounter: e.Mounter,
	}
	t.meter.rig = t.rig
	return t
}

// prepare leaves a volume with the static data on the chip.
func (t *trial) prepare(ctx context.Context) error {
	free, err := t.rig.format()
	if err != nil {
		return err
	}
	noRoom := fmt.Errorf("%s of static data %w: a volume on the %s holds %s, and the work needs some of that",
		layout.FormatSize(t.Job.Static), ErrNoRoom, t.Part.Name, layout.FormatSize(free))
	if t.Job.Static >= free {
		return noRoom
	}
	if t.Fit {
		t.Job.Room = free - t.Job.Static
	}
	if err := t.rig.mount(protect.ReadWrite); err != nil {
		return err
	}
	t.meter.start()
	if err := t.Job.Setup(ctx, tap{t}); workload.IsFull(err) {
		return noRoom
	} else if err != nil {
		return err
	}
	t.ledger.settle()
	return t.rig.unmount()
}

// work does the part that is measured.
func (t *trial) work(ctx context.Context) error {
	if err := t.rig.mount(protect.ReadWrite); err != nil {
		return err
	}
	t.meter.start()
	ctx, t.stop = context.WithCancelCause(ctx)
	defer t.stop(nil)
	total, err := t.Job.Run(ctx, tap{t})
	closeErr := t.rig.unmount()
	t.meter.endMount()
	r := &t.meter.result
	r.Divisor = t.Job.Divisor()
	if t.Job.Workload.Fills {
		r.Written = total.Bytes // The write that was refused may have left a prefix.
	}
	t.meter.sample()

	switch {
	case err == nil || errors.Is(err, errEnough):
		r.Ending = Finished
	case ctx.Err() != nil && errors.Is(err, context.Cause(ctx)):
		r.Ending = Interrupted
	case len(r.Retired) > 0 && (workload.IsFull(err) || t.rig.volume.ReadOnly()):
		r.Ending = WornOut
		return nil
	case workload.IsFull(err):
		return fmt.Errorf("the %s workload %w on the %s beside %s of static data", t.Job.Workload.Name, ErrNoRoom, t.Part.Name, layout.FormatSize(t.Job.Static))
	default:
		return err
	}
	t.ledger.settle()
	return closeErr
}

// tick follows each call, and lets the time pass that it took.
func (t *trial) tick() {
	erases := t.meter.result.Stats.Erase.Commands
	for spent := t.meter.lap(); spent > 0; spent = t.meter.lap() {
		t.clock.Advance(spent) // which may start a timed commit
	}
	if t.Endurance > 0 && t.meter.result.Stats.Erase.Commands > erases {
		t.meter.watchRetirement()
	}
}

// synced follows each sync that succeeded.
func (t *trial) synced() (remountDue bool) {
	t.ledger.settle()
	if t.stop == nil {
		return false
	}
	r := &t.meter.result
	r.Syncs++
	if t.Limit > 0 && r.Written >= t.Limit {
		t.stop(errEnough)
	}
	return t.RemountEvery > 0 && r.Syncs%t.RemountEvery == 0
}

func (t *trial) remount() error {
	if err := t.rig.unmount(); err != nil {
		return err
	}
	t.meter.endMount()
	err := t.rig.mount(protect.ReadWrite)
	t.clock.Advance(t.meter.read())
	return err
}

// verify reads every file after a power cycle.
func (t *trial) verify() error {
	r, mode := &t.meter.result, protect.ReadWrite
	if r.Ending == WornOut {
		mode = protect.ReadOnly
	}
	t.rig.chip.ResetStats()
	err := t.rig.mount(mode)
	if err == nil && t.FirstFile != "" {
		_, err = fs.ReadFile(t.rig.view, t.FirstFile)
	}
	if err != nil {
		return fmt.Errorf("mounting again to verify: %w", err)
	}
	t.rig.onChip(func() { r.MountTime = t.rig.chip.Stats().ChipTime() })
	r.Verified, err = t.ledger.verify(t.rig.view)
	return cmp.Or(err, t.rig.unmount())
}
