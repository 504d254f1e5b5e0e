package littlefs

import (
	"errors"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// Remove implements [edit.Store].
func (s *store) Remove(dir edit.ID, name string) error {
	if err := s.survey(); err != nil {
		return err
	}
	return s.change(func() error {
		if err := s.tidy(); err != nil {
			return err
		}
		n := s.nodes[dir].children[name]
		if err := s.removeEntry(n.slot(), n.orphaning()); err != nil {
			return err
		}
		n.detach()
		return s.discard(n)
	})
}

// orphaning returns the global state from when n loses its name until it is discarded.
func (n *node) orphaning() globalState {
	if n != nil && n.isDirectory() {
		return orphansFlag
	}
	return globalState{}
}

// removeEntry also toggles bits of the global state. With its last entry it removes a pair that only
// continues a directory: littlefs takes a directory of two pairs for one that is not empty.
func (s *store) removeEntry(at slot, bits globalState) error {
	m := at.pair
	if len(m.entries) == 1 && m.isContinuation() {
		err := s.commit(m.previous.update().unlinkNext().toggle(bits))
		if err == nil {
			m.dir.pairs = slices.DeleteFunc(m.dir.pairs, func(other *metadata) bool { return other == m })
			s.space.release(m.blocks[:]...)
		}
		if !errors.Is(err, edit.ErrNoSpace) {
			return err
		}
	}
	return s.commit(m.update().remove(at.id).toggle(bits))
}

// discard frees what a node had whose entry is gone.
func (s *store) discard(n *node) error {
	delete(s.nodes, n.id)
	s.space.release(n.blocks...)
	if !n.isDirectory() {
		return nil
	}
	return s.dropOrphan(n.pairs[0], orphansFlag)
}

// dropOrphan takes the pairs of a directory without a name off the list of all pairs, and clears
// bits of the global state. If the pair before them is too full to take over their share of that
// state, they stay for another time. littlefs passes over them.
func (s *store) dropOrphan(first *metadata, bits globalState) error {
	u := first.previous.update().toggle(bits)
	var blocks []uint32
	for more := true; more; more = u.continues {
		u.next.dir, blocks = nil, append(blocks, u.next.blocks[:]...)
		u.unlinkNext()
	}
	err := s.commit(u)
	switch {
	case errors.Is(err, edit.ErrNoSpace):
		return s.clearGlobalState(bits)
	case err == nil:
		s.space.release(blocks...)
	}
	return err
}

// clearGlobalState toggles bits that are set. It takes a pair that has a share already, and so needs no room.
func (s *store) clearGlobalState(bits globalState) error {
	for m := s.head; m != nil; m = m.next {
		if !m.share.isZero() {
			return s.commit(m.update().toggle(bits))
		}
	}
	return nil
}
