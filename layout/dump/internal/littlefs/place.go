package littlefs

import "slices"

const (
	maxClues = 48
	// clueWeight is what a block number counts for that leads to just what it should.
	clueWeight = 3
	// With less of a lead than safeMargin, each file must bear out the start by itself.
	safeMargin = 2 * clueWeight
)

// A clue is a block number in a log. What it leads to shows whether a guess of block 0 is right.
type clue struct {
	pair pair
	head uint32 // of a file, if size is not 0
	size int64
}

// cluesOf takes some from each log, since any one log may be out of date.
func cluesOf(logs []*log) (clues []clue) {
	add := func(c clue) {
		if len(clues) < maxClues && !slices.Contains(clues, c) {
			clues = append(clues, c)
		}
	}
	for _, l := range logs {
		if l.tail != noPair {
			add(clue{pair: l.tail.sorted()})
		}
		share := len(clues) + max(2, maxClues/len(logs))
		for _, e := range l.entries {
			if head, size := e.skipList(); size > 0 && len(clues) < share {
				add(clue{head: head, size: size})
			}
		}
	}
	return clues
}

// score says how well the clues bear out the volume's start and block size.
func (v *volume) score(clues []clue) (total int) {
	v.work.Spend(len(clues) * probeCost)
	for _, c := range clues {
		if c.size > 0 {
			total += v.scoreFile(c.head, c.size)
		} else {
			total += v.scorePair(c.pair)
		}
	}
	return total
}

func (v *volume) scorePair(p pair) int {
	first, second := v.block(p[0]), v.block(p[1])
	firstIsLog, secondIsLog := v.mayBeLog(first), v.mayBeLog(second)
	switch {
	case firstIsLog && secondIsLog && areSuccessive(le.Uint32(first), le.Uint32(second)):
		return clueWeight
	case firstIsLog != secondIsLog: // a young pair has only one log
		return clueWeight - 1
	}
	return 0
}

func (v *volume) scoreFile(head uint32, size int64) (score int) {
	last := v.super.blocksFor(size) - 1
	if endsAt(v.block(head), v.super.endInLastBlock(size)) {
		score += clueWeight
	}
	// Every second block has a link that skips one.
	if last%2 == 1 {
		head, last = v.link(head, 0), last-1
	}
	if skip := v.link(head, 1); last >= 2 && int64(skip) < v.super.blockCount && skip > 1 && v.link(v.link(head, 0), 0) == skip {
		score += clueWeight
	}
	return score
}

// A placement is a guess of where a volume without a head begins.
type placement struct {
	start    int64
	super    superblock
	evidence int // the score of its clues
	total    int // with what its place in the dump adds
	margin   int // of total, over the next best guess
}

func (p placement) isDecided() bool { return p.evidence > 0 && p.margin > 0 }

func (p placement) orBetter(other placement) placement {
	if other.total > p.total && other.evidence > 0 {
		p, other = other, p
	}
	p.margin = min(p.margin, p.total-other.total)
	return p
}

// place tries each start that puts the log at anchor behind the head and inside the volume.
func (f *finder) place(logs []placedLog, anchor int64, super superblock) placement {
	clues := cluesOf(bare(logs))
	best := placement{start: anchor, super: super}
	if len(clues) == 0 {
		return best
	}
	trial := volume{dump: f.dump, super: super, work: &f.work}
	for trial.start = anchor - 2*super.blockSize; trial.start >= 0 && anchor-trial.start < super.size(); trial.start -= super.blockSize {
		if !f.work.Allows(int(anchor)) {
			return placement{start: anchor, super: super}
		}
		guess := placement{start: trial.start, super: super, evidence: trial.score(clues)}
		guess.total = guess.evidence
		if trial.start == 0 {
			guess.total++
		}
		if !super.guessed && trial.start+super.size() <= int64(len(f.dump)) {
			guess.total++
		}
		guess.margin = guess.total
		best = best.orBetter(guess)
	}
	return best
}
