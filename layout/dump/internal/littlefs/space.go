package littlefs

// A space knows which blocks are in use. littlefs stores no such list: all that nothing leads to is free.
type space struct {
	used    []bool
	free    int64
	reserve int64 // blocks that are left to the firmware
	cursor  int   // it goes round the volume, which spreads the wear
}

func newSpace(blockCount, reserve int64) *space {
	return &space{used: make([]bool, blockCount), free: blockCount, reserve: reserve}
}

// reserveFor lets firmware rewrite a file of two blocks and split a directory. A tiny volume keeps half of that.
func reserveFor(blockCount int64) int64 { return min(max(blockCount/8, 2), 4) }

// spare returns how many more blocks may be in use for good.
func (s *space) spare() int64 { return max(s.free-s.reserve, 0) }

// claim notes blocks that the volume leads to.
func (s *space) claim(blocks ...uint32) error {
	for _, block := range blocks {
		switch {
		case int64(block) >= int64(len(s.used)):
			return unsound("a link leads to block %d, and it has only %d", block, len(s.used))
		case s.used[block]:
			return unsound("block %d is used twice", block)
		}
		s.used[block] = true
		s.free--
	}
	return nil
}

// take returns free blocks. There must be enough.
func (s *space) take(count int64) []uint32 {
	blocks := make([]uint32, 0, count)
	for ; len(blocks) < cap(blocks); s.cursor = (s.cursor + 1) % len(s.used) {
		if !s.used[s.cursor] {
			s.used[s.cursor] = true
			blocks = append(blocks, uint32(s.cursor))
		}
	}
	s.free -= count
	return blocks
}

func (s *space) release(blocks ...uint32) {
	for _, block := range blocks {
		s.used[block] = false
	}
	s.free += int64(len(blocks))
}
