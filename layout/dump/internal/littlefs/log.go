package littlefs

import (
	"math"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/effort"
)

// lookCost is the work of parsing a block, even one without a log.
const lookCost = 512

// A pair is the numbers of two blocks that take turns to hold a log.
type pair [2]uint32

const pairSize = 8

var noPair = pair{math.MaxUint32, math.MaxUint32}

func parsePair(data []byte) pair {
	if len(data) < pairSize {
		return noPair
	}
	return pair{le.Uint32(data), le.Uint32(data[4:])}
}

func (p pair) encode() []byte { return le.AppendUint32(le.AppendUint32(nil, p[0]), p[1]) }

func (p pair) swapped() pair { return pair{p[1], p[0]} }

func (p pair) sorted() pair { return pair{min(p[0], p[1]), max(p[0], p[1])} }

// same allows one block to differ, because a worn one is replaced.
func (p pair) same(other pair) bool {
	return slices.Contains(p[:], other[0]) || slices.Contains(p[:], other[1])
}

// A log is what the commits of one block add up to.
type log struct {
	valid     bool // it has a commit
	revision  uint32
	commits   int    // that count
	end       int    // of the last commit that counts
	torn      bool   // an unfinished commit follows
	rotten    bool   // a bad commit has a good one behind it, so no power cut explains it
	bornEmpty bool   // its first commit has no entries
	strange   bool   // it has a tag of an unknown kind
	lastTag   tag    // what the next one is XORed with
	forward   []byte // the forward checksum of the last commit, if it has one

	entries   []*entry    // by id, nil where one has no tags
	tail      pair        // the next in the list of all pairs
	continues bool        // tail belongs to the same directory
	super     superblock  // of version 1
	share     globalState // its part of the state of the volume
}

func parseLog(block []byte, work *effort.Meter) *log {
	l := &log{tail: noPair}
	l.checkCommits(block, work)
	if len(block) >= revisionSize {
		l.revision = le.Uint32(block)
	}
	var forward []byte
	for tags, first := newTagReader(block), true; tags.offset < l.end; {
		t, data, _ := tags.next()
		l.apply(t, data)
		l.lastTag, l.forward, forward = tags.previous, forward, nil
		if t.kind() == tagForwardChecksum {
			forward = data
		}
		if first && t.endsCommit() {
			l.bornEmpty, first = len(l.entries) == 0, false
		}
	}
	return l
}

// history returns every state that the entries of a log have had, the latest first. The log was
// parsed from block.
func (l *log) history(block []byte) (states []*entry) {
	replay := &log{}
	for tags := newTagReader(block); tags.offset < min(l.end, len(block)); {
		t, data, ok := tags.next()
		if !ok {
			break
		}
		replay.apply(t, data)
		if t.isStorage() && t.id() != noID {
			state := *replay.entry(t.id())
			states = append(states, &state)
		}
	}
	slices.Reverse(states)
	return states
}

// checkCommits finds how far the log counts.
func (l *log) checkCommits(block []byte, work *effort.Meter) {
	tags, start, failed := newTagReader(block), 0, false
	for !l.rotten {
		dataStart := tags.offset + tagBytes
		t, data, ok := tags.next()
		if !ok {
			break
		}
		l.torn = true
		if !t.endsCommit() {
			continue
		}
		switch {
		case len(data) < 4 || le.Uint32(data) != checksum(block[start:dataStart]):
			failed = true
		case failed:
			l.rotten = true
		default:
			l.valid, l.end, l.torn = true, tags.offset, false
			l.commits++
		}
		start = tags.offset
	}
	work.Spend(lookCost + tags.offset)
}

func (l *log) apply(t tag, data []byte) {
	switch kind, id := t.kind(), t.id(); {
	case kind == tagSoftTail || kind == tagHardTail:
		l.tail, l.continues = parsePair(data), kind == tagHardTail
	case kind == tagMove:
		copy(l.share[:], data)
	case id == noID:
	case kind == tagCreate:
		l.grow(id)
		l.entries = slices.Insert(l.entries, id, nil)
		l.entries = l.entries[:min(len(l.entries), noID)]
	case kind == tagDelete && id < len(l.entries):
		l.entries = slices.Delete(l.entries, id, id+1)
	case t.isName():
		e := l.entry(id)
		e.kind, e.name = kind, data
	case t.isStorage():
		e := l.entry(id)
		e.storage, e.data = kind, data
	case t.isAttribute() && t.removes():
		l.entry(id).removeAttribute(kind)
	case t.isAttribute():
		l.entry(id).setAttribute(kind, data)
	default:
		l.strange = true
	}
}

func (l *log) grow(count int) {
	l.entries = append(l.entries, make([]*entry, max(0, count-len(l.entries)))...)
}

func (l *log) entry(id int) *entry {
	l.grow(id + 1)
	if l.entries[id] == nil {
		l.entries[id] = &entry{}
	}
	return l.entries[id]
}

func (l *log) superblock() (superblock, bool) {
	if l.super.isVersion1() {
		return l.super, true
	}
	if len(l.entries) == 0 || l.entries[0] == nil {
		return superblock{}, false
	}
	e := l.entries[0]
	super, ok := parseSuperblock(e.data)
	return super, ok && e.kind == tagSuperblock && string(e.name) == magic
}

func (l *log) holdsOnlyLink() bool { return l.continues && len(l.entries) == 0 }

func (l *log) hasSuperblock() bool {
	_, ok := l.superblock()
	return ok
}

func (l *log) mayHeadRoot() bool { return l.hasSuperblock() || l.holdsOnlyLink() }

func (l *log) isJustFormatted() bool {
	return len(l.entries) <= 1 && !l.continues && !l.super.isVersion1()
}

func (l *log) hasFiles() bool { return slices.ContainsFunc(l.entries, (*entry).isListed) }

func (l *log) isNewerThan(other *log) bool { return int32(l.revision-other.revision) > 0 }

// isTwinOf reports whether two logs can be the halves of one pair.
func (l *log) isTwinOf(other *log) bool {
	return l.valid && other.valid && areSuccessive(l.revision, other.revision)
}

func areSuccessive(a, b uint32) bool { return a-b == 1 || b-a == 1 }
