package spiffs

import (
	"io/fs"
	"time"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A store is a volume that is open for changes.
type store struct {
	config
	most              limits
	allowsTemporaries bool
	pages             *pager
	names             *names

	objects  map[objectID]*object
	lowestID objectID        // none below it is unused
	paths    map[string]int  // how many files have each; a power loss can leave two
	hasHad   map[string]bool // the lasting paths since it was opened
	mess     *mess           // nil once it is tidied

	used    int  // pages that the files need
	synced  int  // what used was at the last Sync
	lent    int  // those of used that are borrowed
	hasLent bool // pages of the reserve, since it was opened
	leeway  int  // pages that renames have made lasting, and that Fits may have promised to others
}

func newStore(device edit.Flash, c config, o edit.Options) (*store, error) {
	most, err := c.limits(o)
	if err != nil {
		return nil, err
	}
	return &store{
		config: c, most: most, allowsTemporaries: o.AllowTemporaries, pages: newPager(device, c.frame), names: newNames(c.slash),
		objects: map[objectID]*object{}, lowestID: 1, paths: map[string]int{}, hasHad: map[string]bool{},
	}, nil
}

func (s *store) Traits() edit.Traits {
	traits := edit.Traits{MaxName: s.longestPath() - len(s.names.lead), FlatNames: true}
	if s.times != noTimes {
		traits.TimeStep = time.Second
	}
	return traits
}

func (s *store) Settings() edit.Settings { return s.settings() }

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

func (s *store) Apply(c edit.Change) (edit.ID, error) {
	if err := s.admit(s.leeway, c); err != nil {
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
	s.count(o, s.pagesFor(c.Size)-s.pagesFor(o.size))
	return c.File, s.writeObject(o, c)
}

func (s *store) add(c edit.Change) (edit.ID, error) {
	dir := s.names.nodes[c.Dir]
	if c.Mode.IsDir() {
		return s.names.add(dir, c.Name, c.Name, nil).id, nil
	}
	path, err := s.newPath(c)
	if err != nil {
		return 0, err
	}
	if err := s.tidy(); err != nil {
		return 0, err
	}
	o := s.newObject(path)
	o.borrows = s.mayBorrow(dir, c.Name)
	s.addObject(o)
	s.count(o, s.pagesFor(c.Size))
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
