package model

import (
	"slices"
	"sync/atomic"

	"github.com/flashfs/flashfs/layout"
)

// An Array stores a chip's contents. It knows nothing of the rules of flash, and is never asked
// for an address outside the chip. Its errors come back from [Chip.Do].
type Array interface {
	// Read fills p from address on.
	Read(address int64, p []byte) error
	// Write replaces the bytes from address on.
	Write(address int64, p []byte) error
	// Erase sets r to 0xFF.
	Erase(r layout.Range) error
	// Keep is called when a command has changed the one-time area, a permanent lock or a
	// non-volatile register bit.
	Keep(state NonVolatile) error
	// Sync makes all earlier changes durable.
	Sync() error
}

const chunkSize = 4 * layout.KiB

type chunk [chunkSize]byte

// memory is an Array whose chunks are copied when they are first written after a clone.
type memory struct {
	chunks []*chunk // nil where blank
	// A chunk is ours alone if it was copied in the current epoch. Each clone begins a new one.
	copiedIn []uint64
	epoch    atomic.Uint64
}

func newMemory(size int64) *memory { return memoryOf(make([]*chunk, (size+chunkSize-1)/chunkSize)) }

func memoryOf(chunks []*chunk) *memory {
	m := &memory{chunks: chunks, copiedIn: make([]uint64, len(chunks))}
	m.epoch.Store(1)
	return m
}

func copyArray(array Array, size int64) (*memory, error) {
	if m, ok := array.(*memory); ok {
		m.epoch.Add(1)
		return memoryOf(slices.Clone(m.chunks)), nil
	}
	m := newMemory(size)
	for i := range int64(len(m.chunks)) {
		if err := array.Read(i*chunkSize, m.own(i)[:min(chunkSize, size-i*chunkSize)]); err != nil {
			return m, err
		}
	}
	return m, nil
}

func (m *memory) view(index int64) []byte {
	if m.chunks[index] == nil {
		return blank
	}
	return m.chunks[index][:]
}

func (m *memory) owns(index int64) bool { return m.copiedIn[index] == m.epoch.Load() }

func (m *memory) own(index int64) []byte {
	if !m.owns(index) {
		fresh := chunk(m.view(index))
		m.chunks[index], m.copiedIn[index] = &fresh, m.epoch.Load()
	}
	return m.chunks[index][:]
}

func (m *memory) Read(address int64, p []byte) error {
	for len(p) > 0 {
		n := copy(p, m.view(address / chunkSize)[address%chunkSize:])
		p, address = p[n:], address+int64(n)
	}
	return nil
}

func (m *memory) Write(address int64, p []byte) error {
	for len(p) > 0 {
		n := copy(m.own(address / chunkSize)[address%chunkSize:], p)
		p, address = p[n:], address+int64(n)
	}
	return nil
}

func (m *memory) Erase(r layout.Range) error {
	for !r.Empty() {
		index, offset := r.Start/chunkSize, r.Start%chunkSize
		size := min(chunkSize-offset, r.Size())
		if size == chunkSize && !m.owns(index) {
			m.chunks[index] = nil
		} else {
			fillBlank(m.own(index)[offset : offset+size])
		}
		r.Start += size
	}
	return nil
}

func (*memory) Keep(NonVolatile) error { return nil }

func (*memory) Sync() error { return nil }
