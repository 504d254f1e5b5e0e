package littlefs

import "github.com/flashfs/flashfs/layout/dump/edit"

// Apply implements [edit.Store].
func (s *store) Apply(change edit.Change) (edit.ID, error) {
	if err := s.survey(); err != nil {
		return 0, err
	}
	d, err := s.draft(change)
	if err != nil {
		return 0, err
	}
	if d.changesNothing() {
		return d.File, nil
	}
	if err := s.checkRoom(d); err != nil {
		return 0, err
	}
	if !s.loose.isTidy() {
		if err := s.change(s.tidy); err != nil {
			return 0, err
		}
		return s.Apply(change) // entries may have moved
	}
	write := s.writeEntry
	if d.linkingPair() != nil {
		write = s.makeDirectory
	}
	if err := s.change(func() error { return write(d) }); err != nil {
		return 0, err
	}
	return d.node.id, s.change(func() error { return s.level(d.node.slot().pair) })
}

// writeEntry writes new contents to free blocks, and then the one commit that puts them in place of the old.
func (s *store) writeEntry(d *draft) (err error) {
	var blocks []uint32
	changesContents := d.changesContents()
	if changesContents {
		if blocks, err = s.writeContents(d); err != nil {
			return err
		}
	}
	if err := s.commit(d.update()); err != nil {
		return err
	}
	if d.node == nil {
		d.node = s.addNode(s.nodes[d.Dir], d.Name, false)
	}
	if changesContents {
		s.space.release(d.node.blocks[d.keptBlocks:]...)
		d.node.blocks = blocks
	}
	return nil
}

// makeDirectory puts a new pair on the list of all pairs, behind its parent's last, and then names it.
// Between the two it is an orphan, unless one commit does both.
func (s *store) makeDirectory(d *draft) error {
	last := d.linkingPair()
	made, err := s.newPair(nil, pairState{next: last.next})
	if err != nil {
		return err
	}
	d.entry.data = made.blocks.encode()
	naming := d.update()
	if last == d.at.pair {
		naming.link(made, false)
	} else {
		if err := s.commit(last.update().link(made, false).toggle(orphansFlag)); err != nil {
			return err
		}
		naming.toggle(orphansFlag)
	}
	if err := s.commit(naming); err != nil {
		return err
	}
	d.node = s.addNode(s.nodes[d.Dir], d.Name, true)
	d.node.pairs, made.dir = []*metadata{made}, d.node
	return nil
}
