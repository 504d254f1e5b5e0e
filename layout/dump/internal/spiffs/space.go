package spiffs

import "slices"

// hotSyncs is how many Syncs may rewrite a block before what changes in it moves on.
const hotSyncs = 16

// noPage stands for no page, since page 0 is a look-up table.
const noPage = 0

const noBlock = -1

// A space knows who owns each page, and chooses where new ones go. It does no I/O.
//
// Firmware takes a block for free if its first page is, and stops at the first free page when it
// cleans. So the free pages of a block are always its last, and a page that is given up stays deleted.
type space struct {
	frame
	owners     []objectID // by page number
	states     []blockState
	freeBlocks int
	reserve    int    // free blocks that are taken last of all
	latest     uint16 // stamp

	head     int   // the block that is being filled
	opened   []int // blocks in which a page was given up since the last Sync, so that using it costs no erase
	victim   int   // the block that is being emptied
	mostRoom int   // no block but a free one has more, so that a search can stop early
}

type blockState struct {
	live  int // pages that files own
	taken int // pages that are not free
	heat  int // Syncs that changed it since the search for room last came by
	stamp uint16
}

func newSpace(f frame) *space {
	return &space{
		frame: f, owners: slices.Repeat([]objectID{freeID}, f.blocks*f.pages()), states: make([]blockState, f.blocks),
		freeBlocks: f.blocks, reserve: f.reservedBlocks(), victim: noBlock, mostRoom: f.usablePages(),
	}
}

func (s *space) firstPage(block int) int { return block*s.pages() + s.lookupPages() }

// lookup returns the owners of a block's pages.
func (s *space) lookup(block int) []objectID { return s.owners[s.firstPage(block):][:s.usablePages()] }

func (s *space) room(block int) int { return s.usablePages() - s.states[block].live }

func (s *space) isFree(block int) bool { return s.states[block].taken == 0 }

func (s *space) isHot(block int) bool { return s.states[block].heat >= hotSyncs }

func (s *space) cool() {
	for block := range s.states {
		s.states[block].heat = 0
	}
}

func (id objectID) isOwner() bool { return id != freeID && id != deletedID }

// setOwner gives a page to a file, or deletes it. Free pages before it are deleted.
func (s *space) setOwner(page int, owner objectID) {
	block := page / s.pages()
	state := &s.states[block]
	if state.taken == 0 {
		s.freeBlocks--
	}
	for ; s.firstPage(block)+state.taken <= page; state.taken++ {
		s.lookup(block)[state.taken] = deletedID
	}
	if s.owners[page].isOwner() {
		state.live--
	}
	if s.owners[page] = owner; owner.isOwner() {
		state.live++
	}
}

// freeTail frees the deleted pages at the end of a block.
func (s *space) freeTail(block int) {
	state := &s.states[block]
	for ; state.taken > 0 && s.lookup(block)[state.taken-1] == deletedID; state.taken-- {
		s.lookup(block)[state.taken-1] = freeID
		if state.taken == 1 {
			s.freeBlocks++
		}
	}
}

// restamp notes that a block is the latest to be erased. It skips 0, which means unused since the format.
func (s *space) restamp(block int) {
	s.latest = s.latest%(stampWrap-1) + 1
	s.states[block].stamp = s.latest
}

func (s *space) release(page int) {
	s.setOwner(page, deletedID)
	block := page / s.pages()
	s.mostRoom = max(s.mostRoom, s.room(block))
	if len(s.opened) == 0 || s.opened[len(s.opened)-1] != block {
		s.opened = append(s.opened, block)
	}
}

// allocate returns a page for owner. The caller has made sure that there is one.
func (s *space) allocate(owner objectID) int {
	block := s.nextBlock()
	page := s.firstPage(block) + slices.IndexFunc(s.lookup(block), func(id objectID) bool { return !id.isOwner() })
	s.setOwner(page, owner)
	return page
}

func (s *space) nextBlock() int {
	takesMore := func(block int) bool {
		return s.room(block) > 0 && block != s.victim && !s.isHot(block) && (!s.isFree(block) || s.freeBlocks > s.reserve)
	}
	for ; len(s.opened) > 0; s.opened = s.opened[:len(s.opened)-1] {
		if block := s.opened[len(s.opened)-1]; takesMore(block) {
			return block
		}
	}
	if takesMore(s.head) {
		return s.head
	}
	block := noBlock
	if s.freeBlocks <= s.reserve {
		block = s.roomiest()
	}
	if block == noBlock {
		block = s.nextFree()
	} else if s.states[block].live == 0 {
		s.restamp(block)
	}
	s.head, s.states[block].heat = block, 0
	return block
}

// eachBlockAfterHead goes round the volume, as firmware does.
func (s *space) eachBlockAfterHead(yield func(int) bool) {
	for i := range s.blocks {
		if !yield((s.head + 1 + i) % s.blocks) {
			return
		}
	}
}

func (s *space) nextFree() int {
	for block := range s.eachBlockAfterHead {
		if s.isFree(block) {
			return block
		}
	}
	return noBlock
}

// roomiest returns the block with most room, other than a free one. A hot block is passed over once.
func (s *space) roomiest() int {
	best, bestRoom, hot := noBlock, 0, noBlock
	for block := range s.eachBlockAfterHead {
		switch room := s.room(block); {
		case room == 0 || s.isFree(block) || block == s.victim:
		case s.isHot(block):
			hot, s.states[block].heat = block, 0
		case room >= s.mostRoom:
			return block
		case room > bestRoom:
			best, bestRoom = block, room
		}
	}
	if best == noBlock {
		return hot
	}
	s.mostRoom = bestRoom
	return best
}

// emptiest returns the block that is cheapest to free.
func (s *space) emptiest() int {
	best := noBlock
	for block := range s.eachBlockAfterHead {
		if !s.isFree(block) && (best == noBlock || s.room(block) > s.room(best)) {
			best = block
		}
	}
	return best
}

// resume puts the head where the last writer is likely to have stopped: in a block that is partly
// filled, or else in the one that was erased last.
func (s *space) resume() {
	rank := func(block int) int {
		state := s.states[block]
		switch age := int(state.stamp % blankWord); {
		case state.taken == 0:
			return -1
		case state.taken < s.usablePages():
			return age + blankWord
		default:
			return age
		}
	}
	for block := range s.blocks {
		if rank(block) > rank(s.head) {
			s.head = block
		}
	}
}
