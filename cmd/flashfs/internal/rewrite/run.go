package rewrite

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// ErrVerify is returned when the chip does not hold what it was given.
var ErrVerify = errors.New("verify failed")

// Read returns the contents of r, in stretches short enough to show progress and to be interrupted.
func Read(ctx context.Context, device media.Device, r layout.Range, progress func(bytes int64)) ([]byte, error) {
	const stretch = 32 * layout.KiB
	data := make([]byte, r.Size())
	for done := int64(0); done < r.Size(); done += stretch {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		chunk := data[done:min(done+stretch, r.Size())]
		if err := device.Read(r.Start+done, chunk); err != nil {
			return nil, err
		}
		progress(int64(len(chunk)))
	}
	return data, nil
}

// Run carries the plan out, telling progress of each sector of its [Plan.Changes]. When ctx ends it
// stops, but not while any sector [Plan.AtRisk] lacks its data.
func (p *Plan) Run(ctx context.Context, progress func(bytes int64)) error {
	for _, step := range p.steps {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := p.runStep(ctx, step, progress); err != nil {
			return err
		}
	}
	return p.device.Sync()
}

func (p *Plan) runStep(ctx context.Context, step step, progress func(bytes int64)) error {
	if step.erase {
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
		if err := p.program(s, present); err != nil {
			return err
		}
		if err := verify(p.device, s.Start, s.wanted); err != nil {
			return err
		}
		progress(s.Size())
	}
	return context.Cause(ctx)
}

// program writes what s lacks. A command spans as much of a page as it can without touching a byte
// that is already programmed.
func (p *Plan) program(s *sector, present []byte) error {
	for page := range p.device.Geometry().Pages(s.Range) {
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
			if err := p.device.Program(s.Start+first, s.wanted[first:last+1]); err != nil {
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
	for i := range got {
		if got[i] != wanted[i] {
			return fmt.Errorf("%w: 0x%06x holds %02x and not %02x; the chip may be locked or worn, or its clock too fast",
				ErrVerify, address+int64(i), got[i], wanted[i])
		}
	}
	return nil
}
