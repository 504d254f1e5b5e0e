package spiffs

import (
	"fmt"
	"io/fs"
	"sort"
	"time"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// maxObjects is how many ids there are.
const maxObjects = int(indexBit) - 2

// A store is a volume that is open for changes.
type store struct {
	config
	options edit.Options
	pages   *pager
	names   *names

	objects  map[objectID]*object
	lowestID objectID       // none below it is unused
	paths    map[string]int // how many files have each; a power loss can leave two
	used     int            // pages that the files need
	synced   int            // what used was at the last Sync
	mess     *mess          // nil once it is tidied
}

func newStore(device edit.Flash, c config, o edit.Options) *store {
	return &store{
		config: c, options: o, pages: newPager(device, c.frame), names: newNames(c.slash),
		objects: map[objectID]*object{}, lowestID: 1, paths: map[string]int{},
	}
}

func (s *store) Traits() edit.Traits {
	traits := edit.Traits{MaxName: s.longestPath() - len(s.names.lead), FlatNames: true}
	if s.times != noTimes {
		traits.TimeStep = time.Second
	}
	return traits
}

func (s *store) Settings() edit.Settings { return s.settings() }

// limits returns how many pages files may take, and how many files there may be.
func (s *store) limits() (pages, files int) {
	if s.options.NoReserve {
		return s.capacity(), maxObjects
	}
	// Firmware looks for a new id only among as many as half its pages, or as a page has bits.
	const spareIDs = 16
	ids := max(s.capacity()/2/s.pageSize, 8) * s.pageSize
	return s.capacity() - s.reservedBlocks()*s.usablePages(), min(ids, maxObjects) - spareIDs
}

func (s *store) Usage() (edit.Usage, error) {
	pages, files := s.limits()
	usage := edit.Usage{Capacity: s.largestFile(pages), Files: int64(len(s.names.nodes) - 1)}
	if len(s.objects) < files {
		usage.Free = s.largestFile(pages - s.used)
	}
	return usage, nil
}

// largestFile returns the size of the largest file that has no more than that many pages.
func (s *store) largestFile(pages int) int64 {
	size := func(spans int) int64 { return int64(spans) * int64(s.dataSize()) }
	return size(sort.Search(max(pages, 0), func(spans int) bool { return s.pagesFor(size(spans+1)) > pages }))
}

func (s *store) Stat(id edit.ID) (edit.Info, error) {
	if o := s.names.nodes[id].file; o != nil {
		return edit.Info{Meta: edit.Meta{Mode: 0o644, Modified: o.modified}, Size: o.size}, nil
	}
	return edit.Info{Meta: edit.Meta{Mode: fs.ModeDir | 0o755}}, nil
}

func (s *store) List(dir edit.ID) ([]edit.Entry, error) { return s.names.nodes[dir].entries(), nil }

func (s *store) ReadAt(file edit.ID, p []byte, offset int64) error {
	return s.readObject(s.names.nodes[file].file, p, offset)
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
		if _, _, err := s.newPath(c); err != nil {
			return err
		}
		if c.Mode.IsRegular() {
			morePages, moreFiles = morePages+s.pagesFor(c.Size), moreFiles+1
		}
	}
	if pages, files := s.limits(); morePages > 0 && s.used+morePages > pages || moreFiles > 0 && len(s.objects)+moreFiles > files {
		return edit.ErrNoSpace
	}
	return nil
}

func (s *store) Apply(c edit.Change) (edit.ID, error) {
	if err := s.Fits(c); err != nil {
		return 0, err
	}
	if c.File == 0 {
		return s.add(c)
	}
	o := s.names.nodes[c.File].file
	sameTime := s.times == noTimes || c.Modified.IsZero() || o != nil && c.Modified.Unix() == o.modified.Unix()
	if o == nil || sameTime && c.Size == o.size && len(c.Changed()) == 0 {
		return c.File, nil
	}
	if err := s.tidy(); err != nil {
		return 0, err
	}
	s.used += s.pagesFor(c.Size) - s.pagesFor(o.size)
	return c.File, s.writeObject(o, c)
}

func (s *store) add(c edit.Change) (edit.ID, error) {
	dir := s.names.nodes[c.Dir]
	if c.Mode.IsDir() {
		return s.names.add(dir, c.Name, c.Name, nil).id, nil
	}
	path, standIn, err := s.newPath(c)
	if err != nil {
		return 0, err
	}
	if err := s.tidy(); err != nil {
		return 0, err
	}
	o := s.newObject(path)
	o.standIn = standIn
	s.addObject(o)
	s.used += s.pagesFor(c.Size)
	return s.names.add(dir, c.Name, c.Name, o).id, s.writeObject(o, c)
}

func (s *store) Remove(dir edit.ID, name string) error {
	return s.remove(s.names.nodes[dir].children[name])
}

func (s *store) remove(n *node) error {
	for _, o := range n.objects() {
		if err := s.tidy(); err != nil {
			return err
		}
		if err := s.removeObject(o); err != nil {
			return err
		}
	}
	s.names.remove(n)
	return nil
}
