package ftl

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
)

// A faultyDevice lets a test alter what is programmed and what is read, and see each sync.
type faultyDevice struct {
	media.Device
	onProgram, onRead func(address int64, p []byte)
	onSync            func()
}

func (d *faultyDevice) Program(address int64, p []byte) error {
	if d.onProgram != nil {
		p = bytes.Clone(p)
		d.onProgram(address, p)
	}
	return d.Device.Program(address, p)
}

func (d *faultyDevice) Read(address int64, p []byte) error {
	err := d.Device.Read(address, p)
	if d.onRead != nil {
		d.onRead(address, p)
	}
	return err
}

func (d *faultyDevice) Sync() error {
	if d.onSync != nil {
		d.onSync()
	}
	return d.Device.Sync()
}

// onClone returns a rig with a copy of the chip, whose log is yet to be opened.
func (r *rig) onClone() *rig {
	clone := *r
	clone.chip = r.chip.Clone()
	clone.chip.PowerCycle()
	return &clone
}

func TestFailedProgramAtAnyStepGoesUnseen(t *testing.T) {
	r := newRigOn(t, smallChip(32*layout.KiB), Options{})
	held, other := r.create(r.noise(2000)), r.create(r.noise(9000))
	for range 40 {
		r.write(other, r.rng.IntN(8000), r.noise(700))
	}
	for failing, programs := 1, 1; failing <= programs; failing++ {
		for _, gap := range []int{0, 3, 7} { // to a second failure
			c := r.onClone()
			programs = 0
			device := &faultyDevice{Device: drive(c.chip), onProgram: func(_ int64, p []byte) {
				// A failed label retires its segment at once, and two spares do not outlast two of those.
				isLabel := bytes.HasPrefix(p, []byte(wire.Magic)) || string(p) == wire.EndMark
				if programs++; programs == failing || programs == failing+gap && !isLabel {
					p[c.rng.IntN(len(p))] ^= 1
				}
			}}
			c.Log = must(Open(device, r.Window(), Options{}))
			c.check(c.Hold(held))
			c.check(c.change(Change{ID: held, Resize: true, Data: c.noise(2500)}))
			c.write(other, 1000, c.noise(5000))
			c.write(other, 100, c.noise(100))
			c.check(c.Close())
			c.crash()
		}
	}
}

func TestOneBadSegmentDoesNotEndAVolumeWithRoom(t *testing.T) {
	r := newRigOn(t, smallChip(128*layout.KiB), Options{})
	const size = 70_000
	id := r.create(r.noise(size))
	overwrite := func(r *rig, commits int) {
		for range commits {
			for range 1 + r.rng.IntN(20) {
				r.check(r.change(Change{ID: id, Offset: r.rng.Int64N(size/500) * 500, Data: r.noise(500)}))
			}
			r.check(r.Commit())
		}
	}
	overwrite(r, 40)
	for i := 0; i < r.table().Segments(); i += 3 {
		c := r.onClone()
		c.chip.WearOut(r.segment(i).Span)
		c.crash()
		overwrite(c, 25)
		c.crash()
	}
}

func TestHostCrashMayKeepAnyOfTheUnsyncedPages(t *testing.T) {
	const page = 512
	c := cutter{rig: newRigOn(t, smallChip(32*layout.KiB), Options{})}
	for step := range 60 {
		c.churn(2000, 3000)
		before, synced := c.want, c.chip.Bytes()
		var forks []fork
		c.device.onSync = func() {
			now := c.chip.Bytes()
			for try := 0; try < 3 && !bytes.Equal(now, synced); try++ {
				image := bytes.Clone(synced)
				for at := 0; at < len(image); at += page {
					if c.rng.IntN(2) == 0 {
						copy(image[at:at+page], now[at:])
					}
				}
				forks = append(forks, fork{must(model.Load(c.chip.Part(), image, model.Options{})), " of the host"})
			}
			synced = now
		}
		if err := c.change(c.randomChange(3000)); !errors.Is(err, ErrNoSpace) {
			c.check(errors.Join(err, c.Commit()))
		}
		if step%4 == 0 {
			c.reopen()
		} else {
			c.device.onSync = nil
		}
		for _, f := range forks {
			c.recoverFrom(f, []state{before, c.want}, 0)
		}
	}
}

func TestCleaningDoesNotCopyNoiseOverGoodData(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	where := must(r.Extents(r.create(r.noise(6000))))[0]
	r.device.onRead = func(address int64, p []byte) {
		if address == where.Start {
			p[r.rng.IntN(len(p))] ^= 3
		}
	}
	if err := r.replace(r.head.Segment()); !errors.Is(err, fault.ErrUnsteady) {
		t.Errorf("got %v, want %v", err, fault.ErrUnsteady)
	}
	r.crash()
}

func TestRecoveryDoesNotActOnAPassingDropout(t *testing.T) {
	r := livedIn(t, 32*layout.KiB)
	r.crash()
	r.create(r.noise(100))
	for first, reads := 1, 1; first <= reads; first++ {
		c := r.onClone()
		reads = 0
		device := &faultyDevice{Device: drive(c.chip), onRead: func(_ int64, p []byte) {
			if reads++; reads == first || reads == first+1 {
				copy(p, bytes.Repeat([]byte{0xFF}, len(p)))
			}
		}}
		// Whatever this Open makes of it, the next must find everything.
		_, _ = Open(device, r.Window(), Options{})
		if found, err := stateOf(must(openChip(c.chip, Options{}))); err != nil || !found.equal(r.want) {
			t.Errorf("after read %d of %d: %v; %s", first, reads, err, difference(found, r.want))
		}
	}
}

func TestPageOfUnsettledBitsAfterACutIsNotBlamedOnTheWiring(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	r.create(r.noise(1000))
	torn := layout.Span(r.headEnd(), 100)
	r.overwrite(torn, slices.Concat([]byte{0x40, 94}, r.noise(98)))
	device := &faultyDevice{Device: drive(r.chip), onRead: func(address int64, p []byte) {
		if layout.Span(address, int64(len(p))).Contains(torn) {
			copy(p[torn.Start-address+2:], r.noise(98))
		}
	}}
	var err error
	r.Log, err = Open(device, r.Window(), Options{})
	r.check(err)
	r.verify()
}

func TestCommitsBehindABlankedResumeMarkAreFound(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id := r.create([]byte("old"))
	r.reopen()
	r.write(id, 0, []byte("new"))
	r.overwrite(layout.Span(r.head.Segment().Address(r.table().SlotAt(0)+wire.SlotSize-1), 1), []byte{0xFF})
	r.crash()
}
