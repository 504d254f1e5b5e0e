package ftl

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/head"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/replay"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// open finishes Open.
func (l *Log) open(edges segments.Edges) (*Log, error) {
	if err := l.load(edges); err != nil {
		return nil, err
	}
	if l.chip.Has(wire.Abandoned) {
		return nil, errHalfFormatted
	}
	if l.options.ReadOnly {
		return l, nil
	}
	if countersSpent(l.chip.Table, l.index) {
		l.stopped = errSpent
		return l, nil
	}
	if err := l.confirmLosses(); err != nil {
		return nil, err
	}
	if err := l.recover(); err != nil && !errors.Is(err, errWornOut) {
		return nil, fmt.Errorf("recovering: %w", err)
	}
	return l, nil
}

// load builds the log's state from the chip, and writes nothing.
func (l *Log) load(edges segments.Edges) error {
	found, err := replay.Load(l.chip.Reader, edges, l.index)
	if err != nil {
		return err
	}
	l.head = head.Resume(l.chip, l.index, head.Position(found.Head))
	l.lastTime, l.wasClean, l.doubted = found.Head.Segment.Opening().BaseTime, found.Clean, found.Doubted
	l.planner.Prefer(found.SafeSpares)
	l.blocks.Fence(l.chip.Locks.All())
	if l.Lost() && !l.chip.Has(wire.Abandoned) {
		l.chip.Logger.Error("damage has destroyed commits, so files may be missing or older than they were; run flashfs check")
	}
	return nil
}

// countersSpent reports whether a counter is past half of its range, which no chip lasts for. What
// was written past the end of the range could not be read.
func countersSpent(table *segments.Table, committed *index.Index) bool {
	for o := range committed.Objects() {
		if o.Stat().Version > wire.MaxVersion/2 {
			return true
		}
	}
	return table.LastSequence() > math.MaxUint32/2 || committed.NextID() > wire.MaxID/2
}

// confirmLosses replays the log a second time if the first found damage, since recovery would make a
// loss real that a loose wire had only feigned.
func (l *Log) confirmLosses() error {
	losses := l.chip.Losses()
	if len(losses) == 0 && len(l.doubted) == 0 {
		return nil
	}
	again := l.chip.Afresh()
	found, err := replay.Load(again, nil, index.New(again.Shape, again.CanPointInto))
	if err == nil && (!slices.Equal(losses, again.Losses()) || len(l.doubted) != len(found.Doubted)) {
		return fault.ErrUnsteady
	}
	return err
}

// recover makes what load found permanent, and finishes what a power cut interrupted.
func (l *Log) recover() error {
	l.moveBudget = l.chip.SegmentBytes
	if l.head.Unusable() {
		if err := fault.Retry(func() error { return l.roll(0) }); err != nil {
			return err
		}
	}
	for _, step := range []func() error{l.storeDoubts, l.rewriteDamaged, l.leaveFenced, l.releaseAside, l.purge} {
		if err := ifThereIsRoom(step); err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) storeDoubts() error {
	for _, o := range l.doubted {
		if err := l.commitEntries([]wire.Entry{o.Restated()}); err != nil {
			return err
		}
	}
	l.doubted = nil
	return nil
}
