// Package jffs2 reads and writes JFFS2, the journalling flash file system of Linux, in either byte order.
//
// A volume has no superblock. It is a heap of checksummed nodes, each giving one version of a name
// or of a stretch of a file, and the highest version wins. So volumes are found by finding nodes,
// and told apart by nodes that cannot belong together. Summaries only repeat what the nodes say, and
// are passed over, as are extended attributes.
//
// # Writing
//
// A [store] holds the tree of files, and a [journal] the erase blocks under it. Linux cancels a node
// by programming its header a second time, which we may not do. Two things follow.
//
// Linux, unless built for summaries, removes a name by cancelling its newest entry, and drops a
// deletion when it collects it. Any older entry for that name would then count again. So the block
// that holds a superseded entry is collected and erased, by the end of Sync at the latest.
//
// And a node cannot be taken back. So nodes are written in batches, each hidden until it is whole:
// see [journal.commit].
package jffs2

import (
	"fmt"
	"io/fs"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

const minEraseSize = 4 * layout.KiB

// Find returns the JFFS2 volumes in dump. It is a [region.Finder].
func Find(dump []byte) []region.Region { return describeAll(dump, scan(dump)) }

func describeAll(dump []byte, nodes []node) (regions []region.Region) {
	for g := range splitVolumes(nodes) {
		if len(regions) == search.MaxRegions {
			break
		}
		if !isStray(dump, g.nodes) {
			regions = append(regions, describe(dump, g))
		}
	}
	return regions
}

// isStray recognises the clean marker that programs which write JFFS2 carry as a constant.
func isStray(dump []byte, nodes []node) bool {
	const blankBehindMarker = 256
	rest := dump[min(nodes[0].end(), len(dump)):]
	rest = rest[:min(len(rest), blankBehindMarker)]
	return len(nodes) == 1 && !nodes[0].isContent() && search.Run(rest, 0xFF) < len(rest)
}

func describe(dump []byte, g group) region.Region {
	nodes, blocks := g.nodes, findGrid(dump, g.nodes)
	start, end := nodes[0].at, nodes[len(nodes)-1].end()
	if g.opensDump {
		start = 0
	} else if blocks.size > 0 && blocks.isHalfErased(dump, blocks.blockAt(start)) {
		start = blocks.blockAt(start)
	}
	// The blank rest of the last erase block belongs to the volume.
	if end < len(dump) {
		room := (start - end) & (max(blocks.size, minEraseSize) - 1)
		end += search.Run(dump[end:][:min(room, len(dump)-end)], 0xFF)
	}
	r := region.Region{Range: layout.Range{Start: int64(start), End: int64(end)}, Kind: "JFFS2", Params: parameters(nodes, blocks)}
	if g.seamAt > 0 {
		seam := int64(g.seamAt - start)
		r.Params = append(r.Params, region.Distance("perhaps a second volume at", seam))
		r.Doubts = []region.Doubt{{At: seam, Text: "a second volume may begin at %#x, and its files be among these; --offset with --size settles it"}}
	}
	r.Doubts = append(r.Doubts, blocks.doubtSummaries(dump, start, nodes)...)
	read := func() *volume {
		v := mount(dump, start, nodes, blocks)
		if g.mayPartAt > 0 {
			v.files.Lose(v.files.Root(), "", fmt.Errorf(
				"it may be mixed up with a volume that touches it, for one may as well begin at %+#x from its start", g.mayPartAt-start))
		}
		return v
	}
	v := read()
	if g.wasCut && v.stale > 0 {
		r.Doubts = append(r.Doubts, region.Doubt{Text: "some of its names lead to no file, so its border with the volume that touches it may be wrong"})
	}
	r.Params = append(r.Params, region.Count("nodes", len(nodes)))
	r.FS, r.Use, r.Salvage = v.files, v.use, func() fs.FS { return read().salvage(nodes) }
	return r
}

func parameters(nodes []node, blocks grid) []region.Param {
	params := []region.Param{{Name: "byte order", Value: orderName(nodes[0].bigEndian)}}
	if blocks.size > 0 {
		params = append(params, region.Size("erase block", int64(blocks.size)))
	}
	if used := compressorNames(compressorsUsed(nodes)); used != "" {
		params = append(params, region.Param{Name: "compression", Value: used})
	}
	if hasKind(nodes, kindSummary) {
		params = append(params, region.Param{Name: "summaries", Value: "yes"})
	}
	return params
}

func orderName(bigEndian bool) string {
	if bigEndian {
		return "big-endian"
	}
	return "little-endian"
}

func hasKind(nodes []node, kind uint16) bool {
	return slices.ContainsFunc(nodes, func(n node) bool { return n.kind == kind })
}

// compressorsUsed returns their numbers, in order.
func compressorsUsed(nodes []node) (ids []byte) {
	var used [256]bool
	for _, n := range nodes {
		if n.kind == kindInode && n.state == sound {
			used[n.compressor()] = true
		}
		for _, id := range n.notedCompressors() {
			used[id] = true
		}
	}
	for id := compressorZero + 1; id < len(used); id++ {
		if used[id] {
			ids = append(ids, byte(id))
		}
	}
	return ids
}
