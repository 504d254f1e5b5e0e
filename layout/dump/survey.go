package dump

import (
	"cmp"
	"slices"
	"sync"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/devicetree"
	"github.com/flashfs/flashfs/layout/dump/espidf"
	"github.com/flashfs/flashfs/layout/dump/fat"
	"github.com/flashfs/flashfs/layout/dump/jffs2"
	"github.com/flashfs/flashfs/layout/dump/littlefs"
	"github.com/flashfs/flashfs/layout/dump/region"
	"github.com/flashfs/flashfs/layout/dump/spiffs"
	"github.com/flashfs/flashfs/layout/dump/squashfs"
	"github.com/flashfs/flashfs/layout/dump/tree"
	"github.com/flashfs/flashfs/layout/dump/uboot"
)

var (
	fileSystemFinders = []region.Finder{littlefs.Find, spiffs.Find, jffs2.Find, fat.Find, squashfs.Find}
	otherFinders      = []region.Finder{
		espidf.FindTables, espidf.FindApps, uboot.FindEnvironments, uboot.FindImages, uboot.FindLoaders, devicetree.Find,
	}
)

// A bank is a stretch of a dump that is held in one piece, and what was found in it. Only a
// container with a huge gap has more than one.
type bank struct {
	offset     int64
	data       []byte
	found      []Region
	partitions []region.Partition
}

func (b bank) Range() layout.Range { return layout.Span(b.offset, int64(len(b.data))) }

func (b bank) hasFileSystem() bool {
	return slices.ContainsFunc(b.found, func(r Region) bool { return r.FS != nil })
}

func (d *Dump) survey(offset int64, data []byte) bank {
	b := bank{offset: offset, data: data}
	found := b.find(slices.Concat(d.finders, otherFinders), b.Range())
	// A later table is a spare, or comes with an update that is not yet in force.
	for _, r := range nest(found, nil) {
		if r.Partitions != nil && r.Err == nil {
			b.partitions = r.Partitions
			break
		}
	}
	for _, partition := range b.partitions {
		found = prefer(b.find(d.finders, partition.Intersect(b.Range())), found)
	}
	b.found = nest(found, b.partitions)
	return b
}

// find runs finders side by side on one range of the bank.
func (b bank) find(finders []region.Finder, within layout.Range) []region.Region {
	if within.Empty() {
		return nil
	}
	data := slices.Clip(b.data[within.Start-b.offset : within.End-b.offset])
	results := make([][]region.Region, len(finders))
	var group sync.WaitGroup
	for i, finder := range finders {
		group.Go(func() { results[i] = finder(data) })
	}
	group.Wait()
	found := slices.Concat(results...)
	for i := range found {
		found[i].Range = layout.Span(found[i].Start+within.Start, found[i].Size())
		for j, partition := range found[i].Partitions {
			found[i].Partitions[j].Range = layout.Span(partition.Start+within.Start, partition.Size())
		}
	}
	return found
}

// prefer lets the volumes found in a partition alone replace those found without knowing its ends,
// unless they read worse: a volume may be larger than its partition.
func prefer(inPartition, found []region.Region) []region.Region {
	for _, candidate := range inPartition {
		isRival := func(r region.Region) bool { return r.Kind == candidate.Kind && r.Overlaps(candidate.Range) }
		isBetter := func(r region.Region) bool {
			return isRival(r) && r.FS != nil && len(tree.DamageOf(r.FS)) < len(tree.DamageOf(candidate.FS))
		}
		if candidate.FS != nil && !slices.ContainsFunc(found, isBetter) {
			found = append(slices.DeleteFunc(found, isRival), candidate)
		}
	}
	return found
}

// nest puts regions in order, and works out which lie inside which. Of what lies in a file system,
// only whole file systems are kept: the rest is the contents of its files, or remains of older ones.
func nest(found []region.Region, partitions []region.Partition) []Region {
	type candidate struct {
		region.Region
		faults int
	}
	candidates := make([]candidate, len(found))
	for i, r := range found {
		candidates[i].Region = r
		if r.FS == nil && r.Err != nil || isDamaged(r) {
			candidates[i].faults = 1
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.faults, b.faults), cmp.Compare(b.End, a.End))
	})
	var kept []Region
	var outer, volume candidate
	for _, r := range candidates {
		inside, isWhole := r.Start < volume.End, r.FS != nil && r.faults == 0
		opensPartition := slices.ContainsFunc(partitions, func(p region.Partition) bool { return p.Start == r.Start })
		// Formatting erases little, so a volume may lie in the remains of the one that it replaced.
		if inside && r.Start > volume.Start && (opensPartition || isWhole && volume.faults > 0) {
			inside = false
		}
		if inside && (!isWhole || r.End > volume.End) {
			continue
		}
		entry := Region{Region: r.Region, Nested: outer.Contains(r.Range), Stored: inside}
		if !entry.Nested {
			outer = r
		}
		if r.FS != nil && !inside {
			volume = r
		}
		kept = append(kept, entry)
	}
	return kept
}
