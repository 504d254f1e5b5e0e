package dump

import (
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
	found := b.find(slices.Concat(d.finders, fileSystemFinders, otherFinders), b.Range())
	b.partitions, found = b.choosePartitions(found)
	for _, partition := range b.toSearch() {
		found = prefer(b.find(slices.Concat(d.finders, partitionFinders), partition), found)
	}
	b.found = b.arrange(found)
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
		found[i].Copies = moved(found[i].Copies, within.Start)
		for j, partition := range found[i].table {
			found[i].table[j].Range = layout.Span(partition.Start+within.Start, partition.Size())
		}
	}
	return found
}

// prefer lets the volumes found in a partition alone replace those found without knowing its ends,
// unless they read worse: a volume may be larger than its partition.
func prefer(inPartition, found []Region) []Region {
	var taken []Region
	for _, candidate := range inPartition {
		isSame := func(r Region) bool {
			return r.Kind == candidate.Kind && (r.Start == candidate.Start || traitsOf(r.Kind).borderless && r.Overlaps(candidate.Range))
		}
		isBetter := func(r Region) bool {
			return isSame(r) && r.FS != nil && len(fsinfo.DamageOf(r.FS)) < len(fsinfo.DamageOf(candidate.FS))
		}
		if candidate.FS != nil && !slices.ContainsFunc(found, isBetter) {
			found, taken = slices.DeleteFunc(found, isSame), append(taken, candidate)
		}
	}
	return append(found, taken...)
}
