package littlefs

import (
	"bytes"
	"cmp"
	"slices"
)

// A loader reads all the pairs of a volume into a store.
//
// Two kinds of links lead to a pair: those of the directories, and the list of all pairs. While littlefs
// replaces a worn block they differ, and the directories are right.
type loader struct {
	*store
	fetched map[pair]*fetchedPair   // by sorted blocks
	inUse   map[uint32]*fetchedPair // by either block
}

type fetchedPair struct {
	*metadata
	log *log
}

func (s *store) load() error {
	l := &loader{s, map[pair]*fetchedPair{}, map[uint32]*fetchedPair{}}
	for _, step := range []func() error{l.sumGlobalState, l.readDirectories, l.linkList, l.checkHead} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) fetch(p pair) (*fetchedPair, error) {
	if known := l.fetched[p.sorted()]; known != nil {
		return known, nil
	}
	found, blocks, err := l.disk.fetch(p)
	if err != nil {
		return nil, err
	}
	m := &metadata{
		pairState: pairState{entries: found.entries, continues: found.continues && found.tail != noPair, share: found.share},
		blocks:    blocks, revision: found.revision, end: logEnd{found.end, found.lastTag},
	}
	if !l.mayGoOn(found) {
		m.rest = restSpoilt
	}
	l.fetched[p.sorted()] = &fetchedPair{m, found}
	return l.fetched[p.sorted()], nil
}

// mayGoOn reports whether a log can take a commit, if the rest of its block is blank. In version 2.1, a
// forward checksum must vouch for that rest. In 2.0 there must be none: new firmware writes them in some
// calls before it raises the version, and old firmware reads no further.
func (l *loader) mayGoOn(found *log) bool {
	switch {
	case found.torn:
		return false
	case !l.super.hasForwardChecksums():
		return found.forward == nil
	case len(found.forward) != forwardSize:
		return false
	}
	size := int64(le.Uint32(found.forward))
	return size <= l.super.blockSize && bytes.Equal(found.forward, forwardOfBlank(size))
}

// sumGlobalState follows the list of all pairs as a mount does.
func (l *loader) sumGlobalState() error {
	var seed uint32
	for p := rootPair; p != noPair; {
		if l.fetched[p.sorted()] != nil || int64(len(l.fetched)) > l.super.blockCount {
			return unsound("its list of directories loops")
		}
		f, err := l.fetch(p)
		if err != nil {
			return err
		}
		l.loose.state, p = l.loose.state.xor(f.share), f.log.tail
		seed = checksum(le.AppendUint32(le.AppendUint32(nil, seed^f.revision), uint32(f.end.offset)))
	}
	// Each change gives the next session another first block to take, or the same ones would wear.
	l.space.cursor = int(int64(seed) % l.super.blockCount)
	if !l.loose.state.isUnderstood() {
		return unsound("it records an unfinished change of an unknown kind")
	}
	return nil
}

// use returns a pair that the volume needs, and that nothing else may have led to.
func (l *loader) use(p pair) (*fetchedPair, error) {
	f, err := l.fetch(p)
	if err != nil {
		return nil, err
	}
	if err := l.space.claim(p[:]...); err != nil {
		return nil, err
	}
	l.inUse[p[0]], l.inUse[p[1]] = f, f
	files := f.entries
	if f.log.hasSuperblock() {
		files = files[1:]
	}
	if f.log.strange || int64(f.end.offset) > l.super.blockSize || slices.ContainsFunc(files, func(e *entry) bool { return !e.isWellFormed() }) {
		return nil, unsound("block %d has entries that are not understood", f.blocks[0])
	}
	return f, nil
}

// useChain returns the pairs of one directory.
func (l *loader) useChain(p pair) (chain []*fetchedPair, err error) {
	for {
		f, err := l.use(p)
		if err != nil {
			return nil, err
		}
		if chain, p = append(chain, f), f.log.tail; !f.continues {
			return chain, nil
		}
	}
}

