package rewrite

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/container"
	"github.com/flashfs/flashfs/layout/parts"
)

const kib = layout.KiB

// An array is a device that keeps a log, and objects to a byte being programmed twice.
type array struct {
	t                *testing.T
	data             []byte
	part             parts.Part
	erases, programs []layout.Range
	locked           layout.Range
	onErase          func()
}

func newArray(t *testing.T, fill byte) *array {
	part := parts.Part{Geometry: layout.Overlay(256 * kib), ChipErase: parts.Erase{Size: 256 * kib}}
	return &array{t: t, data: filled(256*kib, fill), part: part, onErase: func() {}}
}

func filled(size int, fill byte) []byte { return bytes.Repeat([]byte{fill}, size) }

func (a *array) Part() parts.Part          { return a.part }
func (a *array) Geometry() layout.Geometry { return a.part.Geometry }
func (a *array) Sync() error               { return nil }

func (a *array) Read(address int64, p []byte) error {
	copy(p, a.data[address:])
	return nil
}

func (a *array) Program(address int64, p []byte) error {
	r := layout.Span(address, int64(len(p)))
	a.programs = append(a.programs, r)
	if !r.Overlaps(a.locked) {
		if !IsErased(a.data[r.Start:r.End]) {
			a.t.Errorf("%v was programmed twice", r)
		}
		copy(a.data[address:], p)
	}
	return nil
}

func (a *array) Erase(r layout.Range) error {
	a.erases = append(a.erases, r)
	if !r.Overlaps(a.locked) {
		copy(a.data[r.Start:], filled(int(r.Size()), erased))
	}
	a.onErase()
	return nil
}

func ignore(int64) {}

func (a *array) plan(pieces ...container.Piece) *Plan {
	plan, err := Compare(a.t.Context(), a, pieces, ignore)
	if err != nil {
		a.t.Fatal(err)
	}
	return plan
}

func TestOnlyWhatDiffersIsWrittenWithTheFewestCommands(t *testing.T) {
	block := layout.Span(64*kib, 64*kib)
	for _, test := range []struct {
		name     string
		fill     byte
		before   container.Piece
		write    container.Piece
		erases   []layout.Range
		programs int
	}{
		{name: "the same", fill: 1, write: container.Piece{Data: filled(256*kib, 1)}},
		{name: "onto blank", fill: erased, write: container.Piece{Address: 200, Data: filled(400, 1)}, programs: 3},
		{name: "one byte", fill: 1, write: container.Piece{Address: 5000, Data: []byte{0}},
			erases: []layout.Range{layout.Span(4*kib, 4*kib)}, programs: 16},
		{name: "a block", fill: 1, write: container.Piece{Address: block.Start, Data: filled(64*kib, 2)},
			erases: []layout.Range{block}, programs: 256},
		{name: "blank pages", fill: 1, write: container.Piece{Address: block.Start, Data: filled(64*kib, erased)},
			erases: []layout.Range{block}},
		{name: "a partly blank block", fill: erased,
			before: container.Piece{Address: block.Start + 4*kib, Data: filled(12*kib, 1)},
			write:  container.Piece{Address: block.Start, Data: filled(64*kib, 2)},
			erases: []layout.Range{block}, programs: 256},
		{name: "one used sector of a block", fill: erased,
			before: container.Piece{Address: block.Start + 4*kib, Data: []byte{1}},
			write:  container.Piece{Address: block.Start, Data: filled(64*kib, 2)},
			erases: []layout.Range{layout.Span(block.Start+4*kib, 4*kib)}, programs: 256},
		{name: "around a programmed byte", fill: erased,
			before: container.Piece{Address: 10, Data: []byte{1}}, write: container.Piece{Data: filled(20, 1)}, programs: 2},
		{name: "everything", fill: 1, write: container.Piece{Data: filled(256*kib, 2)},
			erases: []layout.Range{layout.Span(0, 256*kib)}, programs: 1024},
	} {
		t.Run(test.name, func(t *testing.T) {
			device := newArray(t, test.fill)
			copy(device.data[test.before.Address:], test.before.Data)
			if err := device.plan(test.write).Run(t.Context(), ignore); err != nil {
				t.Fatal(err)
			}
			if !slices.Equal(device.erases, test.erases) || len(device.programs) != test.programs {
				t.Errorf("erased %v and programmed %d times, want %v and %d", device.erases, len(device.programs), test.erases, test.programs)
			}
		})
	}
}

