package jffs2

import (
	"fmt"
	"math/bits"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// This file works out what a volume does not store: the size of its erase blocks, and its end.

const (
	summaryMagic = 0x02851885
	// So many borders of blocks must show, where fewer could be chance.
	minBorders = 3
)

// eraseSizes returns the least size of an erase block that no node crosses, and the size that the
// nodes show, or 0. The volume begins at start.
func eraseSizes(nodes []node, start int) (least, shown int) {
	least = minEraseSize
	for _, n := range nodes {
		least = max(least, 1<<min(30, bits.Len(uint((n.at-start)^(n.end()-1-start)))))
	}
	var markers, offsets, last int
	for _, n := range nodes {
		if at := n.at - start; n.kind == kindCleanMarker && at%minEraseSize == 0 {
			markers, offsets, last = markers+1, offsets|at, at
		}
	}
	switch size := offsets & -offsets; {
	case size == least, size > least && markers >= minBorders && 2*markers > last/size+1:
		return least, size
	case size > 0 && size < least: // An image for smaller blocks has lived on larger ones.
		return least, 0
	}
	if size := sizeBySummary(nodes, start); size >= least {
		return least, size
	}
	if isFilledUpTo(nodes, start, least) {
		return least, least
	}
	return least, 0
}

// sizeBySummary uses that a summary ends its block, and says where in that it begins.
func sizeBySummary(nodes []node, start int) int {
	for _, n := range nodes {
		if end := len(n.raw); n.kind == kindSummary && end > headerSize+8 && n.u32(end-4) == summaryMagic && n.u32(end-8) < maxNodeSize {
			if size := int(n.u32(end-8)) + end; size&(size-1) == 0 && (n.end()-start)%size == 0 {
				return size
			}
		}
	}
	return 0
}

// isFilledUpTo reports whether nodes come close to multiples of size, and begin afresh there.
func isFilledUpTo(nodes []node, start, size int) bool {
	borders := 0
	for i, n := range nodes[1:] {
		if (n.at-start)%size == 0 && n.at-nodes[i].end() < fileOverhead {
			borders++
		}
	}
	return borders >= minBorders
}

// hasLargerEmptyBlocks notices an image for blocks of size on a device with larger ones, by which
// Linux has marked the rest. If only the start of one were erased, Linux would take it all for empty.
func hasLargerEmptyBlocks(nodes []node, size int) bool {
	unmarked := 0
	for i, next := range nodes[1:] {
		n, distance := nodes[i], next.at-nodes[i].at
		if n.kind == kindCleanMarker && next.kind == kindCleanMarker && distance > size && distance&(distance-1) == 0 && n.at%distance == 0 {
			unmarked += distance/size - 1
		}
	}
	return unmarked >= minBorders
}

// settle returns the parameters that nodes show, with the user's word for the rest.
func settle(nodes []node, o edit.Options) (settings, error) {
	least, shown := eraseSizes(nodes, 0)
	if shown > 0 && hasLargerEmptyBlocks(nodes, shown) {
		shown = 0
	}
	seen := settings{int64(shown), nodes[0].bigEndian, compressorsUsed(nodes), hasKind(nodes, kindCleanMarker)}
	p, err := seen.with(o.Settings)
	if err == nil && p.eraseBlock == 0 {
		p.eraseBlock, err = o.Preset.Number("erase_block", 0, minEraseSize, maxNodeSize)
	}
	switch {
	case err != nil:
		return p, err
	case p.bigEndian != seen.bigEndian:
		return p, fmt.Errorf("%w: the volume is %s", edit.ErrSetting, orderName(seen.bigEndian))
	case seen.cleanMarkers && !p.cleanMarkers:
		return p, fmt.Errorf("%w: the volume has clean markers", edit.ErrSetting)
	case p.eraseBlock == 0:
		return p, fmt.Errorf("%w: its erase blocks may have any size from %s on; give the one that the device has in /proc/mtd, as in -o erase_block=%dK",
			edit.ErrUndecided, layout.FormatSize(int64(least)), max(least, defaultEraseSize)/layout.KiB)
	case shown > 0 && p.eraseBlock != seen.eraseBlock:
		return p, fmt.Errorf("%w: the volume has erase blocks of %s", edit.ErrSetting, layout.FormatSize(seen.eraseBlock))
	case p.eraseBlock < int64(least):
		return p, fmt.Errorf("%w: its nodes need erase blocks of at least %s", edit.ErrSetting, layout.FormatSize(int64(least)))
	}
	return p, nil
}

// ownNodes returns those of the volume that begins image, which may go on with other things.
func ownNodes(image []byte, nodes []node) ([]node, error) {
	var own group
	for own = range splitVolumes(nodes) {
		break
	}
	if own.wasCut || own.seamAt > 0 || own.mayPartAt > 0 {
		return nil, errNoEnd("another volume may touch it")
	}
	if first := own.nodes[0]; first.at%4 != 0 || countGarbage(image[:first.at]) > maxTornBytes {
		return nil, errNoEnd("other data lies at its start")
	}
	return own.nodes, nil
}

func errNoEnd(why string) error {
	return fmt.Errorf("%w: JFFS2 does not store where it ends, and %s; give --partition, or --offset with --size", edit.ErrUndecided, why)
}

// markedSize returns the size of a volume that has no borders from outside. Linux and mkfs.jffs2 --pad
// mark each of its blocks, so it ends with the last node's. It must have empty ones, to show that.
func markedSize(image []byte, nodes []node, blocks grid) (int, error) {
	last, eraseBlock := nodes[len(nodes)-1], blocks.size
	size := (last.end() + eraseBlock - 1) / eraseBlock * eraseBlock
	var marked, empty, garbage, end int
	for i, n := range nodes {
		garbage, end = max(garbage, blocks.garbageBetween(image, end, n.at)), n.end()
		if n.kind == kindCleanMarker && n.at%eraseBlock == 0 {
			marked++
			if i == len(nodes)-1 || nodes[i+1].at >= n.at+eraseBlock {
				empty++
			}
		}
	}
	switch {
	case size > len(image):
		return len(image), nil
	case marked < size/eraseBlock-1 || size < minBlocks*eraseBlock || empty == 0:
		return 0, errNoEnd("no clean markers show it")
	case max(garbage, blocks.garbageBetween(image, end, size)) > maxTornBytes:
		return 0, errNoEnd("other data lies among its blocks")
	}
	return size, nil
}

// wholeBlocks rounds the size of image down, as Linux does, unless that cuts the volume short.
func wholeBlocks(image []byte, eraseBlock int) (int, error) {
	const advice = "append FFh bytes up to the size of its partition, or make it again with mkfs.jffs2 --pad=SIZE or flashfs format --size SIZE"
	size := len(image) / eraseBlock * eraseBlock
	switch rest := image[size:]; {
	case search.Run(rest, 0xFF) < len(rest):
		return 0, fmt.Errorf("%w: it ends inside an erase block, so it is truncated, or only the start of a volume, as mkfs.jffs2 leaves it; if the latter, %s", edit.ErrUnsound, advice)
	case size < minBlocks*eraseBlock:
		return 0, fmt.Errorf("%w: Linux needs %d erase blocks, and it has %d of %s; %s", edit.ErrUnsound, minBlocks, size/eraseBlock, layout.FormatSize(int64(eraseBlock)), advice)
	}
	return size, nil
}
