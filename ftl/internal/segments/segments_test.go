package segments_test

import (
	"errors"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/chiptest"
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

func TestHeadersGiveBackWhatWasWritten(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	v.Join(t, 5)
	v.Join(t, 2)
	used := v.Join(t, 7)
	v.Chip.Release(used)
	chiptest.Check(t, v.Chip.Prepare(used))

	again := v.Afresh().Chip
	opened, err := again.ReadHeaders(nil)
	if err != nil || len(opened) != 2 || opened[0].Index != 2 || opened[1].Index != 5 {
		t.Fatalf("got %v, %v; want segments 2 and 5", opened, err)
	}
	if s := again.All()[7]; !s.Erased() || s.Erases() != 2 || again.All()[2].Erased() {
		t.Errorf("the segment that was used again has %d erases; erased: %v", s.Erases(), s.Erased())
	}
}

func TestBlankSegmentWithNoMarksIsNotTakenForErased(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	chiptest.Check(t, v.Device.Erase(v.Chip.All()[3].Span))
	again := v.Afresh().Chip
	if _, err := again.ReadHeaders(nil); err != nil || again.All()[3].Erased() || !again.All()[4].Erased() {
		t.Errorf("erased: %v; %v", again.All()[3].Erased(), err)
	}
}

func TestFailedProgramRetiresOnlyAWornSegment(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	stray, worn := v.Join(t, 0), v.Join(t, 1)
	chiptest.Check(t, v.Model.FlipBit(stray.Address(stray.End()), 0))
	v.Model.WearOut(worn.Span)
	for s, data := range map[*segments.Segment][]byte{stray: {0xFF}, worn: make([]byte, 3000)} {
		if err := v.Chip.Append(s, data, segments.Data); !errors.Is(err, fault.ErrUnverified) {
			t.Fatalf("segment %d: got %v", s.Index, err)
		}
		v.Chip.Release(s)
		chiptest.Check(t, v.Chip.Prepare(s))
	}
	if !stray.Erased() || worn.Role() != wire.Retired || !v.Chip.RosterStale() || v.Chip.Failure() != nil {
		t.Errorf("the roles are %d and %d; %v", stray.Role(), worn.Role(), v.Chip.Failure())
	}
}

func TestSegmentIsErasedABlockAtATimeFromItsEnd(t *testing.T) {
	v := chiptest.New(t, "SST26WF040B")
	s := v.Join(t, 0)
	v.Chip.Release(s)
	var erases []layout.Range
	v.Model.BeforeWrite(func(w model.Write) {
		if w.IsErase() {
			erases = append(erases, w.Range)
		}
	})
	for steps := 1; !s.Erased(); steps++ {
		if chiptest.Check(t, v.Chip.PrepareStep(s)); len(erases) != steps {
			t.Fatalf("%d erases in %d steps", len(erases), steps)
		}
	}
	if len(erases) < 2 || erases[0].End != s.Span.End {
		t.Errorf("erased %v", erases)
	}
}

func TestCountsFollowRolesAndFences(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	all := v.Chip.All()
	v.Join(t, 0)
	v.Chip.Retire(all[1])
	chiptest.Check(t, v.Chip.SetAside(all[2]))
	v.Chip.SetFences([]layout.Range{layout.Span(all[3].Span.End-1, 2)})
	if got, want := v.Chip.Counts(), (segments.Counts{Good: 12, Spares: 11, Retired: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// halfErased returns a spare of several blocks, the first of which is being erased in the background.
func halfErased(t *testing.T) (*chiptest.Volume, *segments.Segment) {
	v := chiptest.New(t, "SST26WF040B")
	s := v.Join(t, 0)
	v.Chip.Release(s)
	if blockDone, err := v.Chip.PrepareAhead(s, 64); blockDone || err != nil || !s.Erasing() {
		t.Fatalf("the first slice ends a block: %v; %v", blockDone, err)
	}
	return v, s
}

func TestSlicesEraseASegmentWithinHalfAHead(t *testing.T) {
	v, s := halfErased(t)
	for written := 64; !s.Erased(); written += 64 {
		if _, err := v.Chip.PrepareAhead(s, 64); err != nil || written > v.Chip.SegmentBytes/2 {
			t.Fatalf("not erased after %d bytes; %v", written, err)
		}
	}
	if s.Erases() != 2 {
		t.Errorf("it counts %d erases", s.Erases())
	}
}

func TestSettingAsideEndsAnEraseAndTheNextStartsAfresh(t *testing.T) {
	v, s := halfErased(t)
	chiptest.Check(t, v.Chip.SetAside(s))
	chiptest.Check(t, v.Chip.Program(s, v.Chip.SegmentBytes-100, []byte{0}, segments.Data))
	v.Chip.Release(s)
	chiptest.Check(t, v.Chip.Prepare(s))
	if left, err := v.Chip.Read(s.Address(v.Chip.SegmentBytes-100), 1); err != nil || !wire.Blank(left) {
		t.Errorf("the erase has left %x; %v", left, err)
	}
}
