package protect

import (
	"bytes"
	"fmt"

	"github.com/flashfs/flashfs/layout"
)

const parameterBlockSize = 8 * layout.KiB

// blockRegister is the BPR of an SST26. From bit 0 up it has a write lock for each block of 64 KiB,
// one for each of 32 KiB, and then a write lock and a read lock for each parameter block.
type blockRegister struct {
	blocks   []Block // in address order
	writeBit []int   // of each block; its read lock is the next bit
	bits     int
}

func newBlockRegister(size int64) *blockRegister {
	geometry := layout.Overlay(size)
	s := &blockRegister{}
	for _, block := range geometry.Blocks(geometry.Whole()) {
		s.blocks = append(s.blocks, Block{block, block.Size() == parameterBlockSize})
	}
	s.writeBit = make([]int, len(s.blocks))
	for _, blockSize := range []int64{64 * layout.KiB, 32 * layout.KiB, parameterBlockSize} {
		for i, block := range s.blocks {
			if block.Size() != blockSize {
				continue
			}
			s.writeBit[i] = s.bits
			s.bits++
			if block.ReadLockable {
				s.bits++
			}
		}
	}
	return s
}

func (s *blockRegister) Mask() Register { return bytes.Repeat([]byte{0xFF}, s.bits/8) }

func (s *blockRegister) Blocks() []Block { return append([]Block(nil), s.blocks...) }

func (s *blockRegister) Decode(register Register) Locks {
	var write, read []layout.Range
	for i, block := range s.blocks {
		if register.has(s.writeBit[i]) {
			write = append(write, block.Range)
		}
		if block.ReadLockable && register.has(s.writeBit[i]+1) {
			read = append(read, block.Range)
		}
	}
	return Locks{layout.Merge(write...), layout.Merge(read...)}
}

func (s *blockRegister) Encode(locks Locks) (Register, error) {
	register := make(Register, s.bits/8)
	for i, block := range s.blocks {
		if locks.Write.Contains(block.Range) {
			register.set(s.writeBit[i])
		}
		if block.ReadLockable && locks.Read.Contains(block.Range) {
			register.set(s.writeBit[i] + 1)
		}
	}
	switch left := locks.without(s.Decode(register)); {
	case len(left.Write) > 0:
		return nil, fmt.Errorf("%w: %v is not made of whole blocks of this part (8 KiB and 32 KiB at its ends, 64 KiB between)",
			ErrInvalid, left.Write)
	case len(left.Read) > 0:
		return nil, fmt.Errorf("%w: %v cannot be read-locked, only the four whole blocks of 8 KiB at either end of the chip",
			ErrInvalid, left.Read)
	}
	return register, nil
}

func (s *blockRegister) nearest(wanted Locks, open layout.Range) Locks {
	var opened []layout.Range
	for _, block := range s.blocks {
		if block.Overlaps(open) {
			opened = append(opened, block.Range)
		}
	}
	return wanted.without(Locks{Write: layout.Merge(opened...)})
}

func (r Register) has(bit int) bool { return r[len(r)-1-bit/8]&(1<<(bit%8)) != 0 }

func (r Register) set(bit int) { r[len(r)-1-bit/8] |= 1 << (bit % 8) }
