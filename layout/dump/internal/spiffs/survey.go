package spiffs

import (
	"iter"

	"github.com/flashfs/flashfs/layout"
)

const (
	// maxGap is the longest ruined or blank stretch that a volume is followed across.
	maxGap = 512 * layout.KiB
	// maxPages is how many pages a 16-bit number can tell apart.
	maxPages = 1 << 16
	// markWeight is how many pages a magic or a stamp counts for.
	markWeight = 2
)

type magicKind int

const (
	noMagic magicKind = iota
	plainMagic
	magicWithLength
)

var magicNames = []string{"none", "without length", "with length"}

func (k magicKind) String() string { return magicNames[k] }

// A survey is how far a volume would reach under one geometry, and how well the data bears that out.
type survey struct {
	flash
	geometry
	magic      magicKind
	start, end int
	score      int

	place   placement    // its table is 0 if no file has contents
	foreign map[int]bool // blocks that fit, but are those of another volume
	sequel  int          // where blocks follow that are numbered as its own but are older, or 0
}

func (v *survey) bounds() layout.Range { return layout.Range{Start: int64(v.start), End: int64(v.end)} }

// eachBlock yields the offsets of the blocks that begin inside the dump.
func (v *survey) eachBlock(yield func(int) bool) {
	for block := v.start; block < min(v.end, len(v.flash)); block += v.blockSize {
		if !yield(block) {
			return
		}
	}
}

// eachPage yields the pages of a block, each with the owner that the look-up table has for it.
func (v *survey) eachPage(block int) iter.Seq2[int, objectID] {
	return func(yield func(int, objectID) bool) {
		for n := v.lookupPages(); n < v.pages(); n++ {
			if !yield(block+n*v.pageSize, objectID(v.word(block+v.lookupOffset(n)))) {
				return
			}
		}
	}
}

func (v *survey) blockOf(page int) int { return page - (page-v.start)%v.blockSize }

// A blockCheck is how well one block fits a survey.
type blockCheck struct {
	framed bool // it has the right magic, and nothing else behind its look-up table
	marked bool // it has a magic or a stamp
	cut    bool // pages that are in use lie past the end of the dump
	// Its pages, by whether the look-up table agrees with them.
	owned, deleted, wrong int
}

// sound allows for a few wrong pages, since each power cut can leave one.
func (c blockCheck) sound() bool { return c.framed && c.wrong <= 2+(c.owned+c.deleted)/4 }

func (c blockCheck) belongs() bool { return c.sound() && (c.marked || c.owned+c.deleted > c.wrong) }

func (c blockCheck) free() bool { return c.sound() && c.owned+c.deleted == 0 }

func (c blockCheck) score() int {
	if !c.belongs() {
		return -markWeight
	}
	score := c.owned + c.deleted - 2*c.wrong
	if c.marked {
		score += markWeight
	}
	return score
}

func (v *survey) checkBlock(block int) blockCheck {
	if !v.isFramed(block) || v.foreign[block] {
		return blockCheck{}
	}
	check := blockCheck{framed: true}
	for page, owner := range v.eachPage(block) {
		flags := v.byte(page + flagsOffset)
		switch {
		case page >= len(v.flash):
			check.cut = check.cut || owner != freeID
		case owner == freeID && v.isBlank(page, dataOffset) && v.isBlank(page+v.pageSize-2*wordSize, 2*wordSize):
		case owner == freeID && v.endsLikeLookup(page, block):
			return blockCheck{} // a smaller block begins here
		case owner == deletedID && flags&(unusedFlags|notDeleted) == unusedFlags:
			check.deleted++
		case owner != freeID && owner == v.key(page).id && flags&unusedFlags == unusedFlags:
			check.owned++
		default:
			check.wrong++
		}
	}
	// Any two bytes pass for a stamp, so it proves nothing beside pages that do not fit.
	hasStamp := v.word(block+v.stampOffset()) != blankWord
	check.marked = v.magic != noMagic || (hasStamp && check.wrong == 0 && !check.cut)
	return check
}

// endsLikeLookup reports whether a page in the middle of a block ends as the block's look-up table does.
func (v *survey) endsLikeLookup(page, block int) bool {
	end := page + v.pageSize - 2*wordSize
	return page == block+v.blockSize/2 && v.magic != magicWithLength && v.isBlank(end-8, 8) &&
		v.word(end) == v.word(block+v.magicOffset()) && v.word(end+wordSize) != blankWord
}

