package littlefs

import (
	"slices"
	"sort"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A node is a file or a directory. Its entry is found by name, since entries move from pair to pair.
type node struct {
	id     edit.ID
	parent *node // nil for the root
	name   string

	children map[string]*node // nil for a file
	pairs    []*metadata      // of a directory
	blocks   []uint32         // of a file, first to last, once they were needed
}

// A slot is a place among the entries of a pair.
type slot struct {
	pair *metadata
	id   int
}

func (s slot) entry() *entry { return s.pair.entries[s.id] }

func (n *node) isDirectory() bool { return n.children != nil }

func (n *node) lastPair() *metadata { return n.pairs[len(n.pairs)-1] }

func (n *node) path() string {
	var path string
	for ; n.parent != nil; n = n.parent {
		path = "/" + edit.ShownName(n.name) + path
	}
	return path
}

// slot returns where the entry of n is. The superblock serves as the root's.
func (n *node) slot() slot {
	if n.parent == nil {
		return slot{n.pairs[0], 0}
	}
	return n.parent.slotFor(n.name)
}

// slotFor returns where a name is in a directory, or else where littlefs would look for it.
func (n *node) slotFor(name string) slot {
	wanted := []byte(name)
	isReached := func(i int) bool {
		for _, m := range slices.Backward(n.pairs[:i+1]) {
			if len(m.entries) > 0 {
				return m.entries[len(m.entries)-1].compareToName(wanted) >= 0
			}
		}
		return false
	}
	m := n.pairs[sort.Search(len(n.pairs)-1, isReached)]
	id, _ := slices.BinarySearchFunc(m.entries, wanted, (*entry).compareToName)
	return slot{m, id}
}

func (n *node) attach(parent *node, name string) {
	n.parent, n.name, parent.children[name] = parent, name, n
}

func (n *node) detach() { delete(n.parent.children, n.name) }
