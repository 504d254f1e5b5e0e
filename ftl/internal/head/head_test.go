package head

import (
	"errors"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/chiptest"
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/move"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stream"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

func start(t *testing.T, v *chiptest.Volume, spare int, from Handover) *Head {
	t.Helper()
	h, err := Start(v.Chip, v.Index, v.Chip.All()[spare], from, 0)
	chiptest.Check(t, err)
	return h
}

func create(h *Head, id uint64) error {
	entry := wire.Entry{ID: id, HasStat: true, Meta: chiptest.Noise(int(id%40) + 1)}
	return h.AppendCommit([]wire.Entry{entry}, entry.Bound())
}

func TestHeadThatIsFilledByItsRoomCanStillBeClosed(t *testing.T) {
	v := chiptest.New(t, "SST26WF040B")
	h := start(t, v, 0, Handover{})
	for id := uint64(1); h.Room() >= shape.CommitRoom(60, 0); id++ {
		chiptest.Check(t, create(h, id))
	}
	if !h.CanEnd() {
		t.Fatal("the room for the last summary is gone")
	}
	if chiptest.Check(t, h.Close()); h.Segment().End() > v.Chip.RecordsEnd(0) || v.Index.Headroom(0) < 0 {
		t.Errorf("the records end at %d, with a headroom of %d", h.Segment().End(), v.Index.Headroom(0))
	}
}

func TestSummaryLeavesOutWhatCameAndWent(t *testing.T) {
	h := start(t, chiptest.New(t, "64KiB"), 0, Handover{})
	chiptest.Check(t, errors.Join(create(h, 1), h.Summarise(), create(h, 2), create(h, 3), h.AppendCommit([]wire.Entry{{ID: 1}, {ID: 2}}, 4)))
	if got := h.recent.entries(); len(got) != 2 || got[0].ID != 1 || !got[0].Removes() || got[1].ID != 3 {
		t.Errorf("got %+v, want the removal of 1, and 3", got)
	}
}

func TestFailedProgramEndsTheHeadAndChangesNoObject(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	h := start(t, v, 0, Handover{})
	chiptest.Check(t, v.Model.FlipBit(h.Address(), 6))
	if err := create(h, 1); !errors.Is(err, fault.ErrUnverified) || !h.Unusable() || h.Room() > 0 || v.Index.Object(1) != nil {
		t.Errorf("got %v, with a room of %d", err, h.Room())
	}
	v.Model.ForgetComplaints()
}

func TestVictimLeavesTheLogOnlyOnceItsCopyIsWhole(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	h, all := start(t, v, 0, Handover{}), v.Chip.All()
	chiptest.Check(t, create(h, 1))
	footprint := v.Index.Footprint(0)
	from, err := h.HandOver(all[0], move.NewSource(v.Chip.Table, v.Index, stream.NewReader(v.Chip.Reader, v.Index)))
	chiptest.Check(t, err)

	chiptest.Check(t, v.Model.FlipBit(all[1].Address(wire.HeaderSize), 6))
	if _, err := Start(v.Chip, v.Index, all[1], from, 0); !errors.Is(err, fault.ErrUnverified) || !all[0].InLog() || all[1].InLog() {
		t.Fatalf("got %v; the roles are %d and %d", err, all[0].Role(), all[1].Role())
	}
	v.Model.ForgetComplaints()
	if start(t, v, 2, from); all[0].InLog() || v.Index.Footprint(2) != footprint || v.Index.TotalFootprint() != footprint {
		t.Errorf("a footprint of %d has become %d", footprint, v.Index.Footprint(2))
	}
}
