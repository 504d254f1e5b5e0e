// Package spiffs finds and reads SPIFFS volumes, as ESP-IDF, the Arduino cores and other systems
// build them: little-endian, with 16-bit ids and page numbers.
//
// A volume is blocks of pages. Each block begins with a look-up table of who owns its pages. A file
// is data pages, and index pages that list them; the first index page, its header, has its size and
// name. There are no directories: a name with slashes is shown as a path.
//
// No superblock records the sizes of pages, blocks and names, nor where a volume begins. So every
// geometry that fits one block is checked against the whole volume, and the best is taken. Nothing
// has a checksum either: damage shows only where it hits a table or the first bytes of a page.
package spiffs

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// Find returns the volumes in dump. It is a [region.Finder].
func Find(dump []byte) []region.Region {
	withFiles := (&finder{flash: dump, end: len(dump)}).byHeaders()

	// A volume without files shows only by the magic in its blocks.
	found := slices.Clone(withFiles)
	rest := finder{flash: dump}
	for _, r := range withFiles {
		rest.end = int(r.Start)
		found = append(found, rest.byMagic()...)
		rest.floor = int(min(r.End, int64(len(dump))))
	}
	rest.end = len(dump)
	found = append(found, rest.byMagic()...)
	slices.SortFunc(found, func(a, b region.Region) int { return cmp.Compare(a.Start, b.Start) })
	return found
}

// A finder looks for volumes between floor and end. The floor rises past each one that it finds.
type finder struct {
	flash
	floor, end int
	work       effort.Meter
}

// A lead is a guess that a block of some geometry begins at an offset.
type lead struct {
	geometry
	block int
}

func (f *finder) byHeaders() []region.Region {
	var found []region.Region
	for at := flagsOffset; at < f.end; at = max(at+1, f.floor) {
		next := bytes.IndexByte(f.flash[at:f.end], liveIndex)
		if next < 0 || len(found) == search.MaxRegions {
			break
		}
		at += next
		if header := at - flagsOffset; f.looksLikeHeader(header) && f.work.Allows(at) {
			found = append(found, f.follow(f.leadsFromHeader(header))...)
		}
		at += search.Run(f.flash[at+1:f.end], liveIndex) // a header has zeros before its flags
	}
	return found
}

// leadsFromHeader returns each place where a look-up table could be that names the header's page.
func (f *finder) leadsFromHeader(header int) []lead {
	var leads []lead
	id := f.word(header)
	for g := range geometries() {
		for page := g.lookupPages(); page < g.pages() && header-page*g.pageSize >= f.floor; page++ {
			if block := header - page*g.pageSize; f.word(block+g.lookupOffset(page)) == id {
				leads = append(leads, lead{g, block})
			}
		}
		f.work.Spend(g.pages() * 24)
	}
	return leads
}

// byMagic looks for a few bytes that stand alone in blank space, as those of a free block do.
func (f *finder) byMagic() []region.Region {
	const clearance = 32
	var found []region.Region
	for at := f.floor; at+8 <= f.end && len(found) < search.MaxRegions; at = max(at+clearance, f.floor) {
		if le.Uint64(f.flash[at:]) != 1<<64-1 {
			continue
		}
		at += search.Run(f.flash[at:f.end], 0xFF)
		if at < f.end && f.isBlank(at+2*wordSize, clearance) && f.work.Allows(at) {
			// The magic's first byte may itself be blank.
			found = append(found, f.follow(append(f.leadsFromMagic(at), f.leadsFromMagic(at-1)...))...)
		}
	}
	return found
}

// leadsFromMagic returns each geometry under which the next block's magic follows from this one.
func (f *finder) leadsFromMagic(offset int) []lead {
	var leads []lead
	for g := range geometries() {
		block, left := offset-g.magicOffset(), g.blocksLeft(f.word(offset))
		if block >= f.floor && g.hasRoomForMagic() && g.blocksLeft(f.word(offset+g.blockSize)) == max(0, left-1) {
			leads = append(leads, lead{g, block})
		}
		f.work.Spend(96)
	}
	return leads
}

// follow returns the volume that best explains the data around the leads, if any does.
func (f *finder) follow(leads []lead) []region.Region {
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
		return nil
	}
	v := readVolume(best, f.floor)
	f.floor = min(v.end, len(f.flash))
	return []region.Region{v.describe()}
}