func (l *loader) readDirectories() error {
	chain, err := l.useChain(rootPair)
	if err != nil {
		return err
	}
	l.head = chain[0].metadata
	// The root begins with the last copy of the superblock before its files.
	start := -1
	for i, f := range chain {
		if f.log.hasSuperblock() {
			start = i
		}
		if f.log.hasFiles() {
			break
		}
	}
	pending, err := l.addEntries(l.root(), chain[start:])
	for len(pending) > 0 && err == nil {
		dir := pending[0]
		if chain, err = l.useChain(parsePair(dir.slot().entry().data)); err != nil {
			return err
		}
		var more []*node
		more, err = l.addEntries(dir, chain)
		pending = append(pending[1:], more...)
	}
	return err
}

// addEntries fills a directory, and returns those in it.
func (l *loader) addEntries(dir *node, chain []*fetchedPair) (subdirectories []*node, err error) {
	movedFrom, movedID := l.loose.state.move()
	var last *entry
	for i, f := range chain {
		f.dir, dir.pairs = dir, append(dir.pairs, f.metadata)
		for id, e := range f.entries {
			switch {
			case e.kind == tagSuperblock && (i > 0 || dir.parent != nil):
				return nil, unsound("another volume was formatted over its entries in block %d", f.blocks[0])
			case e.kind == tagSuperblock:
			case last != nil && last.compareToName(e.name) >= 0:
				return nil, unsound("the names in block %d are out of order, so littlefs may not find them", f.blocks[0])
			case id == movedID && f.blocks.same(movedFrom) && l.loose.moved == nil:
				l.loose.moved = &slot{f.metadata, id}
			case e.isDirectory():
				subdirectories = append(subdirectories, l.addNode(dir, string(e.name), true))
			default:
				l.addNode(dir, string(e.name), false)
			}
			last = e
		}
	}
	return subdirectories, nil
}

// linkList joins the pairs in the order of the list of all pairs, which must hold each of them once.
func (l *loader) linkList() error {
	f := l.inUse[rootPair[0]]
	sum, count := f.share, 1
	for ; f.log.tail != noPair; count++ {
		p := f.log.tail
		next := cmp.Or(l.inUse[p[0]], l.inUse[p[1]])
		if next == nil {
			var err error
			if next, err = l.addOrphan(p); err != nil {
				return err
			}
		} else if next.blocks.sorted() != p.sorted() {
			l.loose.staleLinks = append(l.loose.staleLinks, f.metadata)
		}
		if next.previous != nil || next.metadata == l.head || next.isContinuation() && !f.continues {
			return unsound("its list of directories loops")
		}
		f.next, next.previous = next.metadata, f.metadata
		f, sum = next, sum.xor(next.share)
	}
	switch {
	case count*len(pair{}) != len(l.inUse):
		return unsound("a directory is missing from its list of directories, so littlefs would give its blocks away")
	case sum != l.loose.state:
		return unsound("its directories disagree on which change is unfinished")
	}
	return nil
}

// addOrphan notes a directory that was being made or removed, and so must be empty.
func (l *loader) addOrphan(p pair) (*fetchedPair, error) {
	chain, err := l.useChain(p)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(chain, func(f *fetchedPair) bool { return len(f.entries) > 0 }) {
		return nil, unsound("the directory in block %d has entries, but no name", chain[0].blocks[0])
	}
	l.loose.orphans = append(l.loose.orphans, chain[0].metadata)
	return chain[0], nil
}

// checkHead refuses a volume that is as it was formatted, beside a ruined block: that may have held all the
// files. Beside a log that has seen use, such a block is what a power loss in its erase leaves.
func (l *loader) checkHead() error {
	head := l.inUse[rootPair[0]]
	if !head.log.isJustFormatted() || head.log.commits > 1 || head.log.torn || int64(head.log.end) >= l.super.blockSize/4 {
		return nil
	}
	both, err := l.disk.readWhole(rootPair)
	if err != nil {
		return err
	}
	if _, other := both.examineHead(); both.head == halfRuined {
		return unsound("block %d is ruined, and may have held all its files. 'flashfs get --salvage' looks for them, "+
			"and 'flashfs format --type same' makes the volume anew", other)
	}
	return nil
}
