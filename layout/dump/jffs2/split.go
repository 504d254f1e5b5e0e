package jffs2

import (
	"slices"

	"github.com/flashfs/flashfs/layout"
)

const (
	// A program that loses power can garble one page. More garbage than that is damage, or not JFFS2.
	maxTornBytes = 256
	// Across more garbage than this, nodes are of one volume only if they speak of the same files.
	maxRuinedBytes = 256 * layout.KiB
)

// splitVolumes divides the nodes of a dump among its volumes.
func splitVolumes(nodes []node) [][]node {
	var volumes [][]node
	for len(nodes) > 0 {
		count := firstVolume(nodes)
		volumes, nodes = append(volumes, nodes[:count]), nodes[count:]
	}
	return volumes
}

// An identity is what a volume gives to one node alone, though cleaning may copy that node.
type identity struct {
	kind           uint16
	owner, version uint32
}

func (n node) identity() identity   { return identity{n.kind, n.owner(), n.version()} }
func (n node) isSoundContent() bool { return n.isContent() && n.state == sound }

// firstVolume returns how many of nodes belong to the volume of the first.
func firstVolume(nodes []node) int {
	seen := map[identity]int{}
	owners := map[uint32]bool{}
	lastNew := 0
	for i, n := range nodes {
		if n.bigEndian != nodes[0].bigEndian || (n.at-nodes[0].at)%4 != 0 {
			return i
		}
		if i > 0 && n.garbage > maxRuinedBytes && !continues(nodes[i:], owners) {
			return i
		}
		if !n.isSoundContent() {
			continue
		}
		if earlier, ok := seen[n.identity()]; !ok {
			seen[n.identity()], owners[n.owner()], lastNew = i, true, i
		} else if contradicts(nodes[earlier], n) {
			return boundary(nodes[:i+1], earlier, lastNew)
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

func contradicts(a, b node) bool {
	if a.kind == kindDirent {
		return a.child() != b.child() || string(a.name()) != string(b.name())
	}
	// Cleaning rewrites a hole under its old version, but with the file's newer attributes.
	if a.compressor() == compressorZero && b.compressor() == compressorZero {
		return false
	}
	return string(a.raw) != string(b.raw)
}

// boundary returns the likeliest start of a second volume, given that the last of nodes contradicts
// nodes[earlier], and that those between lastNew and it are repeats.
func boundary(nodes []node, earlier, lastNew int) int {
	for i := len(nodes) - 1; i > earlier; i-- {
		if nodes[i].garbage > maxTornBytes {
			return i
		}
	}
	repeats := lastNew + 1
	for repeats < len(nodes)-1 && !nodes[repeats].isSoundContent() {
		repeats++
	}
	// Two volumes fresh from a builder begin alike. Otherwise go back to the start of an erase block.
	first := nodes[slices.IndexFunc(nodes, node.isSoundContent)]
	if nodes[repeats].identity() == first.identity() && nodes[repeats-1].kind != kindCleanMarker {
		return repeats
	}
	for i := repeats; i > earlier; i-- {
		if nodes[i].kind == kindCleanMarker || nodes[i].at-nodes[i-1].end() >= 4 {
			return i
		}
	}
	return repeats
}
