package layout_test

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/flashfs/flashfs/layout"
)

func TestRangesAgreeWithSetsOfAddresses(t *testing.T) {
	ranges := rapid.Custom(func(t *rapid.T) layout.Range {
		return layout.Span(rapid.Int64Range(0, 9).Draw(t, "start"), rapid.Int64Range(1, 9).Draw(t, "size"))
	})
	set := func(r layout.Range) uint64 { return 1<<r.End - 1<<r.Start }
	rapid.Check(t, func(t *rapid.T) {
		a, b := ranges.Draw(t, "a"), ranges.Draw(t, "b")
		shared := set(a) & set(b)
		if set(a.Intersect(b)) != shared || a.Overlaps(b) != (shared != 0) || a.Contains(b) != (shared == set(b)) {
			t.Fatalf("%v and %v share %v", a, b, a.Intersect(b))
		}
	})
}

func TestRangePrintsItsFirstAndLastAddress(t *testing.T) {
	for r, want := range map[layout.Range]string{
		layout.Span(0, 128*kib): "0x000000-0x01ffff", layout.Span(16*mib, 1): "0x1000000-0x1000000", layout.Span(5, 0): "none",
	} {
		if got := r.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
