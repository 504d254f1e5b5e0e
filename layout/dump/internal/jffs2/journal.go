package jffs2

import (
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	// coverSize is the two headers before a batch.
	coverSize = 2 * headerSize
	// minPiece is the least data for which a node is divided.
	minPiece = 28
	// blockOverhead is what a block takes beside its nodes, if it gets the copies of a collected block
	// and then new ones: for each a cover, and the note of an erase.
	blockOverhead = 2 * (coverSize + eraseNoteSize)
	// lastTail is left of a new volume that is filled to its end, so that a file can be removed.
	lastTail = coverSize + direntSize + 64
	// Linux does not count on getting back what is unused of a block, unless it is more than this.
	linuxWaste = inodeSize + 128
	// blockLoss is the same for what a journal counts as usable. It is also more than filling a block
	// with data can waste, which is one more node, or an end too short for one.
	blockLoss = linuxWaste - blockOverhead
)

// A record is a node on the flash that is needed, or that must not be forgotten.
type record struct {
	block    *block
	at, size int64
	live     bool // it must be copied before its block is erased

	file  *file        // of an inode node
	span  layout.Range // of the file
	shown int64        // how many bytes of span no newer node hides

	name *name // of a directory entry
}

// A block is an erase block.
type block struct {
	layout.Range
	tail    int64 // from where on it may be programmed; End if nowhere
	live    int64 // the size of its live records
	erased  bool  // it is known to be wholly erased, and has at most a clean marker
	records []*record
}

// A journal appends nodes to erase blocks, and counts the room in them.
type journal struct {
	encoder
	flash  edit.Flash
	blocks []*block
	marker []byte // nil if the volume has no clean markers
	usable int64  // what a block is sure to hold
	// doomed are the blocks that must be erased soon, for what Linux could bring back from them.
	doomed map[*block]bool
	// forget is told of each directory entry that an erase has taken away.
	forget func(*record)

	head     *block // where nodes go, or nil
	batch    []byte // the nodes that end at the tail of head, and are not on the flash yet
	bare     bool   // the batch gets no cover
	building bool   // no batch gets one
	next     int    // where the search for a free block goes on
	err      error  // from the flash, whose contents are then unknown

	empty int   // blocks with nothing live
	slack int64 // what collecting all blocks would leave free in them
	roomy int64 // the same, less the loss in each
}

func newJournal(flash edit.Flash, p settings, size int64) *journal {
	j := &journal{encoder: encoder{orderOf(p.bigEndian)}, flash: flash, doomed: map[*block]bool{}}
	if p.cleanMarkers {
		j.marker = j.header(kindCleanMarker, headerSize)
	}
	j.usable = p.eraseBlock - int64(len(j.marker)) - blockOverhead
	for start := int64(0); start < size; start += p.eraseBlock {
		b := &block{Range: layout.Span(start, p.eraseBlock), tail: start + p.eraseBlock}
		j.blocks = append(j.blocks, b)
		j.count(b, 1)
	}
	return j
}

func (j *journal) blockAt(at int64) *block { return j.blocks[at/j.blocks[0].Size()] }

// count adds b to the sums, or takes it out of them.
func (j *journal) count(b *block, sign int) {
	if b.live == 0 {
		j.empty += sign
	}
	if slack := j.usable - b.live; slack > blockLoss {
		j.slack += int64(sign) * slack
		j.roomy += int64(sign) * (slack - blockLoss)
	}
}

func (j *journal) setLive(r *record, live bool) {
	if r.live == live {
		return
	}
	j.count(r.block, -1)
	if r.live = live; live {
		r.block.live += r.size
	} else {
		r.block.live -= r.size
	}
	j.count(r.block, 1)
}

// place makes r a live record at an offset.
func (j *journal) place(r *record, at int64, size int) *record {
	j.setLive(r, false)
	r.block, r.at, r.size = j.blockAt(at), at, aligned(size)
	r.block.records = append(r.block.records, r)
	j.setLive(r, true)
	return r
}

// free counts the blocks that can be opened.
func (j *journal) free() int {
	if j.head != nil && j.head.live == 0 {
		return j.empty - 1
	}
	return j.empty
}

// room is the size of the nodes that the head can still take.
func (j *journal) room() int64 {
	switch {
	case j.head == nil:
		return 0
	case j.building && j.free() == 0:
		return j.head.End - j.head.tail - lastTail
	case j.bare || j.building:
		return j.head.End - j.head.tail
	case len(j.batch) > 0:
		return j.roomIn(j.head) + coverSize
	}
	return j.roomIn(j.head)
}

// roomIn is the size of a new batch in b. It leaves room to note the erase of the next block, if there is one.
func (j *journal) roomIn(b *block) int64 {
	return b.End - b.tail - coverSize - int64(min(j.empty, 1))*eraseNoteSize
}

// longestTail returns the block in use, other than the head, with the most room behind its nodes.
func (j *journal) longestTail(passOver *block) (best *block, room int64) {
	for _, b := range j.blocks {
		if j.roomIn(b) > room && b.live > 0 && b != j.head && b != passOver && !j.doomed[b] {
			best, room = b, j.roomIn(b)
		}
	}
	return best, room
}

// dirtiest returns the block in use of which the least is live, or nil.
func (j *journal) dirtiest(passOver *block) (best *block) {
	for _, b := range j.blocks {
		if b.live > 0 && b != passOver && (best == nil || b.live < best.live) {
			best = b
		}
	}
	return best
}
