package fat

import (
	"cmp"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// spell returns the slots that give e, the entry of n, a name in dir.
func (s *store) spell(n, dir *node, name newName, e entry) []byte {
	short := cmp.Or(name.short, dir.folder.formerAlias(s.names.fold(name.text)))
	if n.ownAlias = short == ""; n.ownAlias {
		short = dir.folder.unusedAlias(name.text)
	}
	for _, owner := range dir.folder.owners(short) {
		s.changeAlias(owner)
	}
	copy(e, short)
	e[caseOffset] = e[caseOffset]&^(lowerBase|lowerExtension) | name.lowerCase
	return append(encodeLongName(name.long, e.shortName()), e...)
}

// changeAlias frees the short name of n for a file that is really called so.
func (s *store) changeAlias(n *node) {
	slots, alias := slices.Clone(n.slots()), n.parent.folder.unusedAlias(n.name)
	short := len(slots) - entrySize
	copy(slots[short:], alias)
	for piece := range slices.Chunk(slots[:short], entrySize) {
		piece[checksumOffset] = nameChecksum([]byte(alias))
	}
	s.unlink(n)
	s.link(n, n.parent, n.name, slots)
}

// link puts the entries of n into dir, for which there must be room.
func (s *store) link(n, dir *node, name string, slots []byte) {
	f := s.change(dir)
	if size := int64(f.used*entrySize + len(slots)); size > int64(len(f.data)) {
		dir.chain = s.clusters.resize(dir.chain, s.clustersFor(size))
		f.grow(roundUp(size, s.clusterSize))
	}
	n.parent, n.name = dir, name
	f.add(s.names.fold(name), n, slots)
	if next := n.first + n.count; s.hasLost && s.endsWithFlashSector(dir, next) {
		// Beside lost clusters, a scan would take the zeros that follow for a sector that was wiped.
		f.put(next, []byte{deletedMark})
	}
}

// endsWithFlashSector reports whether a slot is the end mark, and the first of a levelled flash sector.
func (s *store) endsWithFlashSector(dir *node, slot int) bool {
	if s.disk.layer == nil || slot == dir.folder.capacity() || dir.folder.slots(slot, 1)[0] != endMark {
		return false
	}
	address, _ := s.locate(dir, int64(slot)*entrySize, entrySize)
	return address%flashSector == 0
}

func (s *store) unlink(n *node) { s.change(n.parent).remove(s.names.fold(n.name), n) }

func (s *store) Remove(dir edit.ID, name string) error {
	n, err := s.find(dir, name)
	if err == nil {
		s.remove(n)
	}
	return err
}

func (s *store) remove(n *node) {
	s.unlink(n)
	s.clusters.resize(n.chain, 0)
	delete(s.nodes, n.id)
	delete(s.touched, n.id)
}

func (s *store) Rename(dirID edit.ID, name string, newDirID edit.ID, newName string) error {
	n, err := s.find(dirID, name)
	if err != nil {
		return err
	}
	m := move{node: n}
	if m.to, err = s.directory(newDirID); err != nil {
		return err
	}
	if err := s.planMove(&m, newName); err != nil || m.namesake == n && m.to == n.parent {
		return err
	}
	s.doMove(m)
	return nil
}

// A move is a rename that is sure to succeed.
type move struct {
	node, to *node
	replaced *node
	name     newName
	// namesake, if any, has the new name already. Its entries are kept as they are, since firmware
	// without long names knows a file by its alias, and editors save by renaming over it.
	namesake *node
}

func (s *store) planMove(m *move, name string) (err error) {
	n, there := m.node, s.child(m.to, name)
	if there != n {
		m.replaced = there
	}
	switch {
	case there != nil && (there.name == name || there.name == trimDots(name)):
		m.namesake = there
	case there == nil && n.name == name && m.to.folder.shortNames[string(n.entry().shortName())] == 0:
		m.namesake = n
	}
	var more int
	if m.namesake != nil {
		m.name.text, more = m.namesake.name, m.namesake.count
	} else {
		if m.name, err = s.names.parse(name); err != nil {
			return err
		}
		if err := checkShortName(m.to, m.name, n, m.replaced); err != nil {
			return err
		}
		more = m.name.slots()
	}
	if m.replaced != nil {
		more -= m.replaced.count
	}
	if n.parent == m.to {
		more -= n.count
	}
	return s.checkRoom(0, map[*node]int{m.to: more})
}

func (s *store) doMove(m move) {
	n, from := m.node, m.node.parent
	e := slices.Clone(n.entry())
	var slots []byte
	if m.namesake != nil {
		copy(e, m.namesake.entry().shortName())
		e[caseOffset], n.ownAlias = m.namesake.entry()[caseOffset], m.namesake.ownAlias
		slots = slices.Concat(m.namesake.slots()[:(m.namesake.count-1)*entrySize], e)
	}
	s.unlink(n)
	if m.replaced != nil {
		s.remove(m.replaced)
		n.first = m.replaced.first
	}
	if slots == nil {
		slots = s.spell(n, m.to, m.name, e)
	}
	s.link(n, m.to, m.name.text, slots)
	if n.folder != nil && from != m.to {
		if up := entry(slices.Clone(n.folder.slots(1, 1))); up.isParent() {
			up.setCluster(s.width, m.to.clusterAsParent())
			s.change(n).put(1, up)
		}
	}
}
