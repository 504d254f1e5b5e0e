package jffs2

import (
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// FindInPartition is [Find] for one partition. If that begins with JFFS2, it holds one volume, as
// Linux would mount it. One behind something else, such as an overlay behind its SquashFS, is found
// as in a whole dump.
func FindInPartition(partition []byte) []region.Region {
	nodes := scan(partition)
	if len(nodes) == 0 {
		return nil
	}
	own := nodes[:firstRun(nodes)]
	if !opensPartition(partition, own) {
		return describeAll(partition, nodes)
	}
	r := describe(partition, group{nodes: own, opensDump: true})
	if rest := partition[min(r.End, int64(len(partition))):]; search.Run(rest, 0xFF) == len(rest) {
		r.End += int64(len(rest))
	}
	if hasContradictions(own) {
		r.Doubts = append(r.Doubts, region.Doubt{
			Text: "some of its nodes contradict each other, as if an image was written over a larger one; Linux may take either",
		})
	}
	return append([]region.Region{r}, describeAll(partition, nodes[len(own):])...)
}

// opensPartition reports whether nothing lies before nodes but blank flash and what a power loss leaves.
func opensPartition(partition []byte, nodes []node) bool {
	first := nodes[0].at
	if first%4 != 0 || isStray(partition, nodes) {
		return false
	}
	if g := findGrid(partition, nodes); g.size > 0 && g.blockAt(0) == 0 {
		return g.garbageBetween(partition, 0, first) <= headerSize
	}
	return countGarbage(partition[:first]) <= headerSize
}

func hasContradictions(nodes []node) bool {
	t := newTally(nodes)
	t.addContradictions()
	return slices.Max(t.totals()) > 0
}
