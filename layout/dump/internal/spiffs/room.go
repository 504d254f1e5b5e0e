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
	pages     int
	changed   int // pages, if no path is new
	withLoans int // pages, with those that are borrowed
	files     int
}

func (f frame) limits(o edit.Options) (limits, error) {
	reserve, err := o.Settings.Number("reserve", int64(f.reservedBlocks()), 0, int64(f.blocks-1))
	if o.NoReserve || reserve == 0 {
		return limits{f.capacity(), f.capacity(), f.capacity(), maxObjects}, err
	}
	// Firmware looks for a new id only among as many as half its pages, or as a page has bits.
	const spareIDs = 16
	ids := max(f.capacity()/2/f.pageSize, 8) * f.pageSize
	pages := f.capacity() - int(reserve)*f.usablePages()
	return limits{pages, pages, max(pages, f.capacity()-keptFree*f.usablePages()), min(ids, maxObjects) - spareIDs}, nil
}

// from returns the limits of a volume that is opened with so many pages in use. It may end as full
// as that, and the files that it has may grow a little.
func (l limits) from(used int) limits {
	const littlePages = 8
	l.pages, l.withLoans = max(l.pages, used), max(l.withLoans, used)
	l.changed = max(l.pages, min(used+littlePages, l.withLoans))
	return l
}

func (l limits) pagesWith(onlyOldPaths bool) int {
	if onlyOldPaths {
		return l.changed
	}
	return l.pages
}

func (s *store) Usage() (edit.Usage, error) {
	usage := edit.Usage{Capacity: s.largestFile(s.most.pages), Files: int64(len(s.names.nodes) - 1)}
	if len(s.objects) < s.most.files {
		usage.Free = s.largestFile(min(s.most.pages-s.lasting(), s.most.withLoans-s.used))
	}
	return usage, nil
}

// largestFile returns the size of the largest file that has no more than that many pages.
func (s *store) largestFile(pages int) int64 {
	size := func(spans int) int64 { return int64(spans) * int64(s.dataSize()) }
	return size(sort.Search(max(pages, 0), func(spans int) bool { return s.pagesFor(size(spans+1)) > pages }))
}

func (s *store) Fits(changes ...edit.Change) error { return s.admit(0, changes...) }

// A growth is what changes add to a volume.
type growth struct {
	lasting, borrowed int // pages
	files             int
	hasNewPath        bool
}

func (g *growth) add(pages int, borrows bool) {
	if borrows {
		g.borrowed += pages
	} else {
		g.lasting += pages
	}
}

func (s *store) growthBy(changes []edit.Change) (g growth, err error) {
	for _, c := range changes {
		if c.Size >= noSize {
			return g, edit.ErrTooLarge
		}
		if c.File != 0 {
			if o := s.names.nodes[c.File].file; o != nil {
				g.add(max(0, s.pagesFor(c.Size)-s.pagesFor(o.size)), o.borrows)
			}
			continue
		}
		if !c.Mode.IsDir() && !c.Mode.IsRegular() {
			return g, fmt.Errorf("SPIFFS holds only plain files: %w", fs.ErrPermission)
		}
		path, err := s.newPath(c)
		if err != nil {
			return g, err
		}
		if c.Mode.IsRegular() {
			borrows := s.mayBorrow(s.names.nodes[c.Dir], c.Name)
			g.add(s.pagesFor(c.Size), borrows)
			g.files, g.hasNewPath = g.files+1, g.hasNewPath || !borrows && !s.hasHad[path]
		}
	}
	return g, nil
}

// admit refuses only growth, so that a volume that is over its limits can still be changed.
func (s *store) admit(leeway int, changes ...edit.Change) error {
	g, err := s.growthBy(changes)
	switch more := g.lasting + g.borrowed; {
	case err != nil:
		return err
	case g.files > 0 && len(s.objects)+g.files > s.most.files:
		return fmt.Errorf("%w: it can have only %d files", edit.ErrNoSpace, s.most.files)
	case s.used+more > s.most.withLoans, g.lasting > 0 && s.lasting()+g.lasting > s.most.pagesWith(!g.hasNewPath)+leeway:
		return s.errReserve(s.used + more)
	}
	return nil
}

// errReserve is for files that would need more pages than they may take.
func (s *store) errReserve(needed int) error {
	if needed > s.capacity() {
		return edit.ErrNoSpace
	}
	return fmt.Errorf("%w: the rest is left to firmware, which needs it to go on writing; -o reserve=%d would make room",
		edit.ErrNoSpace, (s.capacity()-needed)/s.usablePages())
}
