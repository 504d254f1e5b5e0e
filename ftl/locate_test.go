package ftl

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

func windowsOf(found []Found) []layout.Range {
	var windows []layout.Range
	for _, f := range found {
		windows = append(windows, f.Window)
	}
	return windows
}

func TestUnusableWindowsAreRefused(t *testing.T) {
	for _, window := range []layout.Range{{}, {End: 12 * layout.KiB}, {Start: 256, End: 256 + 64*layout.KiB}, {End: 2 * layout.MiB}} {
		if err := CheckWindow(layout.Overlay(layout.MiB), window); !errors.Is(err, ErrWindow) {
			t.Errorf("%v gives %v", window, err)
		}
	}
}

func TestLogStaysInsideItsWindow(t *testing.T) {
	r := newRig(t, "SST26VF016B")
	window := layout.Range{Start: 0x9000, End: 0x1f3000}
	r.chip.BeforeWrite(func(w model.Write) {
		if !window.Contains(w.Range) {
			t.Fatalf("wrote %v", w.Range)
		}
	})
	r.Log = must(Format(r.device, window, 8, Options{}))
	r.churn(2*window.Size(), 64*layout.KiB)
	r.check(r.Close())

	// What is left of the volume that filled the chip lies beside it.
	if got := windowsOf(must(Locate(r.device, r.device.Geometry().Whole()))); !slices.Equal(got, []layout.Range{window}) {
		t.Errorf("found %v, want %v", got, window)
	}
	r.Log = must(Open(r.device, window, Options{}))
	r.verify()
}

func TestShiftedVolumeIsFoundAndAStoredOneIsNot(t *testing.T) {
	inner := newRig(t, "SST25WF512")
	inner.fill(func() []byte { return inner.noise(5000) })
	r := newRig(t, "SST26WF080B")
	r.create(inner.chip.Bytes())
	r.check(r.Close())

	dump := slices.Concat(r.noise(1001), r.chip.Bytes(), inner.chip.Bytes())
	found := LocateInDump(dump)
	want := []layout.Range{layout.Span(1001, layout.MiB), layout.Span(1001+layout.MiB, 64*layout.KiB)}
	if !slices.Equal(windowsOf(found), want) || bytes.Count(dump, []byte(wire.Magic)) <= 32 {
		t.Fatalf("found %v, want %v", windowsOf(found), want)
	}
	r.Log = must(OpenDump(dump, found[0], Options{}))
	r.verify()
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	r := newRigOn(t, smallChip(64*layout.KiB), Options{})
	r.check(r.Close())
	relabel := func(change func(*wire.Label)) []byte {
		image := r.chip.Bytes()
		for _, s := range r.table().All() {
			label := wire.Label{Volume: r.table().Volume, Index: s.Index}
			change(&label)
			copy(image[s.Span.Start:], label.Encode())
		}
		return image
	}
	for name, c := range map[string]struct {
		image []byte
		want  error
	}{
		"blank":     {bytes.Repeat([]byte{0xFF}, 64*layout.KiB), ErrNoVolume},
		"noise":     {r.noise(64 * layout.KiB), ErrNoVolume},
		"truncated": {r.chip.Bytes()[:32*layout.KiB], ErrTruncated},
		"padded":    {slices.Concat(r.chip.Bytes(), r.noise(64*layout.KiB)), ErrWindow},
		"version":   {relabel(func(l *wire.Label) { l.Version++ }), ErrNewerFormat},
		"feature":   {relabel(func(l *wire.Label) { l.Features = 4 }), ErrNewerFormat},
	} {
		device := dumpDevice{c.image, int64(len(c.image))}
		if _, err := Open(device, device.Geometry().Whole(), Options{}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestOneLabelOfANewerFormatIsEnoughToRefuse(t *testing.T) {
	r := newRigOn(t, smallChip(64*layout.KiB), Options{})
	label := wire.Label{Volume: r.table().Volume, Index: 5}
	label.Features = 1
	r.overwrite(layout.Span(r.segment(5).Span.Start, wire.LabelSize), label.Encode())
	if _, err := openChip(r.chip, Options{}); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("got %v, want %v", err, ErrNewerFormat)
	}
}

func TestStoredLabelInAHalfErasedSegmentDoesNotHideTheVolume(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	last := r.segment(r.table().Segments() - 1).Span
	r.overwrite(layout.Span(last.Start, wire.LabelSize), make([]byte, wire.LabelSize))
	r.overwrite(layout.Span(last.Start+wire.Unit, wire.LabelSize), wire.Label{Volume: r.table().Volume}.Encode())
	r.crash()
}

func TestOpeningTakesAboutTwoReadsASegment(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	r.fill(func() []byte { return r.noise(20_000) })
	r.check(r.Close())
	reads := 0
	must(Open(&faultyDevice{Device: drive(r.chip), onRead: func(int64, []byte) { reads++ }}, r.Window(), Options{}))
	if reads > 2*r.table().Segments()+5 {
		t.Errorf("%d reads for %d segments", reads, r.table().Segments())
	}
}
