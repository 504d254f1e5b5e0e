package littlefs

import "slices"

// levelEvery is how many erases a pair takes, its two blocks together, before its entries move on.
// littlefs calls it block_cycles. Without it, a file that is written each second would wear out the
// pair that has its entry within weeks.
const levelEvery = 200

// mayWearOut reports whether m is worn, or will be within so many commits.
func (m *metadata) mayWearOut(commits int) bool {
	return m.worn || int(m.revision%levelEvery)+commits >= levelEvery
}

// level moves the entries of a worn pair to a new one, if there are blocks to spare. One commit does it.
func (s *store) level(m *metadata) error {
	if !m.worn || s.space.spare() < pairBlocks {
		return nil
	}
	m.worn = false
	if m.isContinuation() {
		return s.replacePair(m)
	}
	// Two links lead to the first pair of a directory, so it stays. It becomes a link itself.
	staying := 0
	if m.dir == s.root() {
		staying = 1 // the superblock
	}
	if len(m.entries) == staying {
		return nil
	}
	return s.compact(m.update(), [][]*entry{m.entries[:staying], m.entries[staying:]})
}

func (s *store) replacePair(old *metadata) error {
	fresh, err := s.newPair(old.dir, old.pairState)
	if err != nil {
		return err
	}
	if err := s.commit(old.previous.update().link(fresh, true)); err != nil {
		return err
	}
	old.dir.pairs[slices.Index(old.dir.pairs, old)] = fresh
	s.space.release(old.blocks[:]...)
	return nil
}
