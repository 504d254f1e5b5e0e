package littlefs

import (
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// pairBlocks is what a new pair costs.
const pairBlocks = int64(len(pair{}))

// runsOf returns the entries of u in as many pairs as they must have, or nil if no pair can hold one of them.
// A pair that others filled beyond the limit may stay so while it does not grow.
func (s *store) runsOf(u *update) [][]*entry {
	if s.scale.weigh(u.entries...) <= s.scale.full || !s.scale.grows(u) && s.encoder.fits(revisionSize, u.compacted()) {
		return [][]*entry{u.entries}
	}
	return s.scale.divide(u)
}

// blocksToSplit returns how many new blocks updates of different pairs cannot do without.
func (s *store) blocksToSplit(updates ...*update) (blocks int64, err error) {
	for _, u := range updates {
		runs := s.runsOf(u)
		if runs == nil {
			return 0, edit.ErrNoSpace
		}
		blocks += pairBlocks * int64(len(runs)-1)
	}
	return blocks, nil
}

// commit makes an update count, all at once. With ErrNoSpace it has written nothing.
func (s *store) commit(u *update) error {
	if len(u.appended()) == 0 {
		return nil
	}
	runs := s.runsOf(u)
	if runs == nil || pairBlocks*int64(len(runs)-1) > s.space.free {
		return edit.ErrNoSpace
	}
	if len(runs) == 1 {
		if done, err := s.tryAppend(u); done || err != nil {
			return err
		}
		if s.isWorthSplitting(u) {
			runs = s.scale.divide(u)
		}
	}
	return s.compact(u, runs)
}

func (s *store) isWorthSplitting(u *update) bool {
	return len(u.entries) > 1 && s.scale.weigh(u.entries...) > s.scale.roomy && s.scale.grows(u) && s.space.spare() >= pairBlocks
}

func (s *store) tryAppend(u *update) (done bool, err error) {
	m, records := u.of, u.appended()
	if !s.encoder.fits(m.end.offset, records) {
		return false, nil
	}
	if m.rest == restUnread {
		blank, err := s.disk.isBlankFrom(m.blocks[0], int64(m.end.offset))
		if !blank || err != nil {
			return false, err
		}
		m.rest = restErased
	}
	if m.rest != restErased {
		return false, nil
	}
	commit, end := s.encoder.next(m.end, records)
	if err := s.disk.programCommit(m.blocks[0], int64(m.end.offset), commit); err != nil {
		return false, err
	}
	m.end = end
	m.setState(u.pairState)
	return true, nil
}

// compact writes the first run to the pair's other block, and the rest to new pairs that it links to.
func (s *store) compact(u *update, runs [][]*entry) error {
	m, state := u.of, u.pairState
	added := make([]*metadata, len(runs)-1)
	for i, run := range slices.Backward(runs[1:]) {
		var err error
		if added[i], err = s.newPair(m.dir, pairState{entries: run, next: state.next, continues: state.continues}); err != nil {
			return err
		}
		state.next, state.continues = added[i], true
	}
	state.entries = runs[0]
	if err := s.beginLog(m, state); err != nil {
		return err
	}
	m.worn = m.worn || m.revision%levelEvery == 0
	if m.dir != nil && len(added) > 0 {
		m.dir.pairs = slices.Insert(m.dir.pairs, slices.Index(m.dir.pairs, m)+1, added...)
	}
	return nil
}

// newPair writes a pair that nothing links to yet. Only one block is erased: the log in it is made
// newer than whatever the other holds.
func (s *store) newPair(dir *node, state pairState) (*metadata, error) {
	blocks := s.space.take(pairBlocks)
	m := &metadata{blocks: pair{blocks[1], blocks[0]}, dir: dir}
	var err error
	if m.revision, err = s.disk.firstWord(m.blocks[0]); err != nil {
		return nil, err
	}
	return m, s.beginLog(m, state)
}

// beginLog writes a state to the block of m that does not count, which then does.
func (s *store) beginLog(m *metadata, state pairState) error {
	if err := s.disk.erase(m.blocks[1]); err != nil {
		return err
	}
	commit, end := s.encoder.first(m.revision+1, state.compacted())
	if err := s.disk.programCommit(m.blocks[1], 0, commit); err != nil {
		return err
	}
	m.blocks, m.revision, m.end, m.rest = m.blocks.swapped(), m.revision+1, end, restErased
	m.setState(state)
	return nil
}
