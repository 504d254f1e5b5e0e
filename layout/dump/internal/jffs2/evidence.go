package jffs2

import "slices"

// Weights of what two nodes say about a cut between them.
const (
	impossibleTogether = 4
	unlikelyTogether   = 1
	belongTogether     = -1
)

// A tally sums up, for each node, the evidence that another volume begins with it.
type tally struct {
	nodes []node
	steps []int // from each total to the next
}

func newTally(nodes []node) tally { return tally{nodes, make([]int, len(nodes)+1)} }

// add gives weight to every cut that parts nodes a and b.
func (t tally) add(a, b, weight int) {
	t.steps[min(a, b)+1] += weight
	t.steps[max(a, b)+1] -= weight
}

func (t tally) totals() []int {
	totals := slices.Clone(t.steps)
	for i := 1; i < len(totals); i++ {
		totals[i] += totals[i-1]
	}
	return totals
}

// An identity is what a volume gives to one node alone, though cleaning may copy that node.
type identity struct {
	kind           uint16
	owner, version uint32
}

type entryName struct {
	directory uint32
	name      string
}

func (n node) identity() identity   { return identity{n.kind, n.owner(), n.version()} }
func (n node) entryName() entryName { return entryName{n.owner(), string(n.name())} }

// typed returns the inode whose type n gives, and that type as the top bits of a mode, or 0.
func (n node) typed() (inode, fileType uint32) {
	switch {
	case n.kind == kindInode:
		return n.owner(), n.mode() >> 12 & 0xF
	case n.child() != 0:
		return n.child(), uint32(n.childType())
	}
	return 0, 0
}

// addContradictions weighs the nodes that give one version two contents, or one inode two types.
func (t tally) addContradictions() {
	identities, typed := map[identity]int{}, map[uint32]int{}
	for i, n := range t.nodes {
		if !n.isSoundContent() {
			continue
		}
		if earlier, ok := identities[n.identity()]; ok && contradicts(t.nodes[earlier], n) {
			t.add(earlier, i, impossibleTogether)
		}
		identities[n.identity()] = i
		if inode, fileType := n.typed(); fileType != 0 {
			if earlier, ok := typed[inode]; ok {
				if _, earlierType := t.nodes[earlier].typed(); earlierType != fileType {
					t.add(earlier, i, impossibleTogether)
				}
			}
			typed[inode] = i
		}
	}
}

// addClashes weighs the names that speak against a single volume.
func (t tally) addClashes() {
	children, names := map[uint32]int{}, map[entryName]int{}
	cancels, newest := cancelsInPlace(t.nodes), map[entryName]uint32{}
	for _, n := range t.nodes {
		if n.kind == kindDirent && n.state == sound {
			newest[n.entryName()] = max(newest[n.entryName()], n.version())
		}
	}
	for i, n := range t.nodes {
		if n.kind != kindDirent || n.state != sound || n.child() == 0 {
			continue
		}
		if earlier, ok := names[n.entryName()]; ok && cancels {
			t.add(earlier, i, unlikelyTogether)
		}
		if names[n.entryName()] = i; n.version() < newest[n.entryName()] {
			continue
		}
		// A hard link looks like this too, but then one side needs the other.
		if earlier, ok := children[n.child()]; ok && t.nodes[earlier].entryName() != n.entryName() {
			t.add(earlier, i, unlikelyTogether)
		}
		children[n.child()] = i
	}
}

// cancelsInPlace reports whether what is superseded gets cancelled, so that a name is there but once.
// Linux does that on NOR flash unless it is built to write summaries.
func cancelsInPlace(nodes []node) bool {
	return slices.ContainsFunc(nodes, func(n node) bool { return n.state == cancelled && n.isContent() }) &&
		!slices.ContainsFunc(nodes, func(n node) bool {
			return n.kind == kindSummary || n.kind == kindDirent && n.state == sound && n.child() == 0
		})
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

// addNeeds weighs against cuts that leave a name without its file, a file without its name, or a
// deletion without what it deletes.
func (t tally) addNeeds() {
	type ends struct{ first, last int }
	named, described := map[uint32]ends{}, map[uint32]ends{}
	extend := func(spans map[uint32]ends, inode uint32, i int) {
		span, ok := spans[inode]
		if !ok {
			span.first = i
		}
		spans[inode] = ends{span.first, i}
	}
	names := map[entryName]int{}
	for i, n := range t.nodes {
		if !n.isSoundContent() {
			continue
		}
		extend(described, n.owner(), i)
		if n.kind != kindDirent {
			continue
		}
		extend(named, n.child(), i)
		if earlier, ok := names[n.entryName()]; ok && (n.child() == 0 || t.nodes[earlier].child() == 0) {
			t.add(earlier, i, belongTogether)
		}
		names[n.entryName()] = i
	}
	for inode, name := range named {
		if description, ok := described[inode]; ok {
			t.add(name.first, description.first, belongTogether)
			t.add(name.last, description.last, belongTogether)
		}
	}
}

// addWrites weighs against cuts through a write: nodes of one file that follow one another in both
// version and offset.
func (t tally) addWrites() {
	places := t.places(func(n node) bool { return n.kind == kindInode && n.state == sound })
	for id, at := range places {
		next := places[identity{id.kind, id.owner, id.version + 1}]
		if len(at) == 1 && len(next) == 1 && t.nodes[at[0]].span().End == t.nodes[next[0]].span().Start {
			t.add(at[0], next[0], belongTogether)
		}
	}
}

func (t tally) places(counts func(node) bool) map[identity][]int {
	places := map[identity][]int{}
	for i, n := range t.nodes {
		if counts(n) {
			places[n.identity()] = append(places[n.identity()], i)
		}
	}
	return places
}

// addHints weighs version numbers, of cancelled nodes too. Those that follow one another were likely
// written together. Those that recur prove nothing, for numbers are used again after a deletion.
func (t tally) addHints() {
	t.addErases()
	places := t.places(func(n node) bool { return n.isContent() && n.state != badFields && len(n.raw) >= direntSize })
	for id, at := range places {
		for i := 1; i < len(at); i++ {
			t.add(at[i-1], at[i], unlikelyTogether)
		}
		if next := places[identity{id.kind, id.owner, id.version + 1}]; len(at) == 1 && len(next) == 1 {
			t.add(at[0], next[0], belongTogether)
		}
	}
}

// addErases weighs against cuts between the note of an erase and its block.
func (t tally) addErases() {
	for i, n := range t.nodes {
		if start, found := n.notedErase(); found {
			if first, found := slices.BinarySearchFunc(t.nodes, start, func(n node, at int) int { return n.at - at }); found {
				t.add(i, first, belongTogether)
			}
		}
	}
}
