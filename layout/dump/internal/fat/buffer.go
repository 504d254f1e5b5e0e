package fat

import (
	"bytes"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/layout"
)

// A buffer is a table or a directory in memory, and which parts of it the flash does not have yet.
type buffer struct {
	data  []byte
	dirty map[int64]bool // by the offset of each part
}

const partSize = minSectorSize

func newBuffer(data []byte) buffer { return buffer{data, map[int64]bool{}} }

func (b buffer) part(offset int64) []byte {
	return b.data[offset:min(offset+partSize, int64(len(b.data)))]
}

func (b buffer) touch(r layout.Range) {
	for offset := r.Start - r.Start%partSize; offset < r.End; offset += partSize {
		b.dirty[offset] = true
	}
}

// touchDifferences marks the parts that stored, which is as long as the buffer, does not have.
func (b buffer) touchDifferences(stored []byte) {
	for offset := int64(0); offset < int64(len(b.data)); offset += partSize {
		if !bytes.HasPrefix(stored[offset:], b.part(offset)) {
			b.dirty[offset] = true
		}
	}
}

func (b *buffer) flush(write func(offset int64, part []byte) error) error {
	for _, offset := range slices.Sorted(maps.Keys(b.dirty)) {
		if err := write(offset, b.part(offset)); err != nil {
			return err
		}
	}
	b.dirty = map[int64]bool{}
	return nil
}
