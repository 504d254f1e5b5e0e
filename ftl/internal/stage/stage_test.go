package stage

import (
	"errors"
	"fmt"
	"io/fs"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// newStage returns a stage on top of object 1, which is a hole of 100 bytes.
func newStage() *Stage {
	volume := wire.Volume{Size: 4 * wire.Unit, SegmentSize: wire.Unit}
	x := index.New(shape.Of(volume, layout.Span(0, volume.Size)), nil)
	x.Apply(&wire.Entry{ID: 1, Meta: []byte("m"), HasStat: true, Stat: wire.Stat{Size: 100}, Extents: []wire.Extent{{Length: 100}}}, index.Source{})
	return New(x)
}

// entryOf returns the entry of the only object that is due, with its spans inline.
func entryOf(t *testing.T, s *Stage) wire.Entry {
	t.Helper()
	entry, needed, err := s.Entry(s.Due()[0], func(entry *wire.Entry, span Span) error {
		entry.Extents = append(entry.Extents, wire.Extent{Offset: span.Offset, Length: int64(len(span.Data)), Place: wire.Inline, Data: span.Data})
		return nil
	})
	if err != nil || !needed {
		t.Fatalf("no entry: %v", err)
	}
	return entry
}

func TestWritesThatTouchBecomeOneSpan(t *testing.T) {
	s := newStage()
	for _, w := range []Span{{10, []byte("aaaa")}, {20, []byte("bbbb")}, {12, []byte("cccccccc")}, {40, []byte("dddd")}} {
		s.Apply(Change{ID: 1, Offset: w.Offset, Data: w.Data})
	}
	s.Apply(Change{ID: 1, Resize: true, Size: 42})
	v, _ := s.View(1)
	if got := fmt.Sprintf("%v", v.Spans); got != fmt.Sprintf("%v", []Span{{10, []byte("aaccccccccbbbb")}, {40, []byte("dd")}}) {
		t.Errorf("got %s", got)
	}
	if data, hole := v.Next(0, false), v.Next(10, true); data != 10 || hole != 24 {
		t.Errorf("the data is from %d to %d", data, hole)
	}
}

func TestVersionRisesOnlyWhenOldBytesMustBeHidden(t *testing.T) {
	for _, c := range []struct {
		change Change
		want   uint64
	}{
		{Change{ID: 1, Offset: 100, Data: []byte("append")}, 0},
		{Change{ID: 1, Resize: true, Size: 200}, 0},
		{Change{ID: 1, Offset: 99, Data: []byte("overwrite")}, 1},
		{Change{ID: 1, Resize: true, Size: 50}, 1},
	} {
		s := newStage()
		s.Apply(c.change)
		if entry := entryOf(t, s); entry.Stat.Version != c.want || entry.Bound() > s.Need().Entries {
			t.Errorf("%+v gives version %d, and %d bytes where %d were promised", c.change, entry.Stat.Version, entry.Bound(), s.Need().Entries)
		}
	}
}

func TestHeldObjectCommitsOnlyItsMeta(t *testing.T) {
	s := newStage()
	s.Hold(1)
	s.Apply(Change{ID: 1, Meta: []byte("renamed"), Resize: true, Data: []byte("new")})
	if entry := entryOf(t, s); entry.HasStat || string(entry.Meta) != "renamed" {
		t.Fatalf("got %+v", entry)
	}
	if s.Committed(s.Due()); s.Dirty() || s.Empty() {
		t.Fatal("the held bytes are due, or gone")
	}
	s.Unhold(1)
	if entry := entryOf(t, s); entry.Stat.Size != 3 || entry.Meta != nil {
		t.Errorf("got %+v", entry)
	}
	if s.Committed(s.Due()); s.Need() != (Need{}) {
		t.Errorf("an empty stage needs %+v", s.Need())
	}
}

func TestChangeAfterARemovalInTheSameCallIsRefused(t *testing.T) {
	if _, _, err := newStage().Check(Change{ID: 1, SetTimes: true}, []Change{{ID: 1, Remove: true}}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