// hasPadding reports whether a block is blank between its look-up table and its magic.
func (v *survey) hasPadding(block int) bool {
	tableEnd := v.lookupOffset(v.pages())
	return !v.hasRoomForMagic() || v.isBlank(block+tableEnd, v.magicOffset()-tableEnd)
}

func (v *survey) isFramed(block int) bool {
	if !v.hasRoomForMagic() {
		return true
	}
	magic := v.word(block + v.magicOffset())
	switch {
	case v.magic == noMagic && magic != blankWord,
		v.magic == plainMagic && v.blocksLeft(magic) != 0,
		v.magic == magicWithLength && v.blocksLeft(magic) != (v.end-block)/v.blockSize:
		return false
	}
	return v.hasPadding(block)
}

// begin returns what the lead's own block says of its volume, or nil if its magic cannot be one.
func (l lead) begin(f flash) *survey {
	v := &survey{flash: f, geometry: l.geometry, start: l.block, end: l.block + l.blockSize}
	if magic := f.word(l.block + l.magicOffset()); l.hasRoomForMagic() && magic != blankWord {
		v.magic = plainMagic
		if left := l.blocksLeft(magic); left > maxPages/l.pages() {
			return nil
		} else if left > 0 {
			v.magic, v.end = magicWithLength, l.block+left*l.blockSize
		}
	}
	return v
}

// survey follows a lead in both directions. It returns nil unless there is a volume.
func (f *finder) survey(l lead) *survey {
	v := l.begin(f.flash)
	if v == nil {
		return nil
	}
	f.work.Spend(l.pages() * 16)
	// A block that is partly ruined must not leave the field to a smaller geometry that fits the rest.
	if check := v.checkBlock(l.block); !check.belongs() && (v.magic == noMagic || check.owned == 0) {
		return nil
	}
	v.start = f.lastBlock(v, l.block, -l.blockSize)
	if v.magic != magicWithLength {
		v.end = f.lastBlock(v, l.block, l.blockSize) + l.blockSize
	}
	if !f.judge(v) {
		return nil
	}
	if before := v.start - v.blockSize; before >= 0 && v.hasHeader(before) && !f.isClaimed(before) {
		v.start = before // its look-up table is ruined
	}
	all := collect(v)
	f.work.Spend(all.cost())
	own := all.volumeAt(l.block)
	for block := own.start; block < v.start; block += v.blockSize {
		f.work.Spend(64)
		own.foreign[block] = f.isTaken(v, block)
	}
	if !f.judge(own) {
		return nil
	}
	return own
}

func (v *survey) hasHeader(block int) bool {
	for page := range v.eachPage(block) {
		if v.looksLikeHeader(page) {
			return true
		}
	}
	return false
}

// lastBlock returns the farthest block that may belong to v, going from block by step. Going back, it
// stops at the files of a known volume. Going on, it stops a few volumes later.
func (f *finder) lastBlock(v *survey, from, step int) int {
	const mostNeighbours = 3
	last, neighbours := from, 0
	for block := from + step; block >= 0 && block < len(f.flash); block += step {
		if distance(block, last) > maxGap+v.blockSize || distance(block, from) >= maxPages*v.pageSize {
			break
		}
		f.work.Spend(v.pages() * 32)
		check := v.checkBlock(block)
		if !check.belongs() {
			continue
		}
		if step > 0 && !check.free() && v.isFresh(block-step) {
			neighbours++
		}
		if neighbours > mostNeighbours || step < 0 && !check.free() && f.isTaken(v, block) {
			break
		}
		last = block
	}
	return last
}

func distance(a, b int) int { return max(a-b, b-a) }

// judge scores the whole volume, and reports whether chance cannot have made it.
func (f *finder) judge(v *survey) bool {
	var blocks, belonging, owned, wrong int
	for block := range v.eachBlock {
		f.work.Spend(v.pages() * 16)
		check := v.checkBlock(block)
		if v.foreign[block] || blocks == 0 && !check.framed {
			continue
		}
		v.score += check.score()
		blocks++
		if check.belongs() {
			belonging, owned, wrong = belonging+1, owned+check.owned, wrong+check.wrong
		}
	}
	if v.end-v.blockSize >= len(v.flash) {
		v.score -= 2 * markWeight // of two readings, prefer the one that ends inside the dump
	}
	if owned > wrong && (belonging > 1 || owned > 1) {
		return true
	}
	const fewestMagics = 3
	return v.magic != noMagic && belonging >= fewestMagics && 2*belonging > blocks && wrong < belonging
}