func TestAnyPiecesLandAndAllElseStaysOrIsAtRisk(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		scatter := func() (pieces []container.Piece) {
			length := func() int { return 1 + random.IntN(1<<random.IntN(18)) }
			for at, size := length(), length(); at+size <= 256*kib; at, size = at+size+length(), length() {
				pieces = append(pieces, container.Piece{Address: int64(at), Data: filled(size, byte(0xFD+random.IntN(3)))})
			}
			return pieces
		}
		apply := func(data []byte, pieces []container.Piece) []byte {
			data = bytes.Clone(data)
			for _, piece := range pieces {
				copy(data[piece.Address:], piece.Data)
			}
			return data
		}
		device := newArray(t, erased)
		device.data = apply(device.data, scatter())
		old, pieces := bytes.Clone(device.data), scatter()
		want := apply(old, pieces)
		plan := device.plan(pieces...)
		device.onErase = func() {
			if !bytes.Equal(apply(apply(device.data, plan.AtRisk()), pieces), want) {
				t.Fatalf("seed %d: a cut now would lose data that was not saved", seed)
			}
		}
		if err := plan.Run(t.Context(), ignore); err != nil || !bytes.Equal(device.data, want) {
			t.Fatalf("seed %d: the contents are wrong (%v)", seed, err)
		}
		for _, r := range device.erases {
			for at := r.Start; at < r.End; at += 4 * kib {
				if bytes.Equal(old[at:at+4*kib], want[at:at+4*kib]) {
					t.Fatalf("seed %d: the sector at %#x was right, yet erased", seed, at)
				}
			}
		}
	}
}

func TestWriteThatTheChipIgnoresFailsToVerify(t *testing.T) {
	device := newArray(t, 1)
	device.locked = layout.Span(64*kib, 64*kib)
	if err := device.plan(container.Piece{Address: 70_000, Data: []byte{2}}).Run(t.Context(), ignore); !errors.Is(err, ErrVerify) {
		t.Errorf("write: %v", err)
	}
	if err := Erase(t.Context(), device, layout.Span(0, 128*kib), ignore); !errors.Is(err, ErrVerify) {
		t.Errorf("erase: %v", err)
	}
}

func TestASectorThatWasMisreadAsBlankDoesNotPassForWritten(t *testing.T) {
	for _, level := range []byte{0x00, erased} {
		device := newArray(t, level) // as through a loose clip
		plan := device.plan(container.Piece{Data: slices.Concat(filled(4*kib, 2), filled(60*kib, level))})
		device.data[32*kib] = 1
		if err := plan.Run(t.Context(), ignore); !errors.Is(err, ErrVerify) {
			t.Errorf("misread as %02x: %v", level, err)
		}
	}
}

func TestInterruptedWriteStillPutsNeighboursBack(t *testing.T) {
	device := newArray(t, 1)
	ctx, interrupt := context.WithCancel(t.Context())
	device.onErase = interrupt
	err := device.plan(container.Piece{Address: 64*kib + 10, Data: filled(64*kib-20, 2)}).Run(ctx, ignore)
	if !errors.Is(err, context.Canceled) || device.data[64*kib] != 1 || device.data[128*kib-1] != 1 {
		t.Errorf("the neighbours are %02x and %02x (%v)", device.data[64*kib], device.data[128*kib-1], err)
	}
}

func TestASectorThatTakesSeveralErasesIsWrittenWhole(t *testing.T) {
	device := newArray(t, 1)
	device.part.Geometry.Regions = []layout.Region{
		{Range: layout.Span(0, 64*kib), EraseSizes: []int64{4 * kib}},
		{Range: layout.Span(64*kib, 192*kib), EraseSizes: []int64{64 * kib}},
	}
	for fill, size := range map[byte]int{2: 1, 3: 64 * kib, 4: 128 * kib} {
		want := slices.Concat(filled(size, fill), device.data[size:])
		if err := device.plan(container.Piece{Data: want[:size]}).Run(t.Context(), ignore); err != nil || !bytes.Equal(device.data, want) {
			t.Errorf("%d bytes: the contents are wrong after erasing %v (%v)", size, device.erases, err)
		}
	}
}

func TestAChipWithoutAChipEraseCanBeInterruptedAfterOneBlock(t *testing.T) {
	for name, work := range map[string]func(context.Context, *array) error{
		"erase": func(ctx context.Context, device *array) error {
			return Erase(ctx, device, device.Geometry().Whole(), ignore)
		},
		"write": func(ctx context.Context, device *array) error {
			return device.plan(container.Piece{Data: filled(256*kib, 2)}).Run(ctx, ignore)
		},
	} {
		device := newArray(t, 1)
		ctx, interrupt := context.WithCancel(t.Context())
		device.part.ChipErase, device.onErase = parts.Erase{}, interrupt
		if err := work(ctx, device); !errors.Is(err, context.Canceled) || !slices.Equal(device.erases, []layout.Range{{End: 8 * kib}}) {
			t.Errorf("%s: erased %v (%v)", name, device.erases, err)
		}
	}
}
