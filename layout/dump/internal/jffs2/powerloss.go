package jffs2

import (
	"bytes"
	"hash/crc32"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// This file tells what a power loss leaves from what is damage.

// blankBlockStart is how much of an erase block Linux reads before it takes all of it for blank.
const blankBlockStart = 256

// isTorn reports whether a bad node looks like a write that lost power: its end is still blank, or
// all that is wrong is bits of its last byte that were yet to be cleared.
func (n node) isTorn() bool {
	last := n.raw[len(n.raw)-1]
	switch {
	case n.cut:
		return false
	case last == 0xFF:
		return true
	case n.state == badData && n.kind == kindDirent:
		return lacksOnlyLastBits(n.name(), n.u32(36))
	case n.state == badData:
		return lacksOnlyLastBits(n.data(), n.u32(60))
	case n.kind == kindInode && len(n.raw) == inodeSize:
		var want [4]byte
		n.order().PutUint32(want[:], checksum(n.raw[:60]))
		return bytes.Equal(n.raw[64:67], want[:3]) && last&want[3] == want[3]
	}
	return false
}

// lacksOnlyLastBits uses that a change in the last byte changes a CRC by that row of its table.
func lacksOnlyLastBits(data []byte, want uint32) bool {
	wrongBits := slices.Index(crc32.IEEETable[:], checksum(data)^want)
	return len(data) > 0 && wrongBits > 0 && byte(wrongBits)&^data[len(data)-1] == 0
}

// A grid is where the erase blocks of a volume lie, as its clean markers show.
type grid struct {
	size   int // 0 if there are too few markers to tell
	origin int
	marker []byte // as it is written, before it is cancelled
	// interrupted is true of the start of a block that a note says was being erased, and that looks so.
	interrupted map[int]bool
}

func findGrid(dump []byte, nodes []node) (g grid) {
	distances := 0
	for _, n := range nodes {
		if n.kind != kindCleanMarker {
			continue
		}
		if g.marker == nil {
			g.origin, g.marker = n.at, n.raw[:headerSize]
		}
		distances |= n.at - g.origin
	}
	if size := distances & -distances; size >= minEraseSize {
		g.size, g.interrupted = size, interruptedErases(dump, nodes, size)
	}
	return g
}

// interruptedErases passes over blocks that are in good order: the device may have used them since.
func interruptedErases(dump []byte, nodes []node, size int) map[int]bool {
	const most = 16 // Each takes a power loss, and forged notes must not cause endless work.
	interrupted := map[int]bool{}
	for _, n := range nodes {
		start, found := n.notedErase()
		isNear := start >= max(0, nodes[0].at-size) && start <= nodes[len(nodes)-1].at+size && start <= len(dump)-size
		if _, seen := interrupted[start]; found && n.isUnfinished() && isNear && !seen && len(interrupted) < most {
			interrupted[start] = isRuined(dump[start:][:size])
		}
	}
	return interrupted
}

// isRuined reports whether more is amiss in a block than a program that lost power can explain.
func isRuined(block []byte) bool {
	garbage, end := 0, 0
	for _, n := range scan(block) {
		if n.cut || n.state > cancelled && !n.isTorn() {
			return true
		}
		garbage, end = garbage+countGarbage(block[end:n.at]), n.end()
	}
	return garbage+countGarbage(block[end:]) > maxTornBytes
}

func (g grid) blockAt(offset int) int { return offset - (offset-g.origin)&(g.size-1) }

// isHalfErased reports whether an erase has visibly begun on the block at start: a note says so, it
// begins blank, or some bits of its clean marker are set again, and none is cleared.
func (g grid) isHalfErased(dump []byte, start int) bool {
	if start < 0 || start+blankBlockStart > len(dump) {
		return false
	}
	block := dump[start:][:blankBlockStart]
	if g.interrupted[start] || search.Run(block, 0xFF) == len(block) {
		return true
	}
	changed := 0
	for i, written := range g.marker {
		if i == 2 || i == 3 {
			written &^= flagAccurate >> 8 // in either byte order
		}
		if block[i]&written != written {
			return false
		}
		if block[i] != g.marker[i] {
			changed++
		}
	}
	// Rot changes a bit or two, and an erase most of them.
	return changed > headerSize/2
}

// mount reads a volume as Linux does, without its half-erased blocks. Linux erases only a block of
// which nothing is needed. So if files need it, or lack something, that was damage, and each node counts.
func mount(dump []byte, start int, nodes []node, blocks grid) *volume {
	if blocks.size > 0 && blocks.hasHalfErased(dump, nodes) {
		kept, left := blocks.sortOutHalfErased(dump, nodes)
		if len(kept) > 0 {
			v := readVolume(dump, start, kept)
			if v.lived && v.faults() == 0 && v.digest == readVolume(dump, start, slices.Concat(left, kept)).digest {
				return v
			}
		}
	}
	return readVolume(dump, start, nodes)
}

// hasHalfErased reports whether a half-erased block holds a node, or may hold garbage.
func (g grid) hasHalfErased(dump []byte, nodes []node) bool {
	for i, n := range nodes {
		opensBlock := i == 0 || g.blockAt(nodes[i-1].at) != g.blockAt(n.at)
		if n.garbage > maxTornBytes || opensBlock && g.isHalfErased(dump, g.blockAt(n.at)) {
			return true
		}
	}
	return false
}

// sortOutHalfErased returns the nodes outside half-erased blocks, and the sound ones that are left
// inside. The rest of such blocks no longer counts as garbage.
func (g grid) sortOutHalfErased(dump []byte, nodes []node) (kept, left []node) {
	previousEnd := nodes[0].at
	for _, n := range nodes {
		switch {
		case !g.isHalfErased(dump, g.blockAt(n.at)):
			n.garbage = g.garbageBetween(dump, previousEnd, n.at)
			kept, previousEnd = append(kept, n), n.end()
		case n.isSoundContent():
			n.garbage = 0
			left = append(left, n)
		}
	}
	return kept, left
}

// doubtSummaries looks for a summary that has outlasted the erasing of its block. Linux trusts it
// and then finds its nodes gone, which can cost it names that have sound copies elsewhere.
func (g grid) doubtSummaries(dump []byte, start int, nodes []node) []region.Doubt {
	for _, n := range nodes {
		if n.kind == kindSummary && g.size > 0 && g.isHalfErased(dump, g.blockAt(n.at)) {
			return []region.Doubt{{
				Text: "the summary at %#x is of a half-erased block, so Linux may miss some of these files", At: int64(n.at - start), Mendable: true,
			}}
		}
	}
	return nil
}

// garbageBetween counts garbage outside half-erased blocks.
func (g grid) garbageBetween(dump []byte, from, to int) (garbage int) {
	for from < to {
		start := g.blockAt(from)
		end := min(start+g.size, to)
		if !g.isHalfErased(dump, start) {
			garbage += countGarbage(dump[from:end])
		}
		from = end
	}
	return garbage
}
