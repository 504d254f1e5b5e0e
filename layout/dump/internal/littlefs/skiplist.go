package littlefs

import "math/bits"

const linkSize = 4

// links returns how many links begin the n-th block of a file. The k-th leads 2^k blocks back.
func links(n int64) int64 {
	if n == 0 {
		return 0
	}
	return int64(bits.TrailingZeros64(uint64(n))) + 1
}

// capacity returns how many bytes of a file its first count blocks hold.
func (s superblock) capacity(count int64) int64 {
	if count == 0 {
		return 0
	}
	allLinks := 2*(count-1) - int64(bits.OnesCount64(uint64(count-1)))
	return count*s.blockSize - allLinks*linkSize
}

func (s superblock) blocksFor(size int64) int64 {
	count := size / s.blockSize
	for s.capacity(count) < size {
		count += max(1, (size-s.capacity(count))/s.blockSize)
	}
	return count
}

// endInLastBlock returns where in its last block a file ends.
func (s superblock) endInLastBlock(size int64) int64 {
	last := s.blocksFor(size) - 1
	return links(last)*linkSize + size - s.capacity(last)
}

// blockOf returns which of a file's blocks holds the byte at offset.
func (s superblock) blockOf(offset int64) int64 { return s.blocksFor(offset+1) - 1 }

// appendLinks appends the links that begin the block of a file that follows those before.
func appendLinks(data []byte, before []uint32) []byte {
	n := int64(len(before))
	for k := range links(n) {
		data = le.AppendUint32(data, before[n-1<<k])
	}
	return data
}
