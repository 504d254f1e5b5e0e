package jffs2

import (
	"bytes"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// scan returns every node in dump, in order. It steps over the data of each, which may itself be
// an image.
func scan(dump []byte) []node {
	var nodes []node
	for previousEnd := 0; ; {
		n, ok := nextNode(dump, previousEnd)
		if !ok {
			return nodes
		}
		if len(nodes) > 0 {
			n.garbage = countGarbage(dump[previousEnd:n.at])
			// Clean markers open erase blocks, so of two that lie closer the first is none.
			if last := nodes[len(nodes)-1]; n.kind == kindCleanMarker && last.kind == kindCleanMarker && n.at-last.at < minEraseSize {
				n.garbage, nodes = n.garbage+last.garbage, nodes[:len(nodes)-1]
			}
		}
		if len(nodes) == cap(nodes) {
			nodes = slices.Grow(nodes, len(nodes)) // append would copy a long list far more often
		}
		nodes, previousEnd = append(nodes, n.verified()), n.end()
	}
}

// nextNode returns the first node that begins at or behind from.
func nextNode(dump []byte, from int) (node, bool) {
	const high, low = magic >> 8, magic & 0xFF
	for at := from; at+headerSize <= len(dump); at++ {
		// The top byte of a node's size is zero.
		switch header := dump[at : at+headerSize]; {
		case header[0] == low && header[1] == high && header[7] == 0, header[0] == high && header[1] == low && header[4] == 0:
			if n, ok := parseHeader(dump, at, header[0] == high); ok {
				return n, true
			}
		case header[1] != low && header[2] != low:
			skipped := bytes.IndexByte(dump[at+3:], low)
			if skipped < 0 {
				return node{}, false
			}
			at += skipped + 1
		}
	}
	return node{}, false
}

// countGarbage leaves out the up to three bytes that align a node, which may hold anything.
func countGarbage(between []byte) int {
	between = between[len(between)%4:]
	between = between[search.Run(between, 0xFF):]
	return len(between) - bytes.Count(between, []byte{0xFF})
}
