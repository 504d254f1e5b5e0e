package rehearsal

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// readOnly panics at anything but a read.
type readOnly struct {
	media.Device
	data []byte
}

func (r readOnly) Geometry() layout.Geometry { return layout.Uniform(int64(len(r.data)), 4*layout.KiB) }

func (r readOnly) Read(address int64, p []byte) error {
	copy(p, r.data[address:])
	return nil
}

func TestARehearsalBehavesAsFlashAndOnlyReadsTheOriginal(t *testing.T) {
	const size, sector = 32 * layout.KiB, 4 * layout.KiB
	random := rand.New(rand.NewPCG(1, 1))
	want := bytes.Repeat([]byte{0xF7}, size)
	device := Of(readOnly{data: bytes.Clone(want)})
	for step := range 300 {
		var err error
		if start := random.Int64N(size - 2*sector); step%4 == 3 {
			start -= start % sector
			err = device.Erase(layout.Span(start, 2*sector))
			copy(want[start:], bytes.Repeat([]byte{0xFF}, 2*sector))
		} else {
			data := bytes.Repeat([]byte{^byte(1 << (step % 8))}, random.IntN(2*sector))
			err = device.Program(start, data)
			for i, bits := range data {
				want[start+int64(i)] &= bits
			}
		}
		got := make([]byte, size-1)
		if err = errors.Join(err, device.Read(1, got)); err != nil || !bytes.Equal(got, want[1:]) {
			t.Fatalf("step %d differs: %v", step, err)
		}
	}
}
