package spiffs

import "github.com/flashfs/flashfs/layout"

const (
	// maxGap is the longest ruined or blank stretch that a volume is followed across.
	maxGap = 512 * layout.KiB
	// maxPages is how many pages a 16-bit number can tell apart.
	maxPages = 1 << 16
)

type magicKind int

const (
	noMagic magicKind = iota
	plainMagic
	magicWithLength
)

func (k magicKind) String() string { return [...]string{"none", "without length", "with length"}[k] }

// A survey is how far a volume would reach under one geometry, and how well the data bears that out.
type survey struct {
	flash
	geometry
	magic      magicKind
	start, end int
	score      int
}

// A blockCheck is how well one block fits a survey.
type blockCheck struct {
	framed bool // it has the right magic, and nothing else behind its look-up table
	marked bool // it has a magic or an erase count
	cut    bool // pages that are in use lie past the end of the dump
	// Its pages, by whether the look-up table agrees with them.
	owned, deleted, wrong int
}

// sound allows for a few wrong pages, since each power cut can leave one.
func (c blockCheck) sound() bool { return c.framed && c.wrong <= 2+(c.owned+c.deleted)/4 }

func (c blockCheck) belongs() bool { return c.sound() && (c.marked || c.owned+c.deleted > c.wrong) }

func (c blockCheck) score() int {
	const markWeight = 2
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
	if !v.isFramed(block) {
		return blockCheck{}
	}
	check := blockCheck{framed: true}
	for n := v.lookupPages(); n < v.pages(); n++ {
		page := block + n*v.pageSize
		owner, flags := objectID(v.word(block+v.lookupOffset(n))), v.byte(page+flagsOffset)
		switch {
		case page >= len(v.flash):
			check.cut = check.cut || owner != freeID
		case owner == freeID && v.isBlank(page, dataOffset) && v.isBlank(page+v.pageSize-2*wordSize, 2*wordSize):
		case owner == deletedID && flags&(unusedFlags|notDeleted) == unusedFlags:
			check.deleted++
		case owner != freeID && owner == v.key(page).id && flags&unusedFlags == unusedFlags:
			check.owned++
		default:
			check.wrong++
		}
	}
	// Any two bytes pass for an erase count, so it proves nothing beside pages that do not fit.
	hasEraseCount := v.word(block+v.magicOffset()+wordSize) != blankWord
	check.marked = v.magic != noMagic || (hasEraseCount && check.wrong == 0 && !check.cut)
	return check
}

func (v *survey) isFramed(block int) bool {
	if !v.hasRoomForMagic() {
		return true
	}
	magic, tableEnd := v.word(block+v.magicOffset()), v.lookupOffset(v.pages())
	switch {
	case v.magic == noMagic && magic != blankWord,
		v.magic == plainMagic && v.blocksLeft(magic) != 0,
		v.magic == magicWithLength && v.blocksLeft(magic) != (v.end-block)/v.blockSize:
		return false
	}
	return v.isBlank(block+tableEnd, v.magicOffset()-tableEnd)
}

// survey follows a lead in both directions. It returns nil unless there is a volume.
func (f *finder) survey(l lead) *survey {
	v := &survey{flash: f.flash, geometry: l.geometry, start: l.block, end: l.block + l.blockSize}
	if magic := f.word(l.block + l.magicOffset()); l.hasRoomForMagic() && magic != blankWord {
		v.magic = plainMagic
		if left := l.blocksLeft(magic); left > maxPages/l.pages() {
			return nil
		} else if left > 0 {
			v.magic, v.end = magicWithLength, l.block+left*l.blockSize
		}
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
	if before := v.start - v.blockSize; before >= f.floor && v.hasHeader(before) {
		v.start = before // its look-up table is ruined
	}
	return v
}

func (v *survey) hasHeader(block int) bool {
	for n := v.lookupPages(); n < v.pages(); n++ {
		if v.looksLikeHeader(block + n*v.pageSize) {
			return true
		}
	}
	return false
}

// lastBlock returns the farthest block that belongs to v, going from block by step.
func (f *finder) lastBlock(v *survey, block, step int) int {
	last := block
	for gap := 0; gap <= maxGap; gap += v.blockSize {
		block += step
		if block < f.floor || block >= f.end {
			break
		}
		f.work.Spend(v.pages() * 16)
		if v.checkBlock(block).belongs() {
			last, gap = block, -v.blockSize
		}
	}
	return last
}

// judge scores the whole volume, and reports whether chance cannot have made it.
func (f *finder) judge(v *survey) bool {
	var blocks, belonging, owned, wrong int
	var last blockCheck
	for block := v.start; block < min(v.end, len(v.flash)); block += v.blockSize {
		f.work.Spend(v.pages() * 16)
		last = v.checkBlock(block)
		v.score += last.score()
		blocks++
		if last.belongs() {
			belonging, owned, wrong = belonging+1, owned+last.owned, wrong+last.wrong
		}
	}
	if v.end-v.blockSize >= len(v.flash) {
		v.score-- // of two readings, prefer the one that ends inside the dump
	}
	if owned > wrong && (belonging > 1 || owned > 1) {
		return true
	}
	const fewestMagics = 3
	return v.magic != noMagic && belonging >= fewestMagics && 2*belonging > blocks && wrong < belonging
}
