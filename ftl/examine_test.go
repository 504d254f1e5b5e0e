package ftl

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
)

// finestLock is the least that any chip can lock.
const finestLock = 4 * layout.KiB

// A lockedDevice ignores each command that touches a range, as a chip with protection bits does.
type lockedDevice struct {
	media.Device
	locked layout.Range
	// The lock holds from one command up to another, or for good if until is 0.
	from, until, commands int
	tells                 bool // it returns media.ErrLocked
}

func (d *lockedDevice) send(r layout.Range, command func() error) error {
	d.commands++
	switch {
	case !r.Overlaps(d.locked) || d.commands < d.from || d.until > 0 && d.commands >= d.until:
		return command()
	case d.tells:
		return fmt.Errorf("%v: %w", r, media.ErrLocked)
	}
	return nil
}

func (d *lockedDevice) Program(address int64, p []byte) error {
	for page := range d.Geometry().Pages(layout.Span(address, int64(len(p)))) {
		err := d.send(page, func() error { return d.Device.Program(page.Start, p[page.Start-address:page.End-address]) })
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *lockedDevice) Erase(r layout.Range) error {
	for _, block := range must(d.Geometry().PlanErase(r)) {
		if err := d.send(block, func() error { return d.Device.Erase(block) }); err != nil {
			return err
		}
	}
	return nil
}

// lenientCopy is onClone on a chip that is not strict: a host cannot see that an erase was ignored
// before it has programmed there.
func (r *rig) lenientCopy() *rig {
	clone := *r
	clone.chip = must(model.Load(r.chip.Part(), r.chip.Bytes(), model.Options{Seed: *seed}))
	return &clone
}

// writeThrough opens the log on device, and overwrites an object until that fails or as many bytes are
// written. Then it mounts the chip without the device, which must have lost and retired nothing.
func (r *rig) writeThrough(device media.Device, id ID, bytes int64) (err error) {
	r.Helper()
	allowed := []state{r.want}
	if r.Log, err = Open(device, r.Window(), Options{}); err == nil {
		for size := len(r.want[id].data); err == nil && bytes > 0; bytes -= int64(size / 4) {
			before := r.want
			err = errors.Join(r.change(Change{ID: id, Offset: r.rng.Int64N(int64(size / 2)), Data: r.noise(size / 4)}), r.Commit())
			if allowed = []state{r.want}; err != nil {
				allowed = append(allowed, before)
			}
		}
		if r.table().Counts().Retired > 0 {
			r.Fatalf("%d segments were retired", r.table().Counts().Retired)
		}
		err = errors.Join(err, r.Close())
	}
	r.chip.PowerCycle()
	r.Log = must(openChip(r.chip, Options{}))
	found, readErr := stateOf(r.Log)
	if readErr != nil || !slices.ContainsFunc(allowed, found.equal) || r.table().Counts().Retired > 0 {
		r.Fatalf("after %v: %v, %s, %d retired", err, readErr, difference(found, allowed[0]), r.table().Counts().Retired)
	}
	r.want = found
	return err
}

// locksOf returns all of a window, its halves, and the first, a middle and the last sector of its
// first, second and last segments.
func locksOf(l *Log) []layout.Range {
	half := l.Window().Size() / 2
	locks := []layout.Range{l.Window(), layout.Span(0, half), layout.Span(half, half)}
	for _, s := range []*segments.Segment{l.chip.All()[0], l.chip.All()[1], l.chip.All()[len(l.chip.All())-1]} {
		for _, at := range []int{0, l.chip.SegmentBytes / 2 &^ (finestLock - 1), l.chip.SegmentBytes - finestLock} {
			locks = append(locks, layout.Span(s.Address(at), finestLock))
		}
	}
	return slices.Compact(locks)
}

func TestLockRetiresNothingAndLosesNothing(t *testing.T) {
	// Segments of one sector, of several that are erased one by one, and of one block.
	for _, r := range []*rig{newRigOn(t, smallChip(64*layout.KiB), Options{}), newRig(t, "SST26WF040B"), newRigOn(t, smallChip(layout.MiB), Options{})} {
		id := r.create(r.noise(int(r.Window().Size() / 8)))
		for _, used := range []bool{false, true} {
			if used {
				r.check(r.writeThrough(drive(r.chip), id, 2*r.Window().Size()))
			}
			r.reopen()
			r.check(r.Close())
			for i, locked := range locksOf(r.Log) {
				c := r.lenientCopy()
				err := c.writeThrough(&lockedDevice{Device: drive(c.chip), locked: locked, tells: i%4 == 3}, id, 20*r.Window().Size())
				if !errors.Is(err, media.ErrLocked) || i%4 != 3 && !strings.Contains(err.Error(), "seems write-locked") {
					t.Errorf("with %v of %v locked: %v", locked, r.Window(), err)
				}
				c.check(c.writeThrough(drive(c.chip), id, r.Window().Size()))
			}
		}
	}
}

func TestLockThatComesAndGoesAtAnyCommandRetiresNothing(t *testing.T) {
	r := newRigOn(t, smallChip(32*layout.KiB), Options{})
	id := r.create(r.noise(6000))
	r.check(r.writeThrough(drive(r.chip), id, r.Window().Size()))
	for from, commands := 1, 150; from < commands; from++ {
		for _, length := range []int{1, 2, 5, 20, 40, 1e6} {
			c := r.lenientCopy()
			device := &lockedDevice{Device: drive(c.chip), locked: r.Window(), from: from, until: from + length}
			if err := c.writeThrough(device, id, 9000); err != nil && !errors.Is(err, media.ErrLocked) {
				t.Fatalf("locked for %d commands from number %d: %v", length, from, err)
			}
		}
	}
}

func TestSegmentThatKeepsIgnoringProgramsButTestsSoundIsNotRetired(t *testing.T) {
	r := newRigOn(t, smallChip(32*layout.KiB), Options{})
	id := r.create(r.noise(6000))
	device := &faultyDevice{Device: drive(r.chip), onProgram: func(_ int64, p []byte) {
		if bytes.HasPrefix(p, []byte(wire.Magic)) {
			copy(p, bytes.Repeat([]byte{0xFF}, len(p)))
		}
	}}
	if err := r.writeThrough(device, id, r.Window().Size()); !errors.Is(err, media.ErrLocked) {
		t.Errorf("got %v, want %v", err, media.ErrLocked)
	}
}

func TestFormatUnderALockIsRefusedAndLeavesNoMix(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	blank := r.lenientCopy()
	r.check(drive(blank.chip).Erase(r.Window()))
	r.churn(2*r.Window().Size(), 16*layout.KiB)
	r.check(r.Close())
	for _, locked := range locksOf(r.Log) {
		for _, before := range []*rig{r, blank} {
			c := before.lenientCopy()
			l, err := Format(&lockedDevice{Device: drive(c.chip), locked: locked}, r.Window(), 8, Options{})
			// Formatting writes nothing to the middle of a segment, and so may not meet a lock there.
			atEdge := locked.Start%r.table().SegmentSize == 0 || locked.End%r.table().SegmentSize == 0
			if err == nil && (atEdge || l.chip.Counts().Retired > 0) || err != nil && !errors.Is(err, media.ErrLocked) {
				t.Errorf("with %v locked: %v", locked, err)
			}
			outcome := formatOutcome(c, c.chip, fmt.Sprint("a lock of ", locked))
			if locked == r.Window() && before == r && outcome != "old" {
				t.Errorf("a chip that is all locked has %s volume, want the old", outcome)
			}
		}
	}
}

func TestFormatRetiresASegmentThatCannotTakeItsLabel(t *testing.T) {
	chip := smallChip(32 * layout.KiB)
	const stuck = 4*layout.KiB + 1
	device := &faultyDevice{Device: drive(chip), onRead: func(address int64, p []byte) {
		if address <= stuck && stuck < address+int64(len(p)) {
			p[stuck-address] = 0xFF
		}
	}}
	l := must(Format(device, device.Geometry().Whole(), 7, Options{}))
	if l.chip.Counts().Retired != 1 || l.chip.All()[1].Role() != wire.Retired {
		t.Errorf("%d segments are retired, want the second alone", l.chip.Counts().Retired)
	}
}
