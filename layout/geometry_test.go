package layout_test

import (
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/flashfs/flashfs/layout"
)

const (
	kib = layout.KiB
	mib = layout.MiB
)

var geometries = rapid.SampledFrom([]layout.Geometry{
	layout.Overlay(512 * kib), layout.Overlay(mib), layout.Overlay(2 * mib), layout.Overlay(4 * mib),
	layout.Uniform(64*kib, 4*kib, 32*kib),
	layout.Uniform(4*mib, 4*kib, 32*kib, 64*kib),
	layout.Uniform(1412*kib, 64*kib, 4*kib),
	layout.Uniform(2*mib, 4*kib, 128*kib, 32*kib),
	layout.Uniform(mib, 64*kib),
})

func TestOverlayMapIsTheDataSheets(t *testing.T) {
	for size, want := range map[int64]struct {
		largeBlocks int
		top         []int64 // where the 32 KiB block and the four of 8 KiB begin
	}{
		512 * kib: {6, []int64{0x070000, 0x078000, 0x07A000, 0x07C000, 0x07E000}},
		mib:       {14, []int64{0x0F0000, 0x0F8000, 0x0FA000, 0x0FC000, 0x0FE000}},
		2 * mib:   {30, []int64{0x1F0000, 0x1F8000, 0x1FA000, 0x1FC000, 0x1FE000}},
		4 * mib:   {62, []int64{0x3F0000, 0x3F8000, 0x3FA000, 0x3FC000, 0x3FE000}},
	} {
		edges := []int64{0, 0x2000, 0x4000, 0x6000, 0x8000}
		for i := range want.largeBlocks {
			edges = append(edges, int64(i+1)*0x10000)
		}
		edges = append(append(edges, want.top...), size)

		g := layout.Overlay(size)
		var blocks []layout.Range
		for i, start := range edges[:len(edges)-1] {
			block := layout.Range{Start: start, End: edges[i+1]}
			blocks = append(blocks, block)
			if g.BlockAt(block.Start) != block || g.BlockAt(block.End-1) != block {
				t.Errorf("the block at %#x is %v, want %v", start, g.BlockAt(start), block)
			}
		}
		if got := g.Blocks(g.Whole()); !slices.Equal(got, blocks) || g.SectorSize() != 4*kib || g.PageSize != 256 {
			t.Errorf("%d bytes have the blocks %v", size, got)
		}
	}
}

func TestNoBlockLiesOutsideTheChip(t *testing.T) {
	g := layout.Overlay(mib)
	if !g.BlockAt(-1).Empty() || !g.BlockAt(mib).Empty() || g.Blocks(layout.Span(4*kib, 0)) != nil {
		t.Error("found a block")
	}
	if got := g.Blocks(layout.Range{Start: -kib, End: 2 * mib}); !slices.Equal(got, g.Blocks(g.Whole())) {
		t.Errorf("a range around the chip overlaps %v", got)
	}
}

// isUnit reports whether one command erases just r.
func isUnit(g layout.Geometry, r layout.Range) bool {
	return slices.ContainsFunc(g.Regions, func(region layout.Region) bool {
		return region.Contains(r) && slices.Contains(region.EraseSizes, r.Size()) && r.Start%r.Size() == 0
	})
}

// fewestErases tries every way to cover r.
func fewestErases(g layout.Geometry, r layout.Range) int {
	fewest := map[int64]int{r.End: 0}
	for start := r.End - g.SectorSize(); start >= r.Start; start -= g.SectorSize() {
		fewest[start] = int(r.Size())
		for size := g.SectorSize(); start+size <= r.End; size *= 2 {
			if isUnit(g, layout.Span(start, size)) {
				fewest[start] = min(fewest[start], 1+fewest[start+size])
			}
		}
	}
	return fewest[r.Start]
}

func TestErasePlanIsExactAndShortest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := geometries.Draw(t, "geometry")
		sector := g.SectorSize()
		below := rapid.Int64Range(0, g.Size/sector).Draw(t, "sectors below")
		above := rapid.Int64Range(0, g.Size/sector-below).Draw(t, "sectors above")
		r := layout.Range{Start: below * sector, End: g.Size - above*sector}
		if rapid.Bool().Draw(t, "mirrored") {
			r = layout.Range{Start: g.Size - r.End, End: g.Size - r.Start}
		}
		plan, err := g.PlanErase(r)
		if err != nil {
			t.Fatal(err)
		}
		next := r.Start
		for _, unit := range plan {
			if unit.Start != next || !isUnit(g, unit) {
				t.Fatalf("%v in the plan for %v is no erase from %#x", unit, r, next)
			}
			next = unit.End
		}
		if want := fewestErases(g, r); next != r.End || len(plan) != want {
			t.Fatalf("the plan for %v is %v, and %d erases would do", r, plan, want)
		}
	})
}

func TestErasePlanRefusesWhatItCannotDoExactly(t *testing.T) {
	g := layout.Overlay(mib)
	for r, want := range map[layout.Range]error{
		{Start: 1, End: 4 * kib}:          layout.ErrUnaligned,
		{Start: 0, End: 64*kib + 256}:     layout.ErrUnaligned,
		{Start: 0, End: mib + 4*kib}:      layout.ErrOutside,
		{Start: -4 * kib, End: 4 * kib}:   layout.ErrOutside,
		{Start: 8 * kib, End: 4 * kib}:    layout.ErrOutside,
		{Start: 2 * mib, End: 2*mib + 10}: layout.ErrOutside,
	} {
		if plan, err := g.PlanErase(r); plan != nil || !errors.Is(err, want) {
			t.Errorf("%+v gives %v, %v; want %v", r, plan, err, want)
		}
	}
}

func TestPagesSplitAtEveryPageEndAndNowhereElse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := geometries.Draw(t, "geometry")
		r := layout.Span(rapid.Int64Range(0, 1000).Draw(t, "start"), rapid.Int64Range(0, 2000).Draw(t, "size"))
		next := r.Start
		for piece := range g.Pages(r) {
			onePage := piece.Start/256 == (piece.End-1)/256
			if piece.Start != next || piece.Empty() || !onePage || piece.End != r.End && piece.End%256 != 0 {
				t.Fatalf("%v has the piece %v", r, piece)
			}
			next = piece.End
		}
		if next != r.End {
			t.Fatalf("the pieces of %v end at %#x", r, next)
		}
	})
}
