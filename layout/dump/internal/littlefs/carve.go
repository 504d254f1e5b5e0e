package littlefs

import (
	"maps"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// addNameless adds the files that lie in free blocks. Their sizes were in their entries, so each is
// taken to end where its programmed bytes do.
func (v *volume) addNameless(logs []*stray) {
	free := map[uint32]bool{}
	for number := range uint32(v.blocksPresent()) {
		if (number > 1 || v.startUnknown) && !v.owned[number] && v.programmed(number) > 0 {
			free[number] = true
		}
	}
	for _, s := range logs {
		delete(free, s.number)
	}
	v.fileBlocks = 0
	linked := map[uint32]bool{}
	for number := range free {
		linked[v.link(number, 0)] = !v.startUnknown
	}
	for _, head := range slices.Sorted(maps.Keys(free)) {
		if linked[head] || v.wasAppendedTo(head) {
			continue
		}
		if size, content, ok := v.carve(head, free); ok {
			v.files.AddFile(v.files.LostAndFound(), blockName(head), v.meta(&entry{}), size, content)
		}
	}
}

// carve returns the file that ends in head. It begins in the first block on the way back that has no link.
func (v *volume) carve(head uint32, free map[uint32]bool) (size int64, content tree.Content, ok bool) {
	block := v.block(head)
	count, end := int64(1), v.programmed(head)
	for at := v.link(head, 0); free[at] && !v.startUnknown && v.fileBlocks <= maxVisits*v.blocksPresent(); at = v.link(at, 0) {
		count++
		v.fileBlocks++ // which ends a loop
	}
	if count == 1 {
		// A full block by itself could be anything.
		return end, tree.Bytes(block[:end]), end < v.super.blockSize-linkSize
	}
	size = v.super.capacity(count-1) + max(1, end-links(count-1)*linkSize)
	_, content, err := v.readSkipList(head, size)
	return size, content, err == nil
}
