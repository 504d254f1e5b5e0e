package littlefs

import "github.com/flashfs/flashfs/layout/dump/edit"

// A renaming is the commits that move an entry.
type renaming struct {
	moved, replaced *node // the second may be nil
	from            slot
	arrival         *update
	// move is the global state that hides the old name from the arrival on, until it is removed. It is
	// zero if both names are in one pair, and the arrival does it all.
	move globalState
}

// Rename implements [edit.Store].
func (s *store) Rename(dir edit.ID, name string, newDir edit.ID, newName string) error {
	if dir == newDir && name == newName {
		return nil
	}
	if err := s.survey(); err != nil {
		return err
	}
	parent := s.nodes[newDir]
	if parent.children[newName] == nil {
		if err := s.checkName(newName); err != nil {
			return err
		}
	}
	r := planRenaming(s.nodes[dir].children[name], parent, newName)
	if err := s.checkRoomToRename(r); err != nil {
		return err
	}
	if !s.loose.isTidy() {
		if err := s.change(s.tidy); err != nil {
			return err
		}
		return s.Rename(dir, name, newDir, newName) // entries may have moved
	}
	return s.change(func() error { return s.rename(r, parent, newName) })
}

func planRenaming(moved, parent *node, name string) renaming {
	r := renaming{moved: moved, replaced: parent.children[name], from: moved.slot()}
	to, renamed := parent.slotFor(name), r.from.entry().clone()
	renamed.name = []byte(name)
	r.arrival = to.pair.update().toggle(r.replaced.orphaning())
	if r.replaced != nil {
		r.arrival.remove(to.id)
	}
	r.arrival.insert(to.id, renamed)
	switch {
	case to.pair != r.from.pair:
		r.move = moveFrom(r.from.pair.blocks, r.from.id)
		r.arrival.toggle(r.move)
	case r.replaced == nil && to.id <= r.from.id:
		r.arrival.remove(r.from.id + 1)
	default:
		r.arrival.remove(r.from.id)
	}
	return r
}

func (s *store) checkRoomToRename(r renaming) error {
	updates := []*update{r.arrival}
	if !r.move.isZero() {
		updates = append(updates, r.from.pair.update().remove(r.from.id).toggle(r.move))
	}
	blocks, err := s.blocksToSplit(updates...)
	if err == nil && blocks > s.space.spare() {
		return edit.ErrNoSpace
	}
	return err
}

func (s *store) rename(r renaming, parent *node, name string) error {
	if err := s.commit(r.arrival); err != nil {
		return err
	}
	r.moved.detach()
	r.moved.attach(parent, name)
	if !r.move.isZero() {
		if err := s.removeEntry(r.from, r.move); err != nil {
			return err
		}
	}
	if r.replaced == nil {
		return nil
	}
	return s.discard(r.replaced)
}
