package littlefs

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A headState says what blocks 0 and 1 of a reading look like together.
type headState int

const (
	headLost   headState = iota
	twins                // successive revisions, as in every volume at rest
	halfErased           // as a power loss leaves it
	halfMade             // power was lost in formatting, before one was erased
	halfRuined           // one is neither a log nor erased
	mismatched           // one is a log that does not go with the other
)

// chanceHits is more block numbers than lead right by chance.
const chanceHits = 3

// headWeights is how much each state speaks for a reading, counted in block numbers that lead right.
var headWeights = map[headState]int{twins: 2, halfMade: 1, mismatched: -1}

// areHead reports whether two logs can be the head of one volume at rest.
func areHead(a, b *log) bool {
	first, firstHasOne := a.superblock()
	second, secondHasOne := b.superblock()
	return a.mayHeadRoot() && b.mayHeadRoot() && a.isTwinOf(b) && (!firstHasOne || !secondHasOne || first.blockSize == second.blockSize)
}

// examineHead sets v.head, and returns the block of the head that counts and the other.
func (v *volume) examineHead() (survivor *log, other uint32) {
	survivor, other = v.log(0), 1
	if !survivor.mayHeadRoot() {
		survivor, other = v.log(1), 0
	}
	switch l := v.log(other); {
	case areHead(survivor, l):
		v.head = twins
	case l.valid:
		v.head = mismatched
	case l.rotten || v.isCut(other) || mayBeHalfDone(v.block(other), v.block(1-other)):
		v.head = halfErased
	case survivor.isJustFormatted() && survivor.tookRevisionFrom(v.block(other)):
		v.head = halfMade
	default:
		v.head = halfRuined
	}
	return survivor, other
}

// mayBeHalfDone reports whether a power loss can explain a block of the head. One in writing leaves
// the end blank. One in erasing only sets bits, in a block that began as its sibling does.
func mayBeHalfDone(block, sibling []byte) bool {
	const firstTagEnd = revisionSize + tagBytes
	if bytes.HasSuffix(block, []byte{0xFF, 0xFF, 0xFF, 0xFF}) {
		return true
	}
	for i := revisionSize; i < min(firstTagEnd, len(sibling)); i++ {
		if block[i]&sibling[i] != sibling[i] {
			return false
		}
	}
	return true
}

// checkHead notices when the newer of blocks 0 and 1 may have been ruined. The survivor can be the
// older one only if it was given up: because it was full, or straight after formatting.
func (v *volume) checkHead() {
	survivor, other := v.examineHead()
	if v.head != twins && v.head != halfMade {
		v.lost[other] = true
	}
	if v.head == halfRuined && !v.super.isVersion1() && (v.isFull(survivor) || survivor.isJustFormatted()) {
		v.files.Lose(v.files.Root(), "", fmt.Errorf("block %d is ruined, and may have held later changes; %w", other, edit.ErrLikePowerLoss))
	}
}

// tookRevisionFrom reports whether l counts on from the first bytes of a block, as formatting does from
// whatever the other block of the head holds. Zeros prove nothing, for damage leaves them too.
func (l *log) tookRevisionFrom(block []byte) bool {
	old := le.Uint32(block)
	return old != 0 && old < l.revision && l.revision-old <= slices.Max(usualCycles)
}

// splitsTwins reports whether a block of the head rather belongs with its other neighbour.
func (v *volume) splitsTwins() bool {
	if v.head == twins {
		return false
	}
	return ((!v.rootBlocks[2] || v.twinned == 0) && areHead(v.log(1), v.log(2))) ||
		(v.start >= v.super.blockSize && areHead(v.parse(v.dump[v.start-v.super.blockSize:v.start]), v.log(0)))
}

// rootHasLeftHead also holds where the pair that the root moved to is ruined.
func (v *volume) rootHasLeftHead() bool {
	head, _ := v.fetch(rootPair)
	return head != nil && head.continues && !head.hasFiles()
}

func (v *volume) isFull(l *log) bool { return int64(l.end) > v.super.blockSize*3/4 }

func (v *volume) sharesGrid(l lead) bool {
	return v.super.blockSize == l.blockSize && v.super.major == l.major && (l.offset-v.start)%l.blockSize == 0
}

// accountsFor reports whether l is one of the volume's own blocks, and so begins no other.
func (v *volume) accountsFor(l lead) bool {
	if !v.sharesGrid(l) {
		return false
	}
	number := v.blockAt(l.offset)
	if number == 1 && v.super.blockCount > 2 && !v.rootBlocks[2] && areHead(v.log(1), v.log(2)) {
		return false // another volume may begin one block further on
	}
	return v.rootBlocks[number]
}

// isBeyondDoubt reports whether a reading's start is right. It could also be a moved root, mistaken
// for the head: then its block numbers lead astray.
func (v *volume) isBeyondDoubt() bool {
	return v.contradicted == 0 && v.unsigned == 0 && (v.head == twins || (v.head != mismatched && v.confirmed > 0))
}

// standsApartFrom reports whether a reading inside outer is a volume of its own. The other
// explanation is a copy of the superblock, left by the root of outer or of a volume before it.
func (v *volume) standsApartFrom(outer *volume) bool {
	sameGrid := outer.sharesGrid(lead{v.start, v.super})
	mayBeStaleRoot := sameGrid && outer.rootHasLeftHead()
	isProven := v.confirmed > v.unsigned && v.contradicted == 0
	switch {
	case sameGrid && outer.head == twins && outer.rootBlocks[outer.blockAt(v.start)+1]:
		return false
	case v.head == twins && (isProven || (v.fits() && (v.log(0).isJustFormatted() || v.log(1).isJustFormatted()))):
		return true
	case sameGrid && (outer.head == headLost || v.suitsBetter(outer)):
		return false
	case v.start == outer.start && outer.head != headLost:
		// A migration from version 1 rewrites only one block of the head.
		return v.super.major > outer.super.major
	case v.head == twins:
		return v.fits() || v.confirmed > v.contradicted
	case v.head == mismatched || (outer.head == twins && v.start < outer.start+2*outer.super.blockSize):
		return false
	case isProven && (!mayBeStaleRoot || v.confirmed >= chanceHits):
		return true
	}
	followsHead := v.start-v.super.blockSize <= outer.start // then it is a block 1 that has lost its block 0
	return (v.head == halfErased || v.head == halfMade) && v.fits() && v.contradicted+v.unsigned == 0 && !followsHead && !mayBeStaleRoot
}

// suitsBetter reports whether the block numbers in the head of v make more sense as those of other.
func (v *volume) suitsBetter(other *volume) bool {
	head, _ := v.fetch(rootPair)
	if head == nil {
		return false
	}
	clues := cluesOf([]*log{head})
	return other.score(clues) > v.score(clues)
}

// supplants reports whether v has taken over half of the head of outer.
func (v *volume) supplants(outer *volume) bool {
	taken := v.start < outer.start+2*outer.super.blockSize || outer.head == headLost
	return taken && outer.head != twins && (v.head == twins || v.start == outer.start)
}
