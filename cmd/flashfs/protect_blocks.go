package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/protect"
)

// A lockRequest holds the ranges that the flags name.
type lockRequest struct{ write, read, forEver layout.Ranges }

func (p *protecting) parseRequest() (request lockRequest, err error) {
	if p.given("partition") {
		return request, usageErrorf("--partition chooses the volume of a PATH; for blocks, give --offset and --size")
	}
	if p.given("bpr") && p.given("write-lock", "read-lock") {
		return request, usageErrorf("--bpr sets all the locks, and so goes with neither --write-lock nor --read-lock")
	}
	for _, flag := range []struct {
		name, value string
		ranges      *layout.Ranges
	}{
		{"write-lock", p.writeLock, &request.write},
		{"read-lock", p.readLock, &request.read},
		{"permanent", p.permanent, &request.forEver},
	} {
		if !p.given(flag.name) {
			continue
		}
		if *flag.ranges, err = layout.ParseRanges(flag.value); err != nil {
			return request, usageErrorf("--%s: %w", flag.name, err)
		}
	}
	return request, nil
}

// change does all that the flags ask for. What it can foresee, it refuses before the first step.
func (p *protecting) change(request lockRequest) error {
	now, err := p.guard.Locks()
	if err != nil {
		return err
	}
	wanted, err := p.wantedLocks(request, now)
	if err != nil {
		return err
	}
	if p.given("permanent") {
		if err := p.confirmForEver(request.forEver); err != nil {
			return err
		}
	}
	// From here on, an interruption would leave a window unlocked.
	_, stop := console.UntilSignal()
	defer stop()

	// A write lock needs no moving: the next mount lifts it, as it does those of a power-up.
	if err := p.vacate(wanted.Read.Without(now.Read).Union(request.forEver)); err != nil {
		return err
	}
	if !wanted.Equal(now) {
		if err := p.guard.SetLocks(wanted); err != nil {
			return err
		}
	}
	if err := p.changeForEver(request.forEver); err != nil {
		return err
	}
	// Before the lock-down, for a volume that was hidden until now may have locked files.
	if err := p.survey(); err != nil || !p.lockDown {
		return err
	}
	return p.guard.LockDown()
}

func (p *protecting) wantedLocks(request lockRequest, now protect.Locks) (wanted protect.Locks, err error) {
	if !p.setsVolatileBits() {
		return now, nil
	}
	wanted = now
	if p.given("write-lock") {
		wanted.Write = request.write
	}
	if p.given("read-lock") {
		wanted.Read = request.read
	}
	if p.given("bpr") {
		if wanted, err = p.guard.ParseBPR(p.bpr); err != nil {
			return wanted, err
		}
	}
	return wanted, p.guard.CheckLocks(wanted)
}

func (p *protecting) confirmForEver(blocks layout.Ranges) error {
	if err := p.guard.CheckForEver(blocks); err != nil {
		return err
	}
	what := fmt.Sprintf("write-locking %v (%s) of the %s for ever", blocks, layout.FormatSize(blocks.Size()), p.target.Chip.Part().Name)
	for _, v := range p.volumes {
		for _, file := range v.files {
			if len(blocks.Intersect(layout.Merge(file.Blocks...))) > 0 {
				notef(p.cmd, "%s lies in these blocks, and could never be changed or removed again", report.Printable(file.path))
			}
		}
	}
	return confirm(p.cmd, p.yes, what, "lock "+blocks.String()+" for ever")
}

func (p *protecting) changeForEver(blocks layout.Ranges) error {
	if len(blocks) > 0 {
		if err := p.guard.LockForEver(blocks); err != nil {
			return err
		}
		p.forEver = p.forEver.Union(blocks)
		notef(p.cmd, "%v is locked for ever: it has refused to unlock", blocks)
	}
	if !p.findPermanent {
		return nil
	}
	found, err := p.guard.FindPermanent()
	p.forEver = p.forEver.Union(found)
	return err
}

// vacate moves every volume on the chip out of blocks.
func (p *protecting) vacate(blocks layout.Ranges) error {
	for _, v := range p.volumes {
		if !blocks.Overlaps(v.window) || errors.Is(v.problem, ftl.ErrNoVolume) {
			continue
		}
		guard, err := protect.Open(p.target.Chip, v.window, protect.ReadWrite)
		if err != nil {
			return err
		}
		if err := cmp.Or(p.vacateVolume(guard, v.window, blocks), guard.Close()); err != nil {
			return fmt.Errorf("nothing was locked, because of the volume at %v: %w", v.window, err)
		}
	}
	return nil
}

func (p *protecting) vacateVolume(guard *protect.Guard, window layout.Range, blocks layout.Ranges) error {
	v, err := volume.Open(p.target.Device, window, volume.Options{
		Logger: consoleOf(p.cmd).Logger(slog.LevelWarn), Unwritable: guard.Unwritable(), Unreadable: guard.Unreadable(),
	})
	if err != nil {
		return err
	}
	return access.CloseVolume(v, v.Exclusive(func() error {
		if err := guard.Attach(v.Protection()); err != nil {
			return err
		}
		return guard.Vacate(blocks)
	}))
}
