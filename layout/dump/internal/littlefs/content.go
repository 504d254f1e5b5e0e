package littlefs

import (
	"bytes"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// ReadAt implements [edit.Store].
func (s *store) ReadAt(id edit.ID, p []byte, offset int64) error {
	file := s.nodes[id]
	if e := file.slot().entry(); e.storage == tagInline {
		copy(p, e.data[offset:])
		return nil
	}
	if err := s.findBlocks(file); err != nil {
		return err
	}
	for n := s.super.blockOf(offset); len(p) > 0; n++ {
		size := min(int64(len(p)), s.super.capacity(n+1)-offset)
		if err := s.disk.read(file.blocks[n], links(n)*linkSize+offset-s.super.capacity(n), p[:size]); err != nil {
			return err
		}
		p, offset = p[size:], offset+size
	}
	return nil
}

// findBlocks follows the links of a file from its last block to its first, and checks them all.
func (s *store) findBlocks(file *node) error {
	block, size := file.slot().entry().skipList()
	count := s.super.blocksFor(size)
	if int64(len(file.blocks)) == count {
		return nil
	}
	if count > s.super.blockCount {
		return unsound("%s is larger than the volume", file.path())
	}
	blocks, stored := make([]uint32, count), make([][]byte, count)
	for n := count - 1; n >= 0; n-- {
		if int64(block) >= s.super.blockCount || s.ownsPairBlock(block) {
			return unsound("a link of %s leads to block %d, which cannot be part of it", file.path(), block)
		}
		blocks[n], stored[n] = block, make([]byte, links(n)*linkSize)
		if n > 0 {
			if err := s.disk.read(block, 0, stored[n]); err != nil {
				return err
			}
			block = le.Uint32(stored[n])
		}
	}
	for n := range blocks {
		if !bytes.Equal(stored[n], appendLinks(nil, blocks[:n])) {
			return unsound("the links of %s disagree in block %d", file.path(), blocks[n])
		}
	}
	file.blocks = blocks
	return nil
}

// ownsPairBlock tells only before the survey, which is when links are followed.
func (s *store) ownsPairBlock(block uint32) bool { return !s.surveyed && s.space.used[block] }

// writeContents completes the entry of a draft, and returns all the blocks that the file will have.
func (s *store) writeContents(d *draft) ([]uint32, error) {
	old := func(p []byte, offset int64) error { return s.ReadAt(d.File, p, offset) }
	if d.entry.storage == tagInline {
		return nil, d.ReadAt(d.entry.data, 0, old)
	}
	var kept []uint32
	if d.node != nil {
		kept = d.node.blocks[:d.keptBlocks]
	}
	blocks := slices.Concat(kept, s.space.take(d.newBlocks))
	if err := s.disk.erase(blocks[len(kept):]...); err != nil {
		return nil, err
	}
	buffer := make([]byte, 0, min(s.super.blockSize, d.Size))
	for n := d.keptBlocks; n < int64(len(blocks)); n++ {
		start, end := s.super.capacity(n), min(s.super.capacity(n+1), d.Size)
		buffer = appendLinks(buffer[:0], blocks[:n])
		linked := len(buffer)
		buffer = buffer[:linked+int(end-start)]
		if err := d.ReadAt(buffer[linked:], start, old); err != nil {
			return nil, err
		}
		if err := s.disk.program(blocks[n], 0, buffer); err != nil {
			return nil, err
		}
	}
	d.entry.setSkipList(blocks[len(blocks)-1], d.Size)
	return blocks, nil
}
