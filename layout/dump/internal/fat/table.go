package fat

import (
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

var errShortChain = errors.New("its chain of clusters ends too soon")

// toTheEnd asks for a chain of any length.
const toTheEnd = -1

// The special links, as FAT32 has them.
const (
	freeCluster = 0
	badCluster  = 0x0FFFFFF7 // what is higher ends a chain
	chainEnd    = 0x0FFFFFFF
)

// A table links each cluster to the next.
type table struct {
	data  []byte
	width int
}

// tableBytes returns how much of a table the entries before a cluster's take.
func tableBytes(width int, cluster int64) int64 { return (cluster*int64(width) + 7) / 8 }

// field returns the bytes that hold a cluster's entry.
func (t table) field(cluster int64) layout.Range {
	return layout.Range{Start: cluster * int64(t.width) / 8, End: tableBytes(t.width, cluster+1)}
}

// link returns a cluster's entry, if the dump has it.
func (t table) link(cluster int64) (int64, bool) {
	field := t.field(cluster)
	if field.End > int64(len(t.data)) {
		return 0, false
	}
	if t.width == 32 {
		return int64(le.Uint32(t.data[field.Start:]) & chainEnd), true
	}
	next, mask := int64(le.Uint16(t.data[field.Start:])), int64(1)<<t.width-1
	if t.width == 12 {
		next = next >> (cluster % 2 * 4) & mask
	}
	if next >= badCluster&mask {
		next |= chainEnd &^ mask
	}
	return next, true
}

// setLink keeps the bits of the field that are not the entry's.
func (t table) setLink(cluster, next int64) {
	switch field := t.data[t.field(cluster).Start:]; t.width {
	case 12:
		shift := cluster % 2 * 4
		le.PutUint16(field, le.Uint16(field)&^(0xFFF<<shift)|uint16(next&0xFFF)<<shift)
	case 16:
		le.PutUint16(field, uint16(next))
	default:
		le.PutUint32(field, le.Uint32(field)&^chainEnd|uint32(next))
	}
}

// An allocation is the copies of the table, and which clusters have been met so far. None is given
// out twice unless it is shared, so a loop ends at once.
type allocation struct {
	tables []table
	end    int64  // behind the last cluster
	taken  []bool // by cluster, as far as the dump may have them
	shared map[sharedChain][]int64
	// retries is how many more clusters broken chains may give back, which bounds their cost.
	retries int
}

func newAllocation(b bootSector, clusters int64) *allocation {
	return &allocation{
		end: firstCluster + b.clusters, taken: make([]bool, firstCluster+clusters),
		shared: map[sharedChain][]int64{}, retries: 16 * int(clusters),
	}
}

func readAllocation(d disk, b bootSector) *allocation {
	a := newAllocation(b, b.clustersWithin(d))
	var ruined []table
	for i := range b.tables {
		if b.unmirrored && i != b.activeTable%b.tables {
			continue
		}
		t := table{d.read(b.tableStart+i*b.tableSize, min(b.tableSize, tableBytes(b.width, int64(len(a.taken))))), b.width}
		if isTableStart(t.data) {
			a.tables = append(a.tables, t)
		} else {
			ruined = append(ruined, t)
		}
	}
	a.tables = append(a.tables, ruined...)
	return a
}

// clustersWithin bounds the count that a boot sector of FAT32 claims by what the dump can hold.
func (b bootSector) clustersWithin(d disk) int64 {
	return min(b.clusters, max(maxFAT16Clusters, int64(len(d.data))/b.clusterSize))
}

// take returns count clusters of the chain from first, by any copy of the table that has it whole.
// With an error it returns the longest part that one has.
func (a *allocation) take(first, count int64) (chain []int64, err error) {
	for _, t := range a.tables {
		next, nextErr := a.follow(t, first, count)
		if nextErr == nil {
			return next, nil
		}
		if err == nil || len(next) > len(chain) {
			chain, err = next, nextErr
		}
		if a.retries -= len(next); a.retries < 0 {
			break
		}
		a.mark(next, false)
	}
	return chain, err
}

// A sharedChain may be taken once more. A power loss during a rename leaves a file or a directory
// under both names, and the file may then grow under one of them.
type sharedChain struct {
	first     int64
	directory bool
}

// takeShared is like take, but also gives out what [allocation.share] has offered.
func (a *allocation) takeShared(key sharedChain, count int64) ([]int64, error) {
	earlier := a.shared[key]
	if len(earlier) > 0 {
		a.shared[key] = nil
	}
	a.mark(earlier, false)
	defer a.mark(earlier, true)
	return a.take(key.first, count)
}

// share offers a chain to one further entry. More would make the cost of a volume unbounded.
func (a *allocation) share(key sharedChain, chain []int64) {
	if _, offered := a.shared[key]; !offered {
		a.shared[key] = chain
	}
}

func (a *allocation) follow(t table, cluster, count int64) (chain []int64, err error) {
	for {
		switch {
		case cluster > badCluster && len(chain) > 0 && count == toTheEnd:
			return chain, nil
		case cluster > badCluster:
			return chain, errShortChain
		case cluster < firstCluster || cluster >= a.end:
			return chain, errors.New("its chain of clusters is broken")
		case cluster >= int64(len(a.taken)):
			return chain, tree.ErrCutShort
		case a.taken[cluster]:
			return chain, fmt.Errorf("its chain of clusters loops, or runs into another, at cluster %d", cluster)
		}
		a.taken[cluster] = true
		if chain = append(chain, cluster); int64(len(chain)) == count {
			return chain, nil
		}
		var ok bool
		if cluster, ok = t.link(cluster); !ok {
			return chain, tree.ErrCutShort
		}
	}
}

func (a *allocation) mark(chain []int64, taken bool) {
	for _, cluster := range chain {
		a.taken[cluster] = taken
	}
}

func (a *allocation) isTaken(cluster int64) bool {
	return cluster < int64(len(a.taken)) && a.taken[cluster]
}

// isEmpty reports whether the first table has no cluster in use.
func (a *allocation) isEmpty() bool {
	t := a.tables[0]
	return isTableStart(t.data) && isAll(t.data[min(firstCluster*t.width/8, len(t.data)):], 0)
}

// isLost reports whether a cluster is in use, though no file that was met has it.
func (a *allocation) isLost(cluster int64) bool {
	if cluster < firstCluster || cluster >= int64(len(a.taken)) || a.taken[cluster] {
		return false
	}
	next, _ := a.tables[0].link(cluster)
	return next != freeCluster && next != badCluster
}
