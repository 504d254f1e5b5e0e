package littlefs

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// A stray is a log that no directory leads to. It may have been cut off by damage, or be left over.
type stray struct {
	number uint32
	*log
	past    []*entry
	sibling *log // the older half of its pair, if that can be told
}

// allLogs returns every log in the volume that is not inside a file, the highest revision first.
func (v *volume) allLogs() (logs []*stray) {
	v.work.Spend(int(v.blocksPresent()) * probeCost)
	for number := range uint32(v.blocksPresent()) {
		block := v.block(number)
		if v.owned[number] || !v.mayBeLog(block) {
			continue
		}
		if v.work.Spend(leadCost); !v.work.Allows(len(v.dump)) {
			v.files.Lose(v.files.Root(), "", fmt.Errorf("%w: too many logs to search", tree.ErrLimit))
			break
		}
		if l := v.log(number); l.valid && v.super.isVersion1() {
			logs = append(logs, &stray{number: number, log: l, past: l.entries})
		} else if l.valid {
			logs = append(logs, &stray{number: number, log: l, past: l.history(block)})
		}
	}
	slices.SortStableFunc(logs, func(a, b *stray) int { return cmp.Compare(b.revision, a.revision) })
	return logs
}

// currentStrays leaves out the older half of each pair. That is known by its revision, and by a link
// to both or an entry that went on from one to the other.
func (v *volume) currentStrays(logs []*stray) []*stray {
	type trace struct {
		revision uint32
		identity
	}
	strays := slices.DeleteFunc(slices.Clone(logs), func(s *stray) bool { return v.paired[s.number] })
	successors, partners, byNumber := map[trace]*stray{}, map[uint32]*stray{}, map[uint32]*stray{}
	for _, s := range strays {
		byNumber[s.number] = s
		for _, e := range s.past {
			successors[trace{s.revision - 1, e.identity()}] = s
		}
	}
	for _, s := range logs {
		if a, b := byNumber[s.tail[0]], byNumber[s.tail[1]]; !v.startUnknown && a != nil && b != nil && a.isTwinOf(b.log) {
			partners[a.number], partners[b.number] = b, a
		}
	}
	return slices.DeleteFunc(strays, func(s *stray) bool {
		newer := partners[s.number]
		for _, e := range s.entries {
			if e.isListed() && !e.isEmpty() && newer == nil {
				newer = successors[trace{s.revision, e.identity()}]
			}
		}
		if newer == nil || newer.revision != s.revision+1 {
			return false
		}
		newer.sibling = s.log
		return true
	})
}

// mayBeLeftOver reports whether s looks like what ordinary use leaves behind: a full log that wear
// levelling has taken out of its pair, or a pair that was dropped to delete its last entry.
func (v *volume) mayBeLeftOver(s *stray) bool {
	return len(s.entries) <= 1 && !s.hasSuperblock() || s.sibling == nil && (v.isFull(s.log) || s.torn || v.super.isVersion1())
}

// readStrays adds what a lost head or a ruined pair has cut off. It goes to its own directory where
// the evidence shows which that is, and else to lost+found.
func (v *volume) readStrays() {
	if v.head != headLost && len(v.breaks) == 0 {
		return
	}
	logs := v.allLogs()
	strays := v.currentStrays(logs)
	firsts := v.firstsOfLists(strays)
	v.unverified = true
	if v.head == headLost {
		v.readHeadlessRoot(firsts)
	}
	if len(v.breaks) == 1 {
		v.mend(v.breaks[0], firsts, v.ruledOut(logs))
	}
	for _, s := range firsts {
		if !v.listed[s.log] && (s.hasFiles() || s.continues) && v.isIntact(s) {
			v.readDirectory(v.lostDirectory(s), pair{s.number, s.number})
		}
	}
	for _, s := range strays {
		if !v.listed[s.log] && !v.paired[s.number] {
			v.addLeftOver(s)
		}
	}
	for number := range v.owned {
		v.extent.End = max(v.extent.End, min(v.start+int64(number+1)*v.super.blockSize, int64(len(v.dump))))
	}
}

