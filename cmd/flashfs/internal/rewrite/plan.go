// Package rewrite makes parts of a chip hold given bytes, with as little erasing and programming as
// will do, and checks the result.
package rewrite

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
)

const erased = 0xFF

// A sector is one that some piece touches.
type sector struct {
	layout.Range
	old, wanted []byte
	covered     int64 // how many of its bytes the pieces give
	neighbours  bool  // whether any other byte holds data
	programOnce bool  // the chip takes no program beside an earlier one, even one of blank bytes
}

func (s *sector) differs() bool { return !bytes.Equal(s.old, s.wanted) }

// needsErase holds even where clearing bits would do: a byte may be programmed only when erased.
func (s *sector) needsErase() bool {
	if s.programOnce {
		return s.differs()
	}
	for i, old := range s.old {
		if old != erased && old != s.wanted[i] {
			return true
		}
	}
	return false
}

// mayErase also admits a sector whose erase loses nothing, so that a larger erase can serve.
func (s *sector) mayErase() bool {
	return s.needsErase() || s.covered == s.Size() && s.differs() && IsErased(s.old)
}

// A step brings adjacent sectors to their wanted contents.
type step struct {
	sectors []*sector
	erase   bool // all of them first, with one command
}

func span(sectors []*sector) layout.Range {
	return layout.Range{Start: sectors[0].Start, End: sectors[len(sectors)-1].End}
}

// A Plan is the erases and programs that a write takes. A sector that is already right gets none.
type Plan struct {
	device media.Device
	steps  []step
	// unproven are right already by a reading that a loose clip would give too.
	unproven []*sector
}

// Sectors returns the whole sectors that pieces touch.
func Sectors(geometry layout.Geometry, pieces []container.Piece) layout.Ranges {
	var ranges []layout.Range
	size := geometry.SectorSize()
	for _, piece := range pieces {
		r := piece.Range()
		ranges = append(ranges, layout.Range{Start: r.Start / size * size, End: (r.End + size - 1) / size * size})
	}
	return layout.Merge(ranges...)
}

// Compare reads the [Sectors] of pieces, telling progress of each stretch, and plans the write.
// The pieces must be in address order, and disjoint.
func Compare(ctx context.Context, device media.Device, pieces []container.Piece, progress func(bytes int64)) (*Plan, error) {
	plan := &Plan{device: device}
	geometry := device.Geometry()
	part, _ := partOf(device)
	for _, r := range Sectors(geometry, pieces) {
		old, err := Read(ctx, device, r, progress)
		if err != nil {
			return nil, err
		}
		var sectors []*sector
		for chunk := range slices.Chunk(old, int(geometry.SectorSize())) {
			s := &sector{Range: layout.Span(r.Start, int64(len(chunk))), old: chunk, programOnce: part.ProgramUnit > 1}
			rest := s.overlay(pieces)
			if s.covered < s.Size() { // Its other bytes may be written back.
				if _, err := media.Confirm(device, s.Start, s.old); err != nil {
					return nil, err
				}
				s.overlay(pieces)
			}
			pieces = rest
			sectors = append(sectors, s)
			r.Start = s.End
		}
		if err := plan.add(sectors); err != nil {
			return nil, err
		}
	}
	plan.preferChipErase()
	return plan, nil
}

// overlay works out what s should hold, and returns the pieces that reach past it.
func (s *sector) overlay(pieces []container.Piece) []container.Piece {
	s.wanted, s.covered = bytes.Clone(s.old), 0
	kept := bytes.Clone(s.old)
	for ; len(pieces) > 0 && pieces[0].Address < s.End; pieces = pieces[1:] {
		piece := pieces[0]
		shared := piece.Range().Intersect(s.Range)
		data := piece.Data[shared.Start-piece.Address:][:shared.Size()]
		copy(s.wanted[shared.Start-s.Start:], data)
		copy(kept[shared.Start-s.Start:], bytes.Repeat([]byte{erased}, len(data)))
		s.covered += shared.Size()
		if piece.Range().End > s.End {
			break
		}
	}
	s.neighbours = !IsErased(kept)
	return pieces
}

