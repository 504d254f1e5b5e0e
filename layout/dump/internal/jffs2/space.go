package jffs2

import (
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	// ownReserve is a block to collect into, and one for what cannot be divided.
	ownReserve = 2
	// divisionLoss allows for the halves of a divided node, which compress less well than the whole.
	divisionLoss = 256
	// summarySize is that for a block with a few nodes.
	summarySize = 128
	// fileOverhead is the most that a file takes beside its data: its name, and two nodes for an append.
	fileOverhead = direntSize + maxName + 2 + 3*inodeSize
)

// linuxReserve returns how many blocks Linux needs to go on. It writes only while two blocks, 2% of
// the volume and 100 bytes for each block are free, and collects only if it can gain one block more.
func linuxReserve(size, eraseBlock int64) int {
	margin := size/50 + size/eraseBlock*100
	return int(2 + (margin+eraseBlock-1)/eraseBlock + 1)
}

// A cost is what a change takes of the room for nodes.
type cost struct {
	growth int64 // in the end
	peak   int64 // on the way, before the nodes that it hides can be collected
}

func (p plan) cost(nodes int64) cost {
	if p.isNew() {
		nodes += entrySize(p.Name)
		return cost{nodes, nodes}
	}
	growth := nodes - p.old.reclaimable(p.data.Union(layout.Merge(p.cutOff())))
	if newest := p.old.newest; newest != nil && newest.shown == 0 {
		growth -= newest.size
	}
	if !p.isRegular() || len(p.data)+len(p.holes) == 0 {
		return cost{growth, nodes}
	}
	if p.isAppend() {
		growth += inodeSize
	}
	return cost{growth, max(inodeSize, nodes+2*inodeSize-p.old.reclaimable(layout.Merge(p.cutOff())))}
}

// plainSize is the size of the nodes of p if nothing compresses.
func (p plan) plainSize() int64 {
	size := int64(len(p.holes)) * inodeSize
	for _, r := range p.data {
		pages := (r.End-1)/pageSize - r.Start/pageSize + 1
		size += r.Size() + pages*inodeSize + 6 // Either end may need aligning.
	}
	return max(size, aligned(inodeSize+len(p.special)))
}

// reserved is the room that the data of files may not take. Linux collects only if it can gain 1% of
// the volume beyond that last block, and may add a summary to each block that it copies.
func (s *store) reserved() int64 {
	room := int64(s.reserve) * s.journal.usable
	if s.reserve > ownReserve {
		room += s.Traits().Size/100 + int64(len(s.journal.blocks))*summarySize + 2*linuxWaste + s.smallChange()
	}
	return room
}

func (s *store) smallChange() int64 { return max(layout.KiB, s.Traits().Size/256) }

// fillsUp reports whether a new volume may be filled to its end, as mkfs.jffs2 would.
func (s *store) fillsUp() bool { return s.journal.building && s.reserve == ownReserve }

// roomToFill is how much such a volume can still take, with a node divided at the end of each block.
func (s *store) roomToFill() int64 {
	j := s.journal
	if j.free() == 0 {
		return j.room()
	}
	return j.room() + int64(j.free())*(j.usable+blockOverhead-inodeSize-4) - lastTail - minPiece
}

// roomToGrow is how much more the live nodes are sure to have room for, beside the reserve.
func (s *store) roomToGrow() int64 { return s.journal.roomy - s.reserved() - 2*inodeSize }

// roomToBorrow is how much can be written for a while, with one block left to collect into.
func (s *store) roomToBorrow() int64 {
	j := s.journal
	if j.free() > 0 {
		return j.roomy - j.usable - fileOverhead
	}
	_, tail := j.longestTail(nil)
	return max(tail, j.room())
}

// admitsSmall is for names and attributes. They may take a little of the reserve, so that a file
// which has just fitted can still get its time and its final name, or of what Linux has left of it.
func (s *store) admitsSmall(growth int64) bool {
	return growth <= max(0, s.journal.slack-min(s.reserved(), s.firstSlack)+s.smallChange())
}

// admits is more lenient than Fits, by what dividing the nodes of earlier changes may have cost.
func (s *store) admits(p plan, nodes int64) bool {
	c := p.cost(nodes)
	switch {
	case p.isShrink(): // It is tried.
		return true
	case s.fillsUp():
		return c.peak <= s.roomToFill()+inodeSize
	case c.peak > s.roomToBorrow()+s.journal.slack-s.journal.roomy:
		return false
	case !p.isNew() && len(p.data)+len(p.holes) == 0:
		return s.admitsSmall(c.growth)
	}
	return c.growth <= max(0, s.journal.slack-s.reserved())
}

func (s *store) Fits(changes ...edit.Change) error {
	plans := make([]plan, len(changes))
	for i, c := range changes {
		var err error
		if plans[i], err = s.plan(c); err != nil {
			return err
		}
	}
	if len(plans) == 1 && !plans[0].isNew() && len(plans[0].data) == 0 && s.admits(plans[0], plans[0].plainSize()) && s.journal.free() > 1 {
		return nil
	}
	sizes := make([]int64, len(plans))
	for i, p := range plans {
		sizes[i] = p.plainSize()
	}
	if s.holds(plans, sizes) {
		return nil
	}
	// Only now is it worth the time to compress.
	for i, p := range plans {
		payloads, err := s.payloads(p)
		if err != nil {
			return err
		}
		packed := sizeOfNodes(payloads)
		if p.cost(packed).growth > 0 {
			packed += (packed/s.journal.usable + 1) * divisionLoss
		}
		sizes[i] = min(sizes[i], packed)
	}
	if s.holds(plans, sizes) {
		return nil
	}
	return edit.ErrNoSpace
}

// holds reports whether plans fit in any order, if their nodes have those sizes.
func (s *store) holds(plans []plan, sizes []int64) bool {
	var total cost
	for i, p := range plans {
		c := p.cost(sizes[i])
		if p.isShrink() {
			c.growth = 0
		}
		total.growth += max(0, c.growth)
		total.peak += c.peak
	}
	if s.fillsUp() && !slices.ContainsFunc(plans, func(p plan) bool { return !p.isAppend() }) {
		return total.peak <= s.roomToFill()
	}
	return total.growth <= max(0, s.roomToGrow()) && total.peak <= s.roomToBorrow()
}

func (s *store) Usage() (edit.Usage, error) {
	j := s.journal
	data := func(room int64) int64 { return max(0, (room-fileOverhead)*pageSize/(pageSize+inodeSize)) }
	return edit.Usage{
		Capacity: data(int64(len(j.blocks))*(j.usable-blockLoss) - s.reserved()),
		Free:     data(min(s.roomToGrow(), s.roomToBorrow())),
		Files:    int64(len(s.files) - 1),
	}, nil
}
