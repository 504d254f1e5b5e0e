package littlefs

import (
	"maps"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// survey learns which blocks the files have. That reads a little of each, so it waits until it is needed.
func (s *store) survey() error {
	if s.surveyed || s.failure != nil {
		return s.failure
	}
	var blocks []uint32
	for _, id := range slices.Sorted(maps.Keys(s.nodes)) {
		if err := s.findBlocks(s.nodes[id]); err != nil {
			return err
		}
		if blocks = append(blocks, s.nodes[id].blocks...); int64(len(blocks)) > s.space.free {
			break // some are used twice
		}
	}
	s.surveyed, s.failure = true, s.space.claim(blocks...)
	return s.failure
}

// Usage implements [edit.Store].
func (s *store) Usage() (edit.Usage, error) {
	if err := s.survey(); err != nil {
		return edit.Usage{}, err
	}
	heaviest := max(s.unnamedSize()+s.longestName()+int(s.inlineLimit), s.scale.least)
	var splits int64
	for m := s.head; m != nil; m = m.next {
		if weight := s.scale.weigh(m.entries...); weight+heaviest > s.scale.full {
			splits = max(splits, int64(2*max(weight/s.scale.full, 1)))
		}
	}
	bytesIn := func(blocks int64) int64 { return s.super.capacity(max(blocks, 0)) }
	return edit.Usage{
		Capacity: bytesIn(s.super.blockCount - pairBlocks - s.space.reserve),
		Free:     min(bytesIn(s.space.spare()-splits*pairBlocks), s.super.largestFile()),
		Files:    int64(len(s.nodes) - 1),
	}, nil
}

// Fits implements [edit.Store].
func (s *store) Fits(changes ...edit.Change) error {
	if err := s.survey(); err != nil {
		return err
	}
	drafts := make([]*draft, len(changes))
	for i, change := range changes {
		var err error
		if drafts[i], err = s.draft(change); err != nil {
			return err
		}
	}
	return s.checkRoom(drafts...)
}

// checkRoom lets a change use the reserve for a while: a file's old blocks are free only once its new ones count.
func (s *store) checkRoom(drafts ...*draft) error {
	var lasting, passing, splits int64
	for _, d := range drafts {
		needed, err := s.blocksToSplit(s.updatesOf(d)...)
		if err != nil {
			return err
		}
		splits += needed
		lasting += max(d.newBlocks-d.freedBlocks, 0)
		passing = max(passing, min(d.newBlocks, d.freedBlocks))
	}
	if len(drafts) > 1 {
		// A split that only saves wear can take the blocks that a later change needs.
		most, mayBeForced := s.blocksToSplitInAnyOrder(drafts)
		if splits = most; lasting == 0 && !mayBeForced {
			splits = min(most, s.space.spare())
		}
	}
	if lasting+splits > s.space.spare() || lasting+splits+passing > s.space.free {
		return edit.ErrNoSpace
	}
	return nil
}

// updatesOf returns commits of the same size as those of a draft.
func (s *store) updatesOf(d *draft) []*update {
	updates := []*update{d.update()}
	if last := d.linkingPair(); last != nil && last != d.at.pair {
		linking := last.update().link(last, false)
		linking.share = orphansFlag
		updates = append(updates, linking)
	}
	return updates
}

func (s *store) blocksToSplitInAnyOrder(drafts []*draft) (blocks int64, mayBeForced bool) {
	loads := map[*metadata]load{}
	add := func(m *metadata, growth, weight int, mayForce bool) {
		l, known := loads[m]
		if !known {
			for _, e := range m.entries {
				l.weight, l.heaviest = l.weight+s.scale.weigh(e), max(l.heaviest, s.scale.weigh(e))
			}
		}
		loads[m] = load{l.changes + 1, l.weight + growth, max(l.heaviest, weight), l.mayForce || mayForce}
	}
	for _, d := range drafts {
		weight, old := s.scale.weigh(d.entry), 0
		if d.node != nil {
			old = s.scale.weigh(d.at.entry())
		}
		add(d.at.pair, max(weight-old, 0), weight, weight > old && (d.node == nil || d.rewrites))
		if last := d.linkingPair(); last != nil && s.scale.weigh(last.entries...) > s.scale.full {
			add(last, 0, 0, true)
		}
	}
	for m, l := range loads {
		blocks += pairBlocks * int64(s.scale.mostSplits(l))
		if m.mayWearOut(2 * len(drafts)) {
			blocks += pairBlocks * int64(1+len(drafts)/(levelEvery/2))
		}
		mayBeForced = mayBeForced || l.mayForce && l.weight > s.scale.full
	}
	return blocks, mayBeForced
}
