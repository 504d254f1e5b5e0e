// Package spiffs finds, reads and writes SPIFFS volumes, as ESP-IDF, the Arduino cores and other systems
// build them: little-endian, with 16-bit ids and page numbers.
//
// A volume is blocks of pages. Each block begins with a look-up table of who owns its pages. A file
// is data pages, and index pages that list them; the first index page, its header, has its size and
// name. There are no directories: a name with slashes is shown as a path.
//
// No superblock records the sizes of pages, blocks and names, nor where a volume begins. So every
// geometry that fits one block is checked against the whole volume, and the best is taken. Page
// numbers show the start, and so part a volume from its neighbours and from earlier ones. Nothing
// has a checksum either: damage shows only where it hits a table or the first bytes of a page.
//
// The store does not write as firmware does, for its flash rewrites whole sectors in a transaction.
// It changes pages where they lie and uses deleted ones again, and so changes few sectors.
package spiffs

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// Find returns the volumes in dump, and the remains of earlier ones. It is a [region.Finder].
func Find(dump []byte) []region.Region {
	var regions []region.Region
	volumes := findVolumes(dump)
	for _, v := range volumes {
		regions = append(regions, v.describe(v.isRemains(volumes)))
	}
	return regions
}

func findVolumes(dump []byte) []*volume {
	f := finder{flash: dump}
	f.byHeaders()
	f.work = effort.Meter{}
	f.byMagic() // a volume without files shows only by the magic in its blocks

	slices.SortStableFunc(f.found, func(a, b *volume) int { return cmp.Compare(a.start, b.start) })
	for i, v := range f.found {
		f.found[i] = v.endBefore(f.found)
	}
	return f.found
}

type finder struct {
	flash
	found   []*volume
	claimed layout.Ranges // the blocks that those explain
	work    effort.Meter
}

// unclaimed returns the first offset, from this one on, that lies in no block of a known volume.
func (f *finder) unclaimed(offset int) int {
	if i := firstEndingAfter(f.claimed, int64(offset)); i < len(f.claimed) && f.claimed[i].Start <= int64(offset) {
		return int(f.claimed[i].End)
	}
	return offset
}

func (f *finder) isClaimed(offset int) bool { return f.unclaimed(offset) != offset }

// isTaken reports whether a known volume of the same kind has this very block. One of another kind
// may claim it by mistake, as the end of a larger block.
func (f *finder) isTaken(s *survey, block int) bool {
	if !f.isClaimed(block) {
		return false
	}
	f.work.Spend(8 * len(f.found))
	return slices.ContainsFunc(f.found, func(v *volume) bool {
		return v.geometry == s.geometry && v.magic == s.magic && (block-v.start)%v.blockSize == 0 && v.bytesIn(layout.Span(int64(block), 1)) > 0
	})
}

// A lead is a guess that a block of some geometry begins at an offset.
type lead struct {
	geometry
	block int
}

func (f *finder) byHeaders() {
	for at := flagsOffset; at < len(f.flash) && len(f.found) < search.MaxRegions; at++ {
		next := bytes.IndexByte(f.flash[at:], liveIndex)
		if next < 0 {
			break
		}
		at += next
		header := at - flagsOffset
		if f.looksLikeHeader(header) && f.work.Allows(at) && !f.isClaimed(header) {
			f.follow(f.leadsFromHeader(header))
		}
		at += search.Run(f.flash[at+1:], liveIndex) // a header has zeros before its flags
	}
}

// leadsFromHeader returns each place where a look-up table could be that names the header's page.
func (f *finder) leadsFromHeader(header int) []lead {
	var leads []lead
	id := f.word(header)
	for g := range geometries() {
		for page := g.lookupPages(); page < g.pages() && header-page*g.pageSize >= 0; page++ {
			if block := header - page*g.pageSize; f.word(block+g.lookupOffset(page)) == id {
				leads = append(leads, lead{g, block})
			}
		}
		f.work.Spend(g.pages() * 24)
	}
	return leads
}

// byMagic looks for a few bytes that stand alone in blank space, as those of a free block do.
func (f *finder) byMagic() {
	const clearance = 32
	for at := 0; at+8 <= len(f.flash) && len(f.found) < search.MaxRegions; at += clearance {
		if le.Uint64(f.flash[at:]) != 1<<64-1 {
			continue
		}
		at += search.Run(f.flash[at:], 0xFF)
		if at == len(f.flash) || !f.work.Allows(at) || !f.isBlank(at+2*wordSize, clearance) {
			continue
		}
		if next := f.unclaimed(at); next > at {
			at = next - clearance
			continue
		}
		// The magic's first byte may itself be blank.
		f.follow(append(f.leadsFromMagic(at), f.leadsFromMagic(at-1)...))
	}
}

// leadsFromMagic returns each geometry under which the next block's magic follows from this one.
func (f *finder) leadsFromMagic(offset int) []lead {
	var leads []lead
	for g := range geometries() {
		block, left := offset-g.magicOffset(), g.blocksLeft(f.word(offset))
		if block >= 0 && g.hasRoomForMagic() && g.blocksLeft(f.word(offset+g.blockSize)) == max(0, left-1) {
			leads = append(leads, lead{g, block})
		}
		f.work.Spend(96)
	}
	return leads
}

// follow adds the volume that best explains the data around the leads, if any does.
func (f *finder) follow(leads []lead) {
	var best *survey
	for _, l := range leads {
		if !f.work.Allows(l.block) {
			break
		}
		if next := f.survey(l); next != nil && (best == nil || next.score > best.score) {
			best = next
		}
	}
	if best == nil {
		return
	}
	v := readVolume(best)
	f.claimed = f.claimed.Union(v.blocks)
	f.work.Spend(64 * len(f.claimed))
	isSame := func(other *volume) bool { return other.geometry == v.geometry && other.bounds() == v.bounds() }
	if !slices.ContainsFunc(f.found, isSame) {
		f.found = append(f.found, v)
	}
}
