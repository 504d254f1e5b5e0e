package fat

import (
	"fmt"
	"io"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// A doubt judges a file or a directory by the addresses of its contents, one in each flash sector.
// An error says why they may be wrong.
type doubt func(addresses []int64) (withhold bool, err error)

type volume struct {
	bootSector
	disk       disk
	allocation *allocation
	files      *tree.FS
	doubt      doubt // nil if every sector is known to be in its place

	// contents lets two entries share their clusters, as a rename that was cut short leaves them.
	contents map[[2]int64]content // by first cluster and size
	// mayBeZeroed is the directories that end just where a whole cluster of zeros begins.
	mayBeZeroed []*tree.Node

	stored      []layout.Range // the addresses of the contents of files
	deleted     []entry
	fileStarts  map[int64]bool // by offset in the dump
	largestFile int64
	directories [][]int64       // their chains
	fileEnds    map[int64]int64 // from the address of a last byte to that of the file's byte one sector before it
}

func readVolume(d disk, b bootSector, doubt doubt) *volume {
	v := &volume{bootSector: b, disk: d, files: tree.New(), doubt: doubt, fileStarts: map[int64]bool{}, fileEnds: map[int64]int64{}}
	v.allocation, v.contents = readAllocation(d, b), map[[2]int64]content{}
	if b.width == 32 {
		v.readDirectory(v.files.Root(), b.rootCluster)
	} else {
		root, whole := d.pieces(nil, b.rootStart, b.rootSize)
		if ended := v.readEntries(v.files.Root(), root); !ended && !whole {
			v.files.Lose(v.files.Root(), "", tree.ErrCutShort)
		}
	}
	v.rescueLost()
	return v
}

// cost returns the most bytes that reading v can have looked at.
func (v *volume) cost() int {
	return int(min(v.size, int64(len(v.disk.data))) + 16*v.clustersWithin(v.disk))
}

// addresses returns those of the first size bytes of a chain.
func (v *volume) addresses(chain []int64, size int64) (list []layout.Range) {
	for _, cluster := range chain {
		r := layout.Span(v.clusterStart(cluster), min(size, v.clusterSize))
		if last := len(list) - 1; last >= 0 && list[last].End == r.Start {
			list[last].End = r.End
		} else {
			list = append(list, r)
		}
		size -= v.clusterSize
	}
	return list
}

// pieces returns the first size bytes of a chain, as far as the dump has them.
func (v *volume) pieces(chain []int64, size int64) (list [][]byte, whole bool) {
	for _, cluster := range chain {
		if list, whole = v.disk.pieces(list, v.clusterStart(cluster), min(size, v.clusterSize)); !whole {
			return list, false
		}
		size -= v.clusterSize
	}
	return list, true
}

// A content is the bytes of a file, the reason why it has none, or both if they are in doubt.
type content struct {
	open tree.Content
	err  error
}

func (v *volume) addFile(dir *tree.Node, name string, e entry) {
	key := [2]int64{e.cluster(v.width), e.size()}
	c, known := v.contents[key]
	if !known && e.size() > 0 {
		c = v.readFile(e.cluster(v.width), e.size())
		v.contents[key] = c
	}
	if c.err != nil && c.open == nil {
		v.files.AddDamaged(dir, name, e.meta(), min(e.size(), v.size), c.err)
		return
	}
	if file := v.files.AddFile(dir, name, e.meta(), e.size(), c.open); c.err != nil {
		v.files.Doubt(file, c.err)
	}
}

func (v *volume) readFile(first, size int64) content {
	key := sharedChain{first: first}
	chain, err := v.allocation.takeShared(key, v.clustersFor(size))
	if err != nil {
		return content{err: err}
	}
	v.allocation.share(key, chain)
	v.stored, v.largestFile = append(v.stored, v.addresses(chain, size)...), max(v.largestFile, size)
	v.fileStarts[v.disk.offsetOf(v.clusterStart(first))] = true
	address := func(at int64) int64 { return v.clusterStart(chain[at/v.clusterSize]) + at%v.clusterSize }
	v.fileEnds[address(size-1)] = address(max(0, size-1-v.sectorSize))
	pieces, whole := v.pieces(chain, size)
	if !whole {
		return content{err: tree.ErrCutShort}
	}
	withhold, err := v.judge(chain, size)
	if withhold {
		return content{err: err}
	}
	return content{func() (io.ReaderAt, error) { return tree.Join(pieces), nil }, err}
}

// judge puts the first size bytes of a chain to the volume's doubt.
func (v *volume) judge(chain []int64, size int64) (withhold bool, err error) {
	if v.doubt == nil {
		return false, nil
	}
	var addresses []int64
	for _, cluster := range chain {
		start := v.clusterStart(cluster)
		for at := start; at < start+min(size, v.clusterSize); at += flashSector - at%flashSector {
			addresses = append(addresses, at)
		}
		size -= v.clusterSize
	}
	return v.doubt(addresses)
}

// rescueLost accounts for clusters that are in use but belong to no file. A power cut leaves those
// too, so they mean a loss only together with another sign of one.
func (v *volume) rescueLost() {
	var lost []int64
	for cluster := range int64(len(v.allocation.taken)) {
		if v.allocation.isLost(cluster) {
			lost = append(lost, cluster)
		}
	}
	if len(lost) > 0 && !v.isUnfinishedDirectory(lost) && len(v.files.Damage()) == 0 {
		for _, dir := range v.mayBeZeroed {
			v.files.Lose(dir, "", fmt.Errorf("it ends in zeros, and %d clusters belong to no file", len(lost)))
		}
	}
	if len(v.files.Damage()) == 0 {
		return
	}
	for _, cluster := range lost {
		if parent, ok := v.lostDirectory(cluster); ok {
			if _, parentLost := v.lostDirectory(parent); !parentLost {
				dir, name := v.files.Parents(fmt.Sprintf("lost+found/%d", cluster))
				v.readDirectory(v.files.AddDir(dir, name, tree.Meta{Mode: 0o755}), cluster)
			}
		}
	}
}

// isUnfinishedDirectory reports whether the lost clusters are only what a power loss leaves of making
// a directory: one, with no files in it.
func (v *volume) isUnfinishedDirectory(lost []int64) bool {
	head := v.disk.read(v.clusterStart(lost[0]), 3*entrySize)
	_, isDirectory := v.lostDirectory(lost[0])
	return len(lost) == 1 && len(head) == 3*entrySize && (isAll(head, 0xFF) || isDirectory && head[2*entrySize] == endMark)
}

// lostDirectory reports whether a directory that no entry led to begins at cluster.
func (v *volume) lostDirectory(cluster int64) (parent int64, ok bool) {
	if !v.allocation.isLost(cluster) {
		return 0, false
	}
	head := v.disk.read(v.clusterStart(cluster), 2*entrySize)
	if len(head) < 2*entrySize || !entry(head).isSelf() || entry(head).cluster(v.width) != cluster {
		return 0, false
	}
	return entry(head[entrySize:]).cluster(v.width), true
}
