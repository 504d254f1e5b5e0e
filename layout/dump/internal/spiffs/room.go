package spiffs

import (
	"fmt"
	"io/fs"
	"sort"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// maxObjects is how many ids there are.
const maxObjects = int(indexBit) - 2

// reservedBlocks is how much room firmware needs to go on writing.
//
// To level wear it moves even full blocks, and each move leaves an index page or two deleted. Once all
// the room is spread so thinly, cleaning a block gains nothing, and every write fails for good. So
// beside the blocks that it keeps free and the one that it fills, it needs four pages for each block.
// With 4 KiB blocks that is the quarter which ESP-IDF advises to leave free.
func (f frame) reservedBlocks() int {
	const pagesPerBlock = 4
	return min(keptFree+1+min(f.blocks*pagesPerBlock/f.pages(), f.blocks/3), f.blocks-1)
}

// limits are how many pages files may take, and how many files there may be.
type limits struct {
	pages, files int
}

func (f frame) limits(o edit.Options) (limits, error) {
	reserve, err := o.Settings.Number("reserve", int64(f.reservedBlocks()), 0, int64(f.blocks-1))
	if o.NoReserve || reserve == 0 {
		return limits{f.capacity(), maxObjects}, err
	}
	// Firmware looks for a new id only among as many as half its pages, or as a page has bits.
	const spareIDs = 16
	ids := max(f.capacity()/2/f.pageSize, 8) * f.pageSize
	return limits{f.capacity() - int(reserve)*f.usablePages(), min(ids, maxObjects) - spareIDs}, nil
}

func (s *store) Usage() (edit.Usage, error) {
	usage := edit.Usage{Capacity: s.largestFile(s.most.pages), Files: int64(len(s.names.nodes) - 1)}
	if len(s.objects) < s.most.files {
		usage.Free = s.largestFile(s.most.pages - s.used)
	}
	return usage, nil
}

// largestFile returns the size of the largest file that has no more than that many pages.
func (s *store) largestFile(pages int) int64 {
	size := func(spans int) int64 { return int64(spans) * int64(s.dataSize()) }
	return size(sort.Search(max(pages, 0), func(spans int) bool { return s.pagesFor(size(spans+1)) > pages }))
}

// Fits refuses only growth, so that a volume that is over its limits can still be changed.
func (s *store) Fits(changes ...edit.Change) error {
	var morePages, moreFiles int
	for _, c := range changes {
		if c.Size >= noSize {
			return edit.ErrTooLarge
		}
		if c.File != 0 {
			if o := s.names.nodes[c.File].file; o != nil {
				morePages += max(0, s.pagesFor(c.Size)-s.pagesFor(o.size))
			}
			continue
		}
		if !c.Mode.IsDir() && !c.Mode.IsRegular() {
			return fmt.Errorf("SPIFFS holds only plain files: %w", fs.ErrPermission)
		}
		if _, err := s.newPath(c); err != nil {
			return err
		}
		if c.Mode.IsRegular() {
			morePages, moreFiles = morePages+s.pagesFor(c.Size), moreFiles+1
		}
	}
	switch needed := s.used + morePages; {
	case moreFiles > 0 && len(s.objects)+moreFiles > s.most.files:
		return fmt.Errorf("%w: it can have only %d files", edit.ErrNoSpace, s.most.files)
	case morePages == 0 || needed <= s.most.pages:
		return nil
	case needed <= s.capacity():
		return fmt.Errorf("%w: firmware needs %d blocks free to go on writing; -o reserve=%d would make room",
			edit.ErrNoSpace, s.blocks-s.most.pages/s.usablePages(), (s.capacity()-needed)/s.usablePages())
	}
	return edit.ErrNoSpace
}
