package jffs2

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// makeRoom gives the head room for size bytes of nodes. It opens a block of the reserve only if
// collecting would not do, and leaves at least spare blocks free.
func (s *store) makeRoom(size int64, spare int) error {
	for j := s.journal; j.room() < size; {
		if err := s.gainRoom(size, spare); err != nil {
			return err
		}
	}
	return nil
}

func (s *store) gainRoom(size int64, spare int) error {
	j := s.journal
	switch {
	case size > j.usable:
		return edit.ErrNoSpace
	case s.fillsUp() && j.free() == 0:
		return edit.ErrNoSpace
	case s.fillsUp(), j.head != nil && j.free() > s.reserve:
		return j.openFree()
	case j.building && j.head != nil:
		return s.finishBuilding()
	}
	if b, room := j.longestTail(nil); room >= size {
		return j.moveHead(b)
	}
	if j.free() > s.reserve {
		return j.openFree()
	}
	if victim := j.dirtiest(nil); victim != nil && j.usable-victim.live >= size && s.canCollect(victim) {
		return s.collect(victim)
	}
	if j.free() > spare {
		return j.openFree()
	}
	return edit.ErrNoSpace
}

// makeRoomToMove is makeRoom for the collector itself, which may take the last free block.
func (s *store) makeRoomToMove(size int64) error {
	j := s.journal
	if j.room() >= size {
		return nil
	}
	if j.head == nil || j.free() == 0 {
		if b, room := j.longestTail(nil); room >= size {
			return j.moveHead(b)
		}
	}
	if j.free() == 0 {
		return edit.ErrNoSpace
	}
	if err := j.openFree(); err != nil {
		return err
	}
	// Others' nodes can be so large that they leave no room for a cover.
	if j.bare = j.room() < size; j.room() < size {
		return edit.ErrNoSpace
	}
	return nil
}

func (s *store) canCollect(victim *block) bool {
	j := s.journal
	_, tail := j.longestTail(victim)
	return j.free() > 0 || victim.live <= tail || victim != j.head && victim.live <= j.room()
}

// collect copies what is live in a block, and erases it.
func (s *store) collect(victim *block) error {
	j := s.journal
	if err := j.close(victim); err != nil {
		return err
	}
	if victim.live > j.usable && j.free() == 1 { // Only without a cover is it sure to fit.
		if err := j.openFree(); err != nil {
			return err
		}
		j.bare = true
	}
	if err := s.evacuate([]*block{victim}, 0, func(*record) bool { return false }); err != nil {
		return err
	}
	if !j.doomed[victim] { // Once empty, it was erased to take the rest.
		return nil
	}
	return j.erase(victim)
}

// evacuate copies the live records of doomed blocks, but for those that are about to die. Until the
// erase, each directory entry that is copied has a twin that Linux knows nothing of. So entries come
// last, and if they can in one batch, with room for more bytes behind them.
func (s *store) evacuate(victims []*block, more int64, isDying func(*record) bool) error {
	var entries []*record
	for _, victim := range victims {
		for _, r := range victim.records {
			switch {
			case !r.live || r.block != victim || isDying(r):
			case r.name != nil:
				entries, more = append(entries, r), more+r.size
			default:
				if err := s.move(r); err != nil {
					return err
				}
			}
		}
	}
	if more > 0 && more <= s.journal.usable && s.journal.free() > 1 {
		if err := s.makeRoomToMove(more); err != nil {
			return err
		}
	}
	for _, r := range entries {
		if err := s.makeRoomToMove(r.size); err != nil {
			return err
		}
		if r.live { // Making room can erase what a deletion was needed for.
			s.writeEntry(r.name, r.name.child)
		}
	}
	return nil
}

// move copies a node that is no directory entry. Where it can, it gives the copy a new version. After
// a power loss Linux then finds nothing that it needs in the old block, and erases it at once.
func (s *store) move(r *record) error {
	j, f := s.journal, r.file
	n, err := j.read(r)
	if err != nil {
		return err
	}
	if err := s.makeRoomToMove(r.size); err != nil {
		return err
	}
	isPartlyHidden := f != nil && f.isRegular() && r.shown < r.span.Size()
	if f == nil || isPartlyHidden || f.growing || f.namesChanged != 0 {
		j.append(r, n.raw)
		return nil
	}
	f.version++
	j.setNewest(f, j.append(r, j.inode(f.number, f.version, f.attributes, n.payload())))
	return nil
}

// eraseDoomed leaves those blocks for later whose nodes have nowhere to go. That takes a volume that
// others left without a free block, on which Linux cannot collect either.
func (s *store) eraseDoomed() error {
	byLive := func(a, b *block) int { return cmp.Or(cmp.Compare(a.live, b.live), cmp.Compare(a.Start, b.Start)) }
	for _, b := range slices.SortedFunc(maps.Keys(s.journal.doomed), byLive) {
		if !s.journal.doomed[b] || b.live > 0 && !s.canCollect(b) {
			continue
		}
		if err := s.collect(b); err != nil && !errors.Is(err, edit.ErrNoSpace) {
			return err
		}
	}
	return nil
}

// restoreReserve frees again the blocks that a change has borrowed, as far as that comes cheaply.
func (s *store) restoreReserve() error {
	j := s.journal
	whole := func() int64 { return int64(j.free())*j.usable + j.room() }
	for before := int64(-1); j.free() < min(s.reserve, s.mostFree) && whole() > before; {
		before = whole()
		victim := j.dirtiest(j.head)
		if victim == nil || j.usable-victim.live < j.usable/8 || !s.canCollect(victim) {
			break
		}
		if err := s.collect(victim); err != nil && !errors.Is(err, edit.ErrNoSpace) {
			return err
		}
	}
	return nil
}
