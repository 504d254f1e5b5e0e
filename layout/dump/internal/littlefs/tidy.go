package littlefs

// looseEnds are what a power loss has left half done. As in littlefs, the first change finishes it.
type looseEnds struct {
	// staleLinks are the pairs whose link names a block that has since been replaced for its wear, in the
	// order of the list of all pairs.
	staleLinks []*metadata
	moved      *slot       // the old name of a renamed entry
	orphans    []*metadata // the first pairs of directories without a name
	// state may also record a move from a pair that is gone, as early releases of littlefs leave it.
	state globalState
}

func (l looseEnds) isTidy() bool {
	return len(l.staleLinks) == 0 && len(l.orphans) == 0 && l.state.isZero()
}

func (s *store) tidy() error {
	loose := s.loose
	s.loose = looseEnds{}
	// These come first: until then, firmware follows the list into blocks that count as free here.
	for _, m := range loose.staleLinks {
		if err := s.commit(m.update().link(m.next, m.continues)); err != nil {
			return err
		}
	}
	if loose.moved != nil {
		move := moveFrom(loose.state.move())
		if err := s.removeEntry(*loose.moved, move); err != nil {
			return err
		}
		loose.state = loose.state.xor(move)
	}
	for _, first := range loose.orphans {
		if err := s.dropOrphan(first, globalState{}); err != nil {
			return err
		}
	}
	if loose.state.isZero() {
		return nil
	}
	return s.clearGlobalState(loose.state)
}
