package move

import (
	"math/rand/v2"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/chiptest"
	"github.com/flashfs/flashfs/ftl/internal/stream"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

func gather(t *testing.T, v *chiptest.Volume, limits Limits) (extents []wire.Extent, footprint int) {
	t.Helper()
	batches, err := NewSource(v.Chip.Table, v.Index, stream.NewReader(v.Chip.Reader, v.Index)).Gather(0, limits)
	chiptest.Check(t, err)
	for _, b := range batches {
		footprint += len(b.Data) + 2*b.Bound
		for _, entry := range b.Entries {
			extents = append(extents, entry.Extents...)
		}
	}
	return extents, footprint
}

func TestSmallExtentsThatTouchAreJoined(t *testing.T) {
	v := chiptest.New(t, "SST26WF040B")
	s := v.Join(t, 0)
	for i := range int64(100) {
		v.Write(t, s, 1, 16*i, []byte("sixteen bytes..\n"))
	}
	if extents, _ := gather(t, v, All); len(extents) != 1 || extents[0].Length != 1600 || !extents[0].Compressed {
		t.Errorf("got %+v", extents)
	}
}

func TestCopyNeverHasMoreFootprintThanItsOriginalOrItsRoom(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for try := range 50 {
		v := chiptest.New(t, "SST26WF040B")
		s := v.Join(t, 0)
		for id := range uint64(3) {
			v.Write(t, s, id+1, 0, chiptest.Noise(3000))
		}
		for range try {
			v.Write(t, s, 1+rng.Uint64N(3), rng.Int64N(2900), chiptest.Noise(1+rng.IntN(100)))
		}
		if _, footprint := gather(t, v, All); footprint > v.Index.Footprint(0) {
			t.Fatalf("try %d: a footprint of %d has become %d", try, v.Index.Footprint(0), footprint)
		}
		room := 100 + rng.IntN(9000)
		if _, footprint := gather(t, v, Limits{Budget: room, Room: room, MaySplit: true}); footprint > room || footprint == 0 {
			t.Fatalf("try %d: %d was gathered for a room of %d", try, footprint, room)
		}
	}
}

func TestDamageIsNotJoinedToItsNeighbours(t *testing.T) {
	v := chiptest.New(t, "SST26WF040B")
	s := v.Join(t, 0)
	v.Write(t, s, 1, 0, chiptest.Noise(10))
	ruined := s.Address(s.End()) + 4
	v.Write(t, s, 1, 10, chiptest.Noise(10))
	chiptest.Check(t, v.Model.Poke(ruined, make([]byte, 4)))
	if extents, _ := gather(t, v, All); len(extents) != 2 || extents[0].Place != wire.Separate || extents[1].Place != wire.Lost {
		t.Errorf("got %+v", extents)
	}
}
