package rewrite

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

const longestReadBack = 256 * layout.KiB

// ErrVerify is returned when the chip does not hold what it was given.
var ErrVerify = errors.New("verify failed")

// Run carries the plan out, telling progress of each sector of its [Plan.Changes]. When ctx ends it
// stops, but not while any sector [Plan.AtRisk] lacks its data.
func (p *Plan) Run(ctx context.Context, progress func(bytes int64)) error {
	if err := InOneRun(p.device, func() error { return p.verifyUnproven(ctx) }); err != nil {
		return err
	}
	written := &readBack{device: p.device}
	for _, step := range p.steps {
		if ctx.Err() != nil {
			break
		}
		if err := p.runStep(ctx, step, written, progress); err != nil {
			return err
		}
	}
	if err := written.verify(); err != nil || ctx.Err() != nil {
		return cmp.Or(err, context.Cause(ctx))
	}
	return p.device.Sync()
}

func (p *Plan) verifyUnproven(ctx context.Context) error {
	again := &readBack{device: p.device}
	for _, s := range p.unproven {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := again.add(s); err != nil {
			return err
		}
	}
	return again.verify()
}

func (p *Plan) runStep(ctx context.Context, step step, written *readBack, progress func(bytes int64)) error {
	if step.erase {
		// No more is erased while it is unknown whether the chip takes programs.
		if err := written.verify(); err != nil {
			return err
		}
		if err := p.device.Erase(span(step.sectors)); err != nil {
			return err
		}
	}
	for _, s := range step.sectors {
		if ctx.Err() != nil && !s.neighbours {
			continue
		}
		present := s.old
		if step.erase {
			present = bytes.Repeat([]byte{erased}, len(s.old))
		}
		if err := program(p.device, s, present); err != nil {
			return err
		}
		if err := written.add(s); err != nil {
			return err
		}
		progress(s.Size())
	}
	return nil
}

// A readBack gathers adjacent sectors that were written, to verify them with one read.
type readBack struct {
	device  media.Device
	address int64
	wanted  []byte
}

func (b *readBack) add(s *sector) error {
	if b.address+int64(len(b.wanted)) != s.Start || len(b.wanted) >= longestReadBack {
		if err := b.verify(); err != nil {
			return err
		}
		b.address = s.Start
	}
	b.wanted = append(b.wanted, s.wanted...)
	return nil
}

func (b *readBack) verify() error {
	address, wanted := b.address, b.wanted
	b.address, b.wanted = address+int64(len(wanted)), wanted[:0]
	if len(wanted) == 0 {
		return nil
	}
	return verify(b.device, address, wanted)
}

// program writes what s lacks. A command spans as much of a page as it can without touching a byte
// that is already programmed.
func program(device media.Device, s *sector, present []byte) error {
	for page := range device.Geometry().Pages(s.Range) {
		for at, end := page.Start-s.Start, page.End-s.Start; at < end; at++ {
			if present[at] == s.wanted[at] {
				continue
			}
			first, last := at, at
			for ; at < end && present[at] == erased; at++ {
				if s.wanted[at] != erased {
					last = at
				}
			}
			if err := device.Program(s.Start+first, s.wanted[first:last+1]); err != nil {
				return err
			}
		}
	}
	return nil
}

// Erase erases r, which must be whole sectors, and checks that it then reads as blank. It erases
// even what looks blank already, since after a cut erase that proves nothing.
func Erase(ctx context.Context, device media.Device, r layout.Range, progress func(bytes int64)) error {
	units, err := device.Geometry().PlanErase(r)
	if err != nil {
		return err
	}
	whole := r == device.Geometry().Whole() && hasChipErase(device)
	if whole {
		if err := device.Erase(r); err != nil {
			return err
		}
	}
	for _, unit := range units {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if !whole {
			if err := device.Erase(unit); err != nil {
				return err
			}
		}
		if err := verify(device, unit.Start, bytes.Repeat([]byte{erased}, int(unit.Size()))); err != nil {
			return err
		}
		progress(unit.Size())
	}
	return device.Sync()
}

func verify(device media.Device, address int64, wanted []byte) error {
	got := make([]byte, len(wanted))
	if err := device.Read(address, got); err != nil {
		return err
	}
	if bytes.Equal(got, wanted) {
		return nil
	}
	if _, err := media.Confirm(device, address, got); err != nil {
		return err
	}
	for i := range got {
		if got[i] != wanted[i] {
			return fmt.Errorf("%w: 0x%06x holds %02x and not %02x; the chip may be locked or worn, or its clock too fast",
				ErrVerify, address+int64(i), got[i], wanted[i])
		}
	}
	return nil
}
