package spiffs

// comfortablyFree is how many free blocks let firmware write without cleaning first.
const comfortablyFree = 4

// Sync leaves the volume as firmware needs it, and then ends the transaction.
func (s *store) Sync() error {
	if len(s.pages.changed) == 0 {
		return nil
	}
	for _, step := range []func() error{s.eraseEmptied, s.restoreFreeBlocks, s.closeGaps, s.pages.flush} {
		if err := step(); err != nil {
			return err
		}
	}
	s.synced = s.used
	return nil
}

// eraseEmptied frees the blocks that have just lost their last page, where that costs no further erase.
//
// Deleted pages stay if a later Open needs them. They show the lengths of names and meta when no file
// does. And in a volume that does not record its size, free blocks between used ones look like its end.
func (s *store) eraseEmptied() error {
	hasContents := s.used > len(s.objects)
	if s.blockSize > sectorSize || s.magic != magicWithLength || !hasContents {
		return nil
	}
	for _, block := range s.pages.changedBlocks() {
		if s.pages.states[block].live > 0 || s.pages.isFree(block) {
			continue
		}
		if err := s.pages.erase(block); err != nil {
			return err
		}
	}
	return nil
}

// restoreFreeBlocks gathers scattered room into whole blocks. Firmware cannot write with fewer than
// keptFree. It gathers more by itself, but is slow to do so where we have taken nearly all the room.
func (s *store) restoreFreeBlocks() error {
	room, wanted := s.capacity()-s.used, keptFree
	if (s.used > s.synced || s.hasLent) && room < 2*s.reservedBlocks()*s.usablePages() {
		wanted = min(comfortablyFree, s.reservedBlocks())
	}
	for s.pages.freeBlocks < min(wanted, room/s.usablePages()) {
		if err := s.evacuate(s.pages.emptiest()); err != nil {
			return err
		}
	}
	return nil
}

func (s *store) evacuate(block int) error {
	s.pages.victim = block
	defer func() { s.pages.victim = noBlock }()
	for i := range s.usablePages() {
		if err := s.move(s.pages.firstPage(block) + i); err != nil {
			return err
		}
	}
	return s.pages.erase(block)
}

// closeGaps leaves no deleted page on a volume that has no free block and does not record its size.
// Firmware never makes one with both, so it would pass for the start of a longer one.
func (s *store) closeGaps() error {
	if s.pages.freeBlocks > 0 || s.magic == magicWithLength {
		return nil
	}
	s.pages.cool()
	for block := range s.blocks {
		state := &s.pages.states[block]
		for s.pages.freeTail(block); state.live < state.taken; s.pages.freeTail(block) {
			if err := s.move(s.pages.firstPage(block) + state.taken - 1); err != nil {
				return err
			}
		}
		if err := s.pages.blankFreePages(block); err != nil {
			return err
		}
	}
	return nil
}

// move takes a page of a file to the first gap in its block, or out of it if that is the victim.
func (s *store) move(number int) error {
	if !s.pages.owners[number].isOwner() {
		return nil
	}
	s.pages.moving = number
	defer func() { s.pages.moving = noPage }()
	page, err := s.pages.read(number)
	if err != nil {
		return err
	}
	key := flash(page).key(0)
	o := s.objects[key.id&^indexBit]
	if key.id&indexBit != 0 {
		return s.writeIndex(o, int(key.span), nil)
	}
	if err := s.writeData(o, int(key.span), page); err != nil {
		return err
	}
	return s.writeIndex(o, s.indexOf(int(key.span)), nil)
}
