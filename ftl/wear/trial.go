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
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

// The causes for which a trial stops its own work.
var (
	errEnough  = errors.New("enough was written")
	errWornOut = errors.New("the chip is worn out")
)

// progressStep keeps a bar from costing more than the small writes that it counts.
const progressStep = 16 * layout.KiB

// A trial is an experiment in progress.
type trial struct {
	Experiment
	rig    *rig
	meter  meter
	ledger ledger
	guest  guest
	clock  *volume.ManualClock
	stop   context.CancelCauseFunc // nil during the setup

	reported int64         // bytes, to Progress
	paced    int64         // bytes, as of the last sync
	pause    time.Duration // due before the next write
}

func newTrial(e Experiment) *trial {
	t := &trial{
		Experiment: e,
		ledger:     ledger{files: map[string][]byte{}},
		clock:      volume.NewManualClock(time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)),
	}
	t.rig = &rig{
		chip:    model.New(e.Part, model.Options{Strict: true, Seed: e.Job.Seed, Wear: model.Wear{Cycles: e.Endurance, Spread: e.Endurance / 10}}),
		options: volume.Options{Clock: t.clock, Serial: uint32(e.Job.Seed)<<1 | 1, DynamicLevelingOnly: e.DynamicLevelingOnly},
		mounter: e.Mounter,
	}
	if e.Mounter != nil { // The kernel lets only the root's owner write.
		t.rig.options.Owner = currentOwner()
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
		layout.FormatSize(t.Job.StaticBytes), ErrNoRoom, t.Part.Name, layout.FormatSize(free))
	if t.Job.StaticBytes >= free {
		return noRoom
	}
	if t.ShrinkToFit {
		t.Job.RoomBytes = free - t.Job.StaticBytes
	}
	if err := t.rig.mount(protect.ReadWrite); err != nil {
		return err
	}
	t.meter.start()
	if err := t.Job.Setup(ctx, tap{t}); workload.IsFull(err) {
		return noRoom
	} else if err != nil && ctx.Err() == nil {
		return err
	}
	t.ledger.settle()
	return t.rig.unmount()
}

// work does the part that is measured.
func (t *trial) work(ctx context.Context) error {
	run := t.runWorkload
	if t.Program != nil {
		run, t.rig.watch, t.rig.options.Clock = t.runProgram, t.watchProgram, nil
	}
	if err := t.rig.mount(protect.ReadWrite); err != nil {
		return err
	}
	t.meter.start()
	ctx, t.stop = context.WithCancelCause(ctx)
	defer t.stop(nil)
	err := context.Cause(ctx)
	if err == nil {
		err = run(ctx)
	}
	closeErr := t.rig.unmount()
	t.meter.endMount()
	t.meter.sample()

	r := &t.meter.result
	r.Divisor = t.Job.Divisor()
	switch {
	case errors.Is(err, errWornOut), len(r.Retired) > 0 && (workload.IsFull(err) || t.rig.volume.ReadOnly()):
		r.Ending = WornOut
		return nil
	case err == nil || errors.Is(err, errEnough):
		r.Ending = Finished
	case ctx.Err() != nil && errors.Is(err, context.Cause(ctx)):
		r.Ending = Interrupted
	case workload.IsFull(err) && t.Job.StaticBytes == 0:
		return fmt.Errorf("the %s workload %w on the %s", t.Job.Workload.Name, ErrNoRoom, t.Part.Name)
	case workload.IsFull(err):
		return fmt.Errorf("the %s workload %w on the %s beside %s of static data", t.Job.Workload.Name, ErrNoRoom, t.Part.Name, layout.FormatSize(t.Job.StaticBytes))
	default:
		return err
	}
	if !t.Job.Workload.Fills { // whose last write was refused
		t.ledger.settle()
	}
	return closeErr
}

func (t *trial) runWorkload(ctx context.Context) error {
	total, err := t.Job.Run(ctx, tap{t})
	r := &t.meter.result
	r.WrittenBytes = total.Bytes // without what was never synced
	for i := range r.Retired {
		r.Retired[i].WrittenBytes = min(r.Retired[i].WrittenBytes, r.WrittenBytes)
	}
	return err
}

// lap follows each call, and returns the chip time that it took.
func (t *trial) lap() time.Duration {
	erases := t.meter.result.Stats.Erase.Commands
	spent := t.meter.lap()
	if t.Endurance > 0 && t.meter.result.Stats.Erase.Commands > erases {
		t.meter.watchRetirement()
	}
	return spent
}

// tick is lap for a workload, whose time passes only as the chip's does.
func (t *trial) tick() {
	for spent := t.lap(); spent > 0; spent = t.lap() {
		t.clock.Advance(spent) // which may start a timed commit
		t.pause -= spent
	}
}

// rest lets the time pass that the rate leaves between two writes.
func (t *trial) rest() {
	if t.pause > 0 {
		t.clock.Advance(t.pause)
		t.pause = 0
		t.tick()
	}
}

// wrote counts the user's bytes.
func (t *trial) wrote(bytes int) {
	if t.stop == nil {
		return
	}
	r := &t.meter.result
	r.WrittenBytes += int64(bytes)
	if t.Progress != nil && r.WrittenBytes-t.reported >= progressStep {
		t.Progress(r.WrittenBytes - t.reported)
		t.reported = r.WrittenBytes
	}
	if t.LimitBytes > 0 && r.WrittenBytes >= t.LimitBytes {
		t.stop(errEnough)
	}
}

// synced follows each of a workload's syncs that succeeded.
func (t *trial) synced() (remountDue bool) {
	t.ledger.settle()
	if t.stop == nil {
		return false
	}
	r := &t.meter.result
	r.Writes++
	t.pause, t.paced = t.Rate.pauseAfter(r.WrittenBytes-t.paced), r.WrittenBytes
	return t.RemountEvery > 0 && r.Writes%t.RemountEvery == 0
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
	if err != nil {
		return fmt.Errorf("mounting again to verify: %w", err)
	}
	if t.FirstFile != "" && r.Ending == Finished {
		if _, err := fs.ReadFile(t.rig.view, t.FirstFile); err != nil {
			return err
		}
	}
	t.rig.onChip(func() { r.MountTime = t.rig.chip.Stats().ChipTime() })
	if t.guest.ran {
		r.VerifiedFiles, err = t.guest.verify(t.rig.volume)
	} else {
		r.VerifiedFiles, err = t.ledger.verify(t.rig.view)
	}
	return cmp.Or(err, t.rig.unmount())
}
