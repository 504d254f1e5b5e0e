package fat

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A store has the table and the directories in memory, and writes their changed parts at Sync. The
// contents of files go to the flash at once, over the old ones.
type store struct {
	bootSector
	disk     *flashDisk
	clusters *clusterMap
	nodes    map[edit.ID]*node
	lastID   edit.ID

	names        longNames
	hadLongNames bool
	hasLost      bool // clusters that belong to no file
	noReserve    bool
	now          time.Time

	changed bool
	touched map[edit.ID]*node // the directories to write
}

func newStore(found *survey, clusters *clusterMap, o edit.Options) (*store, error) {
	s := &store{
		bootSector: found.bootSector, disk: found.disk, clusters: clusters,
		hadLongNames: found.hasLongNames, hasLost: found.hasLostClusters(),
		nodes: map[edit.ID]*node{}, touched: map[edit.ID]*node{}, noReserve: o.NoReserve, now: o.Now,
	}
	var err error
	if s.names, err = chooseLongNames(o, found.hasByteNames); err != nil {
		return nil, err
	}
	for _, n := range found.nodes {
		if s.register(n); n.parent == nil {
			continue
		}
		if twin := s.child(n.parent, n.name); twin != nil {
			return nil, unsound("%s and %s have the same name", twin.path(), n.path())
		}
		n.parent.folder.index(s.names.fold(n.name), n)
	}
	return s, nil
}

func (s *store) register(n *node) {
	s.lastID++
	n.id, s.nodes[s.lastID] = s.lastID, n
}

func (s *store) node(id edit.ID) (*node, error) {
	if n := s.nodes[id]; n != nil {
		return n, nil
	}
	return nil, fs.ErrNotExist
}

func (s *store) directory(id edit.ID) (*node, error) {
	if n := s.nodes[id]; n != nil && n.folder != nil {
		return n, nil
	}
	return nil, fs.ErrNotExist
}

func (s *store) child(dir *node, name string) *node { return dir.folder.children[s.names.fold(name)] }

func (s *store) find(id edit.ID, name string) (*node, error) {
	dir, err := s.directory(id)
	if err != nil {
		return nil, err
	}
	if n := s.child(dir, name); n != nil {
		return n, nil
	}
	return nil, fs.ErrNotExist
}

// change returns the folder of a directory, which the next Sync writes.
func (s *store) change(dir *node) *folder {
	s.changed, s.touched[dir.id] = true, dir
	return dir.folder
}

func (s *store) Traits() edit.Traits {
	// ESP-IDF's default has changed, so long names on its volume do not show what the firmware has.
	mayLack := s.names == noLongNames || s.names == unknownLongNames && (s.disk.layer != nil || !s.hadLongNames)
	return edit.Traits{
		MaxName: maxName, TimeStep: 2 * time.Second, Fold: s.names.fold,
		Caveat: func(name string) string { return s.names.caveat(name, mayLack) },
	}
}

func (s *store) Stat(id edit.ID) (edit.Info, error) {
	n, err := s.node(id)
	if err != nil {
		return edit.Info{}, err
	}
	if n.parent == nil {
		return edit.Info{Meta: edit.Meta{Mode: fs.ModeDir | 0o755}}, nil
	}
	meta := n.entry().meta()
	info := edit.Info{Meta: edit.Meta{Mode: meta.Mode, Modified: meta.ModTime}}
	if n.folder != nil {
		info.Mode |= fs.ModeDir
	} else {
		info.Size = n.entry().size()
	}
	return info, nil
}

func (s *store) List(id edit.ID) ([]edit.Entry, error) {
	dir, err := s.directory(id)
	if err != nil {
		return nil, err
	}
	entries := make([]edit.Entry, 0, len(dir.folder.children))
	for _, n := range dir.folder.children {
		entries = append(entries, edit.Entry{Name: n.name, ID: n.id})
	}
	slices.SortFunc(entries, func(a, b edit.Entry) int { return cmp.Compare(a.ID, b.ID) })
	return entries, nil
}

func (s *store) ReadAt(id edit.ID, p []byte, offset int64) error {
	info, err := s.Stat(id)
	if err != nil {
		return err
	}
	if wanted := layout.Span(offset, int64(len(p))); offset < 0 || wanted.End > info.Size {
		return fmt.Errorf("%w: %v is not within the file", fs.ErrInvalid, wanted)
	}
	return s.eachRun(s.nodes[id], offset, p, s.disk.readAt)
}

// locate gives the address of an offset of n, and how many of size bytes lie in order from there.
func (s *store) locate(n *node, offset, size int64) (address, run int64) {
	if n.parent == nil && s.width != 32 {
		return s.rootStart + offset, size
	}
	i, within := offset/s.clusterSize, offset%s.clusterSize
	address, run = s.clusterStart(n.chain[i])+within, s.clusterSize-within
	for ; run < size && n.chain[i+1] == n.chain[i]+1; i++ {
		run += s.clusterSize
	}
	return address, min(run, size)
}

// eachRun calls do for each part of p that lies in order on the disk, if p is put at an offset of n.
func (s *store) eachRun(n *node, offset int64, p []byte, do func(address int64, part []byte) error) error {
	for len(p) > 0 {
		address, run := s.locate(n, offset, int64(len(p)))
		if err := do(address, p[:run]); err != nil {
			return err
		}
		offset, p = offset+run, p[run:]
	}
	return nil
}

func (s *store) Sync() error {
	if !s.changed {
		return nil
	}
	if err := s.clusters.flush(s.disk, s.bootSector); err != nil {
		return err
	}
	for _, dir := range s.touched {
		err := dir.folder.flush(func(offset int64, part []byte) error { return s.eachRun(dir, offset, part, s.disk.writeAt) })
		if err != nil {
			return err
		}
	}
	if err := s.disk.flash.Sync(); err != nil {
		return err
	}
	s.changed, s.touched = false, map[edit.ID]*node{}
	return nil
}
