package fat

import (
	"slices"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

func (s *store) Apply(c edit.Change) (edit.ID, error) {
	if err := s.Fits(c); err != nil {
		return 0, err
	}
	n := s.nodes[c.File]
	if c.File == 0 {
		dir, name, err := s.checkNew(c)
		if err != nil {
			return 0, err
		}
		n = s.makeNode(dir, name, c.Meta)
	}
	if n.parent == nil { // The root has no entry to hold a time.
		return n.id, nil
	}
	e := slices.Clone(n.entry())
	if !c.Modified.IsZero() && !c.Modified.Equal(e.meta().ModTime) {
		le.PutUint32(e[modifiedOffset:], encodeTime(c.Modified))
	}
	if n.folder == nil {
		if err := s.writeContents(n, e, c); err != nil {
			return 0, err
		}
	}
	if !slices.Equal(e, n.entry()) {
		s.change(n.parent).put(n.first+n.count-1, e)
	}
	return n.id, nil
}

// makeNode adds an empty file or directory.
func (s *store) makeNode(dir *node, name newName, meta edit.Meta) *node {
	made := meta.Modified
	if made.IsZero() {
		made = s.now
	}
	n := &node{}
	s.register(n)
	e := newEntry("", attrArchive, made)
	if meta.Mode.IsDir() {
		s.makeFolder(n, dir, made)
		e[attributesOffset] = attrDirectory
		e.setCluster(s.width, n.chain[0])
	}
	s.link(n, dir, name.text, s.spell(n, dir, name, e))
	return n
}

func (s *store) makeFolder(n, parent *node, made time.Time) {
	n.chain, n.folder = s.clusters.resize(nil, 1), newFolder(nil)
	self, up := newEntry(selfName, attrDirectory, made), newEntry(parentName, attrDirectory, made)
	self.setCluster(s.width, n.chain[0])
	up.setCluster(s.width, parent.clusterAsParent())
	f := s.change(n)
	f.grow(s.clusterSize)
	f.put(0, slices.Concat(self, up))
	f.used = 2
}

// clusterAsParent is what ".." holds in the children of n. That is 0 for the root, even on FAT32.
func (n *node) clusterAsParent() int64 {
	if n.parent == nil {
		return 0
	}
	return n.chain[0]
}

// writeContents writes what c changes of a file, and notes the outcome in its entry.
func (s *store) writeContents(n *node, e entry, c edit.Change) error {
	changed, resized := c.Changed(), c.Size != e.size()
	if len(changed) == 0 && !resized {
		return nil
	}
	s.changed = true
	n.chain = s.clusters.resize(n.chain, s.clustersFor(c.Size))
	var first int64
	if len(n.chain) > 0 {
		first = n.chain[0]
	}
	if c.Size > e.size() {
		// With the rest of its sector blank, the next append needs no erase.
		if err := s.eachRun(n, c.Size, edit.Blank(roundUp(c.Size, s.sectorSize)-c.Size), s.disk.writeAt); err != nil {
			return err
		}
	}
	e.setCluster(s.width, first)
	le.PutUint32(e[sizeOffset:], uint32(c.Size))
	e[attributesOffset] |= attrArchive

	const mostAtOnce = 64 * layout.KiB
	chunk := make([]byte, min(changed.Size(), mostAtOnce))
	old := func(p []byte, offset int64) error { return s.eachRun(n, offset, p, s.disk.readAt) }
	for _, r := range changed {
		for offset := r.Start; offset < r.End; offset += mostAtOnce {
			p := chunk[:min(r.End-offset, mostAtOnce)]
			if err := c.ReadAt(p, offset, old); err != nil {
				return err
			}
			if err := s.eachRun(n, offset, p, s.disk.writeAt); err != nil {
				return err
			}
		}
	}
	return nil
}
