package jffs2

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	// coverSize is the two headers before a batch.
	coverSize = 2 * headerSize
	// minPiece is the least data for which a node is divided.
	minPiece = 32
	// lastTail is left of a new volume that is filled to its end, so that a file can be removed.
	lastTail = coverSize + direntSize + 64
	// Linux does not count on getting back what is unused of a block, unless it is more than this.
	linuxWaste = inodeSize + 128
	// blockLoss is the same for what a journal counts as usable. It is also more than filling a block
	// with data can waste, which is one more node, or an end too short for one.
	blockLoss = linuxWaste - 2*coverSize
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
	usable int64  // what a block is sure to hold, with a cover to spare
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
	j.usable = p.eraseBlock - int64(len(j.marker)) - 2*coverSize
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
	case len(j.batch) > 0 || j.bare || j.building:
		return j.head.End - j.head.tail
	}
	return j.head.End - j.head.tail - coverSize
}

// append adds a node to the batch, and makes r its record. There must be room.
func (j *journal) append(r *record, raw []byte) *record {
	if len(j.batch) == 0 && !j.bare && !j.building {
		j.head.tail += coverSize
	}
	j.place(r, j.head.tail, len(raw))
	j.batch = append(append(j.batch, raw...), "\xff\xff\xff"[:int(r.size)-len(raw)]...)
	j.head.tail += r.size
	return r
}

// commit puts the batch on the flash, so that a reader sees all of it or nothing.
//
//	| padding, of 24 bytes | padding, to the end of the batch | node | node | ...
//	  written last           written first
//
// Readers step over what a padding node covers. So the second header hides the nodes, until the first
// hides that header. Until then the place of the first is blank, which readers step over too.
func (j *journal) commit() error {
	batch, bare := j.batch, j.bare || j.building
	if j.batch, j.bare = batch[:0], false; len(batch) == 0 {
		return j.err
	}
	at := j.head.tail - int64(len(batch))
	if bare {
		j.program(at, batch)
		return j.err
	}
	j.program(at-headerSize, j.header(kindPadding, headerSize+len(batch)))
	j.barrier()
	j.program(at, batch)
	j.barrier()
	j.program(at-coverSize, j.header(kindPadding, coverSize))
	return j.err
}

// sync makes all that was appended durable.
func (j *journal) sync() error {
	_ = j.commit() // Its error stays in j.err.
	j.barrier()
	return j.err
}

func (j *journal) program(at int64, data []byte) {
	if j.err == nil && len(data) > 0 {
		j.err = j.flash.Program(at, data)
	}
}

func (j *journal) barrier() {
	if j.err == nil {
		j.err = j.flash.Sync()
	}
}

// moveHead commits the batch, and goes on at the tail of b, or nowhere if that is nil.
func (j *journal) moveHead(b *block) error {
	err := j.commit()
	j.head = b
	return err
}

// close dooms b, and sees to it that nothing more is written there.
func (j *journal) close(b *block) error {
	if j.doomed[b] = true; b == j.head {
		return j.moveHead(nil)
	}
	return nil
}

// openFree makes the next free block the head. There must be one.
func (j *journal) openFree() error {
	for b := j.blocks[j.next]; b.live > 0 || b == j.head; b = j.blocks[j.next] {
		j.next = (j.next + 1) % len(j.blocks)
	}
	b := j.blocks[j.next]
	if !b.erased {
		if err := j.erase(b); err != nil {
			return err
		}
	}
	b.erased = false
	return j.moveHead(b)
}

// erase wipes a block with nothing live, once what took the place of its nodes is durable.
func (j *journal) erase(b *block) error {
	if j.sync() == nil {
		j.err = j.flash.Erase(b.Range)
	}
	j.barrier() // The marker says that the erase was finished.
	j.program(b.Start, j.marker)
	for _, r := range b.records {
		if r.name != nil {
			j.forget(r)
		}
	}
	delete(j.doomed, b)
	b.records, b.erased, b.tail = nil, true, b.Start+int64(len(j.marker))
	return j.err
}

// longestTail returns the block in use, other than the head, with the most room behind its nodes.
func (j *journal) longestTail(passOver *block) (best *block, room int64) {
	for _, b := range j.blocks {
		if b.End-b.tail-coverSize > room && b.live > 0 && b != j.head && b != passOver && !j.doomed[b] {
			best, room = b, b.End-b.tail-coverSize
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

// read returns the node of r.
func (j *journal) read(r *record) (node, error) {
	raw := make([]byte, r.size)
	if r.block == j.head && r.at >= j.head.tail-int64(len(j.batch)) {
		copy(raw, j.batch[len(j.batch)-int(j.head.tail-r.at):])
	} else if err := j.flash.Read(r.at, raw); err != nil {
		return node{}, err
	}
	n, ok := parseHeader(raw, 0, j.byteOrder == orderOf(true))
	if n = n.verified(); !ok || n.state != sound {
		return node{}, fmt.Errorf("the node at %#x of the volume has changed since it was read", r.at)
	}
	return n, nil
}
