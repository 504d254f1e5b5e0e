package index

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

func newIndex() *Index {
	volume := wire.Volume{Size: 4 * 64 * layout.KiB, SegmentSize: 64 * layout.KiB}
	return New(shape.Of(volume, layout.Span(0, volume.Size)), func(from, into int) bool { return into <= from })
}

// write returns an entry whose data lies in a segment.
func write(start, end int64, version uint64, segment int) *wire.Entry {
	e := wire.Extent{Offset: start, Length: end - start, Version: version, Place: wire.Separate, Stored: int(end - start), Address: int64(segment) * 64 * layout.KiB}
	return &wire.Entry{ID: 1, Extents: []wire.Extent{e}}
}

func describe(o *Object) (pieces string) {
	for p := range o.Pieces() {
		pieces += fmt.Sprintf("[%d %d v%d]", p.Start, p.End, p.Extent.Version)
	}
	return pieces
}

func TestHigherVersionShowsInAnyOrderOfReplay(t *testing.T) {
	stat := &wire.Entry{ID: 1, HasStat: true, Stat: wire.Stat{Size: 90, Version: 2, Weight: 20*1 + 20*2}}
	entries := []*wire.Entry{stat, write(0, 100, 0, 0), write(20, 50, 1, 0), write(40, 60, 2, 0)}
	rng := rand.New(rand.NewPCG(1, 0))
	for range 30 {
		rng.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
		x := newIndex()
		for i, entry := range entries {
			x.Replay(entry, Source{Segment: i})
		}
		doubted := x.EndReplay(nil)
		if got := describe(x.Object(1)); got != "[0 20 v0][20 40 v1][40 60 v2][60 90 v0]" || len(doubted) > 0 || x.Check() != nil {
			t.Fatalf("got %s, with %d in doubt; %v", got, len(doubted), x.Check())
		}
	}
}

func TestMissingOverwritePutsTheObjectInDoubt(t *testing.T) {
	x := newIndex()
	x.Replay(write(0, 100, 0, 0), Source{})
	x.Replay(&wire.Entry{ID: 1, HasStat: true, Stat: wire.Stat{Size: 100, Version: 1, Weight: 30}}, Source{})
	if doubted := x.EndReplay(nil); len(doubted) != 1 || doubted[0].Stat().Flags&wire.InDoubt == 0 {
		t.Errorf("%d objects are in doubt", len(doubted))
	}
}

func TestExtentInASegmentThatWasUsedAgainIsLost(t *testing.T) {
	x := newIndex()
	for p := range x.Replay(write(0, 100, 0, 2), Source{Segment: 1}).Pieces() {
		if p.Extent.Place != wire.Lost || p.Extent.DataHome() != NoSegment || x.Footprint(2) != 0 {
			t.Errorf("got %+v", p.Extent.Extent)
		}
	}
}

func TestRemovalIsLiveOnlyWhileAnOlderSegmentNamesTheObject(t *testing.T) {
	x := newIndex()
	x.Apply(&wire.Entry{ID: 1, HasStat: true, Meta: []byte("m")}, Source{Segment: 0})
	x.Apply(&wire.Entry{ID: 1}, Source{Segment: 1})
	if facts := x.FactsIn(1); x.Footprint(0) != 0 || len(facts) != 1 || !facts[0].Removal || x.RemovalFootprint() != x.TotalFootprint() {
		t.Fatalf("the facts are %v", facts)
	}
	if x.Forget(0); x.TotalFootprint() != 0 || len(x.FactsIn(1)) > 0 {
		t.Errorf("a footprint of %d is left", x.TotalFootprint())
	}
	if x.Forget(1); x.Object(1) != nil || x.NextID() != 2 {
		t.Errorf("the object is still known, or its ID is free: the next is %d", x.NextID())
	}
}

func TestSplittingAnExtentTakesNoMoreOfItsSegment(t *testing.T) {
	x := newIndex()
	first := write(0, 4000, 0, 0)
	first.HasStat, first.Stat.Size = true, 4000
	x.Apply(first, Source{})
	headroom := x.Headroom(0)
	x.Apply(write(0, 2000, 1, 1), Source{Segment: 1})
	for at := int64(2001); at < 4000; at += 10 {
		if x.Apply(write(at, at+1, 1, 1), Source{Segment: 1}); x.Headroom(0) != headroom {
			t.Fatalf("the headroom went from %d to %d", headroom, x.Headroom(0))
		}
	}
}