// firstsOfLists returns the likely strays that no other likely one leads to.
func (v *volume) firstsOfLists(strays []*stray) []*stray {
	likely := slices.DeleteFunc(slices.Clone(strays), v.mayBeLeftOver)
	if v.startUnknown {
		return likely
	}
	reached := map[uint32]bool{}
	for _, s := range likely {
		if s.continues {
			reached[s.tail[0]], reached[s.tail[1]] = true, true
		}
		for _, e := range s.entries {
			if e.isDirectory() {
				p := parsePair(e.data)
				reached[p[0]], reached[p[1]] = true, true
			}
		}
	}
	return slices.DeleteFunc(likely, func(s *stray) bool { return reached[s.number] })
}

// isIntact reports whether s goes on as a part of today's volume would: not into a directory that
// is listed already.
func (v *volume) isIntact(s *stray) bool {
	return v.startUnknown || !s.continues || (!v.paired[s.tail[0]] && !v.paired[s.tail[1]])
}

// readHeadlessRoot lists the root if it was not in the head: in version 1, or once it has moved.
func (v *volume) readHeadlessRoot(firsts []*stray) {
	if v.super.isVersion1() && !v.startUnknown {
		v.readDirectory(v.files.Root(), v.super.root)
	} else if i := slices.IndexFunc(firsts, func(s *stray) bool { return s.hasSuperblock() }); i >= 0 {
		v.readDirectory(v.files.Root(), pair{firsts[i].number, firsts[i].number})
	}
}

// mend goes on with a directory behind its ruined pair, if just one stray can be its rest. The
// others that the pair led to are its subdirectories.
func (v *volume) mend(at directoryBreak, firsts []*stray, ruledOut map[uint32]bool) {
	var rest []*stray
	for _, s := range firsts {
		if !v.listed[s.log] && v.isIntact(s) && !ruledOut[s.number] && v.mayContinue(at, s) {
			rest = append(rest, s)
		}
	}
	if len(rest) == 1 {
		v.readDirectory(at.dir, pair{rest[0].number, rest[0].number})
	}
}

// ruledOut returns the blocks that cannot go on with a directory. Some log, of any age, knows each as
// the beginning of one, or as an earlier half of a ruined pair.
func (v *volume) ruledOut(logs []*stray) map[uint32]bool {
	blocks := map[uint32]bool{}
	for _, s := range logs {
		if !s.continues || v.lost[s.tail[0]] || v.lost[s.tail[1]] {
			blocks[s.tail[0]], blocks[s.tail[1]] = true, true
		}
		for _, e := range s.past {
			if e.isDirectory() {
				p := parsePair(e.data)
				blocks[p[0]], blocks[p[1]] = true, true
			}
		}
	}
	return blocks
}

// mayContinue rests on two things. Version 2 sorts the names of a directory over all its pairs. And
// a directory's first pair is born empty, while a later one is born from a split, with entries.
func (v *volume) mayContinue(at directoryBreak, s *stray) bool {
	first := s.entries[0]
	if v.super.isVersion1() || at.lastName == nil || !first.isListed() || s.bornEmpty || (s.sibling != nil && s.sibling.bornEmpty) {
		return false
	}
	return compareNames(first.name, at.lastName) > 0
}

func (v *volume) lostDirectory(s *stray) *tree.Node {
	return v.files.AddDir(v.files.LostAndFound(), blockName(s.number), tree.Meta{Mode: 0o755, Unverified: true})
}

// blockName names what has lost its name, after its place in the volume.
func blockName(number uint32) string { return fmt.Sprintf("block-%d", number) }

// addLeftOver adds those files of s that are whole and not known yet.
func (v *volume) addLeftOver(s *stray) {
	var dir *tree.Node
	for _, e := range s.entries {
		if size, content, ok := v.revive(e); ok {
			if dir == nil {
				dir = v.lostDirectory(s)
			}
			v.files.AddFile(dir, string(e.name), v.meta(e), size, content)
		}
	}
}
