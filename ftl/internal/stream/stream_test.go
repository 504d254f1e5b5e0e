package stream

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/chiptest"
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

func readAll(v *chiptest.Volume, staged *stage.Stage) (string, error) {
	view, _ := staged.View(1)
	p := make([]byte, view.Stat.Size)
	n, err := NewReader(v.Chip.Reader, v.Index).ReadAt(view, p, 0)
	return string(p[:n]), err
}

func TestStagedBytesLieOnTopOfCommittedOnes(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	s, staged := v.Join(t, 0), stage.New(v.Index)
	v.Write(t, s, 1, 0, []byte("aaaaaaaaaaaa"))
	v.Write(t, s, 1, 2, []byte("bbb"))
	staged.Apply(stage.Change{ID: 1, Resize: true, Size: 8, Offset: 4, Data: []byte("cc")})
	staged.Apply(stage.Change{ID: 1, Resize: true, Size: 12, Offset: 9, Data: []byte("d")})
	if got, err := readAll(v, staged); got != "aabbccaa\x00d\x00\x00" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestOneWrongBitIsCorrectedAndTwoAreRefused(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	s := v.Join(t, 0)
	v.Write(t, s, 1, 0, []byte("first "))
	at := s.Address(s.End()) + 4
	o := v.Write(t, s, 1, 6, []byte("second"))

	chiptest.Check(t, v.Model.FlipBit(at, 0))
	if got, err := readAll(v, stage.New(v.Index)); got != "first second" || err != nil || !s.NeedsRewrite() {
		t.Errorf("got %q, %v, and the findings %v", got, err, s.Findings())
	}
	chiptest.Check(t, v.Model.FlipBit(at, 1))
	if got, err := readAll(v, stage.New(v.Index)); got != "" || !errors.Is(err, fault.ErrDamaged) {
		t.Errorf("got %q, %v", got, err)
	}
	if got, err := NewReader(v.Chip.Reader, v.Index).Unreadable(o); !slices.Equal(got, []layout.Range{{Start: 6, End: 12}}) {
		t.Errorf("unreadable are %v, %v", got, err)
	}
}

func TestPackedExtentFitsItsLimitAndHoldsAPrefix(t *testing.T) {
	var text []byte
	for i := range 9000 {
		text = fmt.Appendf(text, "line %d\n", i*i%1000)
	}
	for _, data := range [][]byte{text, chiptest.Noise(20_000)} {
		for _, limit := range []int{1, 100, 1000, wire.MaxBody} {
			e, stored := Pack(stage.Span{Data: data}, limit, squeeze.Far)
			size := len(stored)
			if e.Compressed {
				stored, _ = squeeze.Expand(stored, wire.MaxExtent)
			}
			if size > limit || size != e.Stored || e.Length == 0 || !bytes.Equal(stored, data[:e.Length]) {
				t.Errorf("with a limit of %d: %+v", limit, e)
			}
		}
	}
}

func TestRecordsThatLieTogetherTakeOneCommandAndAreEachChecked(t *testing.T) {
	v := chiptest.New(t, "64KiB")
	s := v.Join(t, 0)
	for i := range int64(50) {
		v.Write(t, s, 1, 2*i, []byte("ab"))
		v.Write(t, s, 2, 2*i, []byte("cd"))
	}
	v.Model.ResetStats()
	if got, err := readAll(v, stage.New(v.Index)); got != strings.Repeat("ab", 50) || v.Model.Stats().Read.Commands != 1 {
		t.Errorf("got %q, %v, in %d reads", got, err, v.Model.Stats().Read.Commands)
	}
	chiptest.Check(t, v.Model.Poke(s.Address(wire.HeaderSize+20*wire.RecordSize(2)+wire.RecordHeaderSize), []byte("xy")))
	if got, err := readAll(v, stage.New(v.Index)); got != "" || !errors.Is(err, fault.ErrDamaged) {
		t.Errorf("got %q, %v", got, err)
	}
}
