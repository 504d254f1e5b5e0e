package dump

import (
	"cmp"
	"slices"
	"sync"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// A bank is a stretch of a dump that is held in one piece, and what was found in it. Only a
// container with a huge gap has more than one.
type bank struct {
	offset     int64
	data       []byte
	found      []Region
	partitions []Partition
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
		if r.table != nil && r.Err == nil {
			b.partitions = r.table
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
func (b bank) find(finders []Finder, within layout.Range) []Region {
	if within.Empty() {
		return nil
	}
	data := slices.Clip(b.data[within.Start-b.offset : within.End-b.offset])
	results := make([][]Region, len(finders))
	var group sync.WaitGroup
	for i, finder := range finders {
		group.Go(func() { results[i] = finder(data) })
	}
	group.Wait()
	found := slices.Concat(results...)
	for i := range found {
		found[i].Range = layout.Span(found[i].Start+within.Start, found[i].Size())
		for j, partition := range found[i].table {
			found[i].table[j].Range = layout.Span(partition.Start+within.Start, partition.Size())
		}
	}
	return found
}

// prefer lets the volumes found in a partition alone replace those found without knowing its ends,
// unless they read worse: a volume may be larger than its partition.
func prefer(inPartition, found []Region) []Region {
	for _, candidate := range inPartition {
		isRival := func(r Region) bool { return r.Kind == candidate.Kind && r.Overlaps(candidate.Range) }
		isBetter := func(r Region) bool {
			return isRival(r) && r.FS != nil && len(fsinfo.DamageOf(r.FS)) < len(fsinfo.DamageOf(candidate.FS))
		}
		if candidate.FS != nil && !slices.ContainsFunc(found, isBetter) {
			found = append(slices.DeleteFunc(found, isRival), candidate)
		}
	}
	return found
}

// nest puts regions in order, and works out which lie inside which. Of what lies in a file system,
// only whole file systems are kept: the rest is the contents of its files, or remains of older ones.
func nest(found []Region, partitions []Partition) []Region {
	type candidate struct {
		Region
		faults int
	}
	candidates := make([]candidate, len(found))
	for i, r := range found {
		candidates[i].Region = r
		if r.FS == nil && r.Err != nil || r.Damaged() {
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
		opensPartition := slices.ContainsFunc(partitions, func(p Partition) bool { return p.Start == r.Start })
		// Formatting erases little, so a volume may lie in the remains of the one that it replaced.
		if inside && r.Start > volume.Start && (opensPartition || isWhole && volume.faults > 0) {
			inside = false
		}
		if inside && (!isWhole || r.End > volume.End) {
			continue
		}
		if r.Nested, r.Stored = outer.Contains(r.Range), inside; !r.Nested {
			outer = r
		}
		if r.FS != nil && !inside {
			volume = r
		}
		kept = append(kept, r.Region)
	}
	return kept
}
