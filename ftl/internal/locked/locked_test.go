package locked

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/chiptest"
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

type rig struct {
	*testing.T
	*chiptest.Volume
	Blocks
}

func newRig(t *testing.T) rig {
	v := chiptest.New(t, "SST26WF040B")
	v.Join(t, 10)
	return rig{t, v, NewBlocks(v.Chip, v.Index)}
}

// lock writes a new object into the small blocks at the start of the chip, and returns those that it takes.
func (r rig) lock(id uint64, locks wire.Flags, size int) ([]layout.Range, error) {
	entry := wire.Entry{ID: id, HasStat: true, Stat: wire.Stat{Size: int64(size), Flags: locks}}
	candidates := r.Chip.Geometry().Blocks(layout.Span(0, 4*smallBlock))
	err := r.Blocks.Write(&entry, []stage.Span{{Data: chiptest.Noise(size)}}, candidates, func(block layout.Range) error {
		return errors.Join(r.Chip.SetAside(r.Chip.In(block)[0]), r.Chip.Erase(block))
	})
	if err != nil {
		return nil, err
	}
	o, _ := r.Index.Apply(&entry, index.Source{Segment: 10})
	return r.Of(o), nil
}

func (r rig) remove(id uint64) { r.Index.Apply(&wire.Entry{ID: id}, index.Source{Segment: 10}) }

func TestBlockIsSharedOnlyByObjectsThatAreLockedAlike(t *testing.T) {
	r := newRig(t)
	first, err1 := r.lock(1, wire.WriteLocked, 100)
	secret, err2 := r.lock(2, wire.ReadLocked, 100)
	second, err3 := r.lock(3, wire.WriteLocked, 100)
	if err := errors.Join(err1, err2, err3); err != nil || !slices.Equal(first, second) || slices.Equal(first, secret) {
		t.Errorf("the blocks are %v, %v and %v; %v", first, secret, second, err)
	}
	if foreign := r.Foreign([]layout.Range{layout.Span(0, 3*smallBlock)}); !slices.Equal(foreign, []layout.Range{layout.Span(2*smallBlock, smallBlock)}) {
		t.Errorf("foreign are %v", foreign)
	}
}

func TestObjectThatOutgrowsTheCandidatesIsRefused(t *testing.T) {
	if _, err := newRig(t).lock(1, wire.WriteLocked, 4*smallBlock); !errors.Is(err, fault.ErrNoSpace) {
		t.Errorf("got %v", err)
	}
}

func TestDeadRecordsAreFoundAndErased(t *testing.T) {
	r := newRig(t)
	blocks, err1 := r.lock(1, wire.WriteLocked, 100)
	_, err2 := r.lock(2, wire.WriteLocked, 200)
	before, err3 := r.WithDeadRecords()
	r.remove(1)
	after, err4 := r.WithDeadRecords()
	if err := errors.Join(err1, err2, err3, err4); err != nil || len(before) > 0 || !slices.Equal(after, blocks) || len(r.Unused()) > 0 {
		t.Fatalf("got %v, then %v; %v", before, after, err)
	}
	r.remove(2)
	if chiptest.Check(t, r.EraseUnused(r.Chip.Window)); bytes.Contains(r.Model.Bytes(), chiptest.Noise(200)) || len(r.Unused()) != 1 {
		t.Error("the block is not erased, or still in use")
	}
}
