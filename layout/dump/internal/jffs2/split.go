package jffs2

import (
	"cmp"

	"github.com/flashfs/flashfs/layout"
)

const (
	// A program that loses power can garble one page. More garbage than that is damage, or not JFFS2.
	maxTornBytes = 256
	// Across more garbage than this, nodes are of one volume only if they speak of the same files.
	maxRuinedBytes = 256 * layout.KiB
	// Each split weighs its nodes again, so their number is bounded.
	maxSplitDepth = 16
)

// splitVolumes divides the nodes of a dump among its volumes.
func splitVolumes(nodes []node) [][]node {
	var volumes [][]node
	for len(nodes) > 0 {
		count := firstRun(nodes)
		volumes, nodes = splitRun(volumes, nodes[:count], 0), nodes[count:]
	}
	return volumes
}

// firstRun returns how many of nodes lie together, with one byte order and one alignment.
func firstRun(nodes []node) int {
	owners := map[uint32]bool{}
	for i, n := range nodes {
		if n.bigEndian != nodes[0].bigEndian || (n.at-nodes[0].at)%4 != 0 {
			return i
		}
		if i > 0 && n.garbage > maxRuinedBytes && !continues(nodes[i:], owners) {
			return i
		}
		if n.isSoundContent() {
			owners[n.owner()] = true
		}
	}
	return len(nodes)
}

// continues reports whether nodes, up to the next long stretch of garbage, speak of any of owners.
func continues(nodes []node, owners map[uint32]bool) bool {
	for i, n := range nodes {
		if i > 0 && n.garbage > maxRuinedBytes {
			break
		}
		if n.isSoundContent() && owners[n.owner()] {
			return true
		}
	}
	return false
}

// splitRun appends the volumes of one run. Partitions that touch have nothing between them, so the
// run is cut where the nodes themselves speak for it most, and then each side is tried again.
func splitRun(volumes [][]node, nodes []node, depth int) [][]node {
	if depth < maxSplitDepth {
		if cut := bestCut(nodes); cut > 0 {
			return splitRun(splitRun(volumes, nodes[:cut], depth+1), nodes[cut:], depth+1)
		}
	}
	return append(volumes, nodes)
}

// bestCut returns the index of the first node of another volume, or 0.
func bestCut(nodes []node) int {
	proof := newTally(nodes)
	if !proof.addConflicts() {
		return 0
	}
	proof.addNeeds()
	proof.addWrites()
	hints := newTally(nodes)
	hints.addHints()
	proofs, hinted := proof.totals(), hints.totals()
	best := 0
	for i := 1; i < len(nodes); i++ {
		if proofs[i] > 0 && cmp.Or(
			cmp.Compare(proofs[i], proofs[best]),
			cmp.Compare(min(1, opening(nodes, i)), min(1, opening(nodes, best))),
			cmp.Compare(hinted[i], hinted[best]),
			cmp.Compare(opening(nodes, i), opening(nodes, best)),
		) >= 0 {
			best = i
		}
	}
	return best
}

// opening rates how much nodes[i] looks like the first of a volume.
func opening(nodes []node, i int) int {
	switch {
	case i == 0:
		return 0
	case nodes[i].garbage > maxTornBytes:
		return 3
	case nodes[i].kind == kindCleanMarker:
		return 2
	case nodes[i].at-nodes[i-1].end() >= 4:
		return 1
	}
	return 0
}
