package littlefs

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/search"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// maxVisits is how many files a block is in on average, at most. A half-done rename shows a file
// twice, and its older states share blocks with it.
const maxVisits = 8

var (
	errTooManyBlocks = errors.New("the files have more blocks than the volume")
	errDoubtful      = errors.New("its entry may be out of date, and nothing shows that its block is still its own")
)

// endsAt reports whether the programmed bytes of a block stop just at end.
func endsAt(block []byte, end int64) bool {
	const enough = 16
	if end >= int64(len(block)) || block[end-1] == 0xFF {
		return false
	}
	rest := block[end:min(end+enough, int64(len(block)))]
	return search.Run(rest, 0xFF) == len(rest)
}

// link returns the k-th link of a block, or a number that no block has.
func (v *volume) link(number uint32, k int64) uint32 {
	if block := v.block(number); int64(len(block)) >= (k+1)*linkSize {
		return le.Uint32(block[k*linkSize:])
	}
	return noPair[0]
}

// linksAgree reports whether the last of a file's blocks so far has the links that it should.
func (v *volume) linksAgree(blocks []uint32) bool {
	last := len(blocks) - 1
	return bytes.HasPrefix(v.block(blocks[last]), appendLinks(nil, blocks[:last]))
}

// readSkipList returns the blocks and the contents of the file whose last block is head.
func (v *volume) readSkipList(head uint32, size int64) ([]uint32, tree.Content, error) {
	blocks, err := v.followLinks(head, v.super.blocksFor(size))
	if err != nil {
		return nil, nil, err
	}
	pieces := make([][]byte, len(blocks))
	for i, number := range blocks {
		n := int64(i)
		block, start := v.block(number), links(n)*linkSize
		end := start + min(size, v.super.capacity(n+1)) - v.super.capacity(n)
		if end > int64(len(block)) {
			return nil, nil, tree.ErrCutShort
		}
		if !v.linksAgree(blocks[:i+1]) {
			v.lost[number] = true
			return nil, nil, fmt.Errorf("the links in block %d disagree", number)
		}
		pieces[i] = block[start:end]
	}
	return blocks, func() (io.ReaderAt, error) { return tree.Join(pieces), nil }, nil
}

// followLinks returns the numbers of a file's blocks, first to last.
func (v *volume) followLinks(head uint32, count int64) ([]uint32, error) {
	present := v.blocksPresent()
	switch {
	case count > v.super.blockCount:
		return nil, errors.New("it is larger than the volume")
	case count > present:
		return nil, tree.ErrCutShort
	case v.fileBlocks > maxVisits*present:
		return nil, errTooManyBlocks
	}
	var backwards []uint32
	seen := map[uint32]bool{}
	for number := head; ; number = v.link(number, 0) {
		if int64(number) >= v.super.blockCount || rootPair.same(pair{number, number}) || seen[number] {
			if len(backwards) > 0 {
				v.lost[backwards[len(backwards)-1]] = true
			}
			return nil, fmt.Errorf("a link leads to block %d, which cannot be part of it", number)
		}
		seen[number] = true
		v.fileBlocks++
		v.work.Spend(minBlockSize)
		backwards = append(backwards, number)
		if int64(len(backwards)) == count {
			slices.Reverse(backwards)
			return backwards, nil
		}
		if len(v.block(number)) < linkSize {
			return nil, tree.ErrCutShort
		}
	}
}
