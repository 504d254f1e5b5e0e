package locked

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// EraseUnused erases those blocks in r that are set aside but hold nothing live.
func (b Blocks) EraseUnused(r layout.Range) error {
	used := b.inUse()
	for _, s := range b.chip.Aside() {
		for _, block := range b.chip.Geometry().Blocks(s.Span) {
			if block.Overlaps(r) && len(used[block]) == 0 && !slices.ContainsFunc(b.chip.Fences(), block.Overlaps) {
				if err := b.chip.Erase(block.Intersect(s.Span)); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// WithDeadRecords returns the blocks that anyone can read, and that hold dead records beside live ones.
func (b Blocks) WithDeadRecords() ([]layout.Range, error) {
	used := b.inUse()
	var blocks []layout.Range
	for _, block := range slices.SortedFunc(maps.Keys(used), byStart) {
		if used[block][0].Object().Locks()&wire.ReadLocked != 0 {
			continue
		}
		dead, err := b.holdsDeadBytes(block, used[block])
		if err != nil {
			return nil, err
		}
		if dead {
			blocks = append(blocks, block)
		}
	}
	return blocks, nil
}

// CheckPurgeable fails with [fault.ErrLocked] if dead records may lie where the chip would ignore an erase.
func (b Blocks) CheckPurgeable() error {
	errOldCopy := func(r layout.Range) error {
		return fmt.Errorf("an old copy may lie in %v, which is %w", r, fault.ErrLocked)
	}
	if stale := b.chip.Where(func(s *segments.Segment) bool { return s.Fenced() && s.Sequence() != 0 }); len(stale) > 0 {
		return errOldCopy(stale[0].Span)
	}
	used := b.inUse()
	for _, block := range slices.SortedFunc(maps.Keys(used), byStart) {
		if slices.ContainsFunc(b.chip.Locks.Unwritable, block.Overlaps) {
			if dead, err := b.holdsDeadBytes(block, used[block]); err != nil || dead {
				return cmp.Or(err, errOldCopy(block))
			}
		}
	}
	return nil
}

func (b Blocks) holdsDeadBytes(block layout.Range, live []*index.Extent) (bool, error) {
	held, err := b.chip.Read(block.Start, int(block.Size()))
	if err != nil {
		return false, err
	}
	for _, e := range live {
		record := b.index.RecordOf(e).Intersect(block)
		clear(held[record.Start-block.Start : record.End-block.Start])
	}
	return bytes.Count(held, []byte{0})+bytes.Count(held, []byte{0xFF}) < len(held), nil
}