// add plans adjacent sectors.
func (p *Plan) add(sectors []*sector) error {
	for len(sectors) > 0 {
		count := slices.IndexFunc(sectors, func(s *sector) bool { return !s.mayErase() })
		if count < 0 {
			count = len(sectors)
		}
		if count == 0 {
			p.addPrograms(sectors[:1])
			sectors = sectors[1:]
			continue
		}
		units, err := p.device.Geometry().PlanErase(span(sectors[:count]))
		if err != nil {
			return fmt.Errorf("planning erases: %w", err)
		}
		for _, unit := range units {
			// Where a region has only small erases, one sector takes several.
			if len(sectors) == 0 || unit.Start != sectors[0].Start {
				continue
			}
			inUnit := max(unit.Size()/sectors[0].Size(), 1)
			p.addUnit(sectors[:inUnit])
			sectors = sectors[inUnit:]
		}
	}
	return nil
}

// addUnit plans sectors that one command can erase, but uses it only where it saves commands.
func (p *Plan) addUnit(sectors []*sector) {
	first := slices.IndexFunc(sectors, (*sector).needsErase)
	switch {
	case first < 0:
		p.addPrograms(sectors)
	case slices.ContainsFunc(sectors[first+1:], (*sector).needsErase):
		p.steps = append(p.steps, step{sectors, true})
	default:
		p.addPrograms(sectors[:first])
		p.steps = append(p.steps, step{sectors[first : first+1], true})
		p.addPrograms(sectors[first+1:])
	}
}

func (p *Plan) addPrograms(sectors []*sector) {
	for _, s := range sectors {
		if s.differs() {
			p.steps = append(p.steps, step{[]*sector{s}, false})
		} else if IsErased(s.old) || bytes.Count(s.old, []byte{0}) == len(s.old) {
			p.unproven = append(p.unproven, s)
		}
	}
}

// preferChipErase makes one step of a plan that erases everything.
func (p *Plan) preferChipErase() {
	if p.EraseSize() < p.device.Geometry().Size || !hasChipErase(p.device) {
		return
	}
	whole := step{erase: true}
	for _, step := range p.steps {
		whole.sectors = append(whole.sectors, step.sectors...)
	}
	p.steps = []step{whole}
}

// hasChipErase reports whether one command may erase all of device. If not, that takes minutes on a
// large chip, and is better done block by block, with progress and a chance to stop.
func hasChipErase(device media.Device) bool {
	part, driven := partOf(device)
	return !driven || part.ChipErase.Size != 0 // The kernel has one for a whole MTD device.
}

func partOf(device media.Device) (part parts.Part, driven bool) {
	if chip, driven := device.(interface{ Part() parts.Part }); driven {
		return chip.Part(), true
	}
	return parts.Part{}, false
}

// Changes returns the ranges that differ, as whole sectors.
func (p *Plan) Changes() layout.Ranges {
	var changes []layout.Range
	for _, step := range p.steps {
		changes = append(changes, span(step.sectors))
	}
	return layout.Merge(changes...)
}

// EraseSize returns how many bytes the plan erases.
func (p *Plan) EraseSize() int64 {
	var size int64
	for _, step := range p.steps {
		if step.erase {
			size += span(step.sectors).Size()
		}
	}
	return size
}

// AtRisk returns the present contents of the sectors to be erased that hold data outside the
// pieces. From such an erase until the sector is programmed again, that data is not on the chip.
func (p *Plan) AtRisk() []container.Piece {
	var atRisk []container.Piece
	for _, step := range p.steps {
		for _, s := range step.sectors {
			if step.erase && s.neighbours {
				atRisk = append(atRisk, container.Piece{Address: s.Start, Data: s.old})
			}
		}
	}
	return atRisk
}

// IsErased reports whether data is all 0xFF.
func IsErased(data []byte) bool { return bytes.Count(data, []byte{erased}) == len(data) }
