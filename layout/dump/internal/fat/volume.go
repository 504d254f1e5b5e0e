package fat

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

var (
	errRuinedEntries = errors.New("some of its entries are ruined")
	errNoDirectory   = errors.New("its first cluster holds no directory")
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

	// For landmarks:
	directories []int64         // first clusters
	fileEnds    map[int64]int64 // from the address of a last byte to that of the file's byte one sector before it
}

func readVolume(d disk, b bootSector, doubt doubt) *volume {
	v := &volume{bootSector: b, disk: d, files: tree.New(), doubt: doubt, fileEnds: map[int64]int64{}}
	if b.width == 32 {
		return v
	}
	v.allocation, v.contents = readAllocation(d, b), map[[2]int64]content{}
	root, whole := d.pieces(nil, b.rootStart, b.rootSize)
	if ended := v.readEntries(v.files.Root(), root); !ended && !whole {
		v.files.Lose(v.files.Root(), "", tree.ErrCutShort)
	}
	v.rescueLost()
	return v
}

func (v *volume) clusterStart(cluster int64) int64 {
	return v.dataStart + (cluster-firstCluster)*v.clusterSize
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

func (v *volume) readDirectory(dir *tree.Node, first int64) {
	if dir == nil {
		return
	}
	chain, err := v.allocation.take(first, toTheEnd)
	size := int64(len(chain)) * v.clusterSize
	pieces, whole := v.pieces(chain, size)
	if !whole {
		err = tree.ErrCutShort
	}
	if len(chain) > 0 { // else first may be no cluster at all
		v.directories = append(v.directories, first)
	}
	if _, err := v.judge(chain, size); err != nil {
		v.files.Lose(dir, "", err)
	}
	if len(chain) > 0 && len(pieces[0]) >= entrySize && !entry(pieces[0]).isSelf() {
		v.files.Lose(dir, "", errNoDirectory)
	}
	v.allocation.mark(chain, true)
	if ended := v.readEntries(dir, pieces); !ended && err != nil {
		v.files.Lose(dir, "", err)
	}
}

// readEntries adds the entries in pieces to dir, and reports whether it met the mark that ends them.
func (v *volume) readEntries(dir *tree.Node, pieces [][]byte) (ended bool) {
	var long longName
	var ruined, zeroed, zeroedPiece bool
sectors:
	for _, piece := range pieces {
		zeroedPiece = zeroedPiece || (!zeroed && isAll(piece, 0))
		for sector := range slices.Chunk(piece, minSectorSize) {
			switch {
			case isAll(sector, 0):
				zeroed = true
				continue
			case !holdsEntries(sector) && zeroed:
				break sectors
			case !holdsEntries(sector):
				ruined = true
				continue
			}
			ruined, zeroed = ruined || zeroed, false
			for e := range slices.Chunk(sector[:len(sector)-len(sector)%entrySize], entrySize) {
				if ended = e[0] == endMark; ended {
					break sectors
				}
				ruined = !v.readEntry(dir, e, &long) || ruined
			}
		}
	}
	if ruined {
		v.files.Lose(dir, "", errRuinedEntries)
	} else if zeroedPiece {
		v.mayBeZeroed = append(v.mayBeZeroed, dir)
	}
	return ended || zeroed
}

// holdsEntries keeps the odd slot of noise that looks like an entry from being listed.
func holdsEntries(sector []byte) bool {
	balance := 0
	for ; len(sector) >= entrySize && !isAll(sector[:entrySize], 0); sector = sector[entrySize:] {
		if e := entry(sector); e[0] == deletedMark || e.isLongName() || e.isValid() {
			balance++
		} else {
			balance--
		}
	}
	return balance >= 0
}

func (v *volume) readEntry(dir *tree.Node, e entry, long *longName) (valid bool) {
	if e[0] != deletedMark && e.isLongName() {
		long.add(e)
		return true
	}
	name := *long
	*long = longName{}
	switch {
	case e[0] == deletedMark || e.isSelf() || e.isParent() || v.files.Full():
	case !e.isValid():
		return false
	case e.attributes()&attrLabel != 0:
		if dir == v.files.Root() {
			v.label = parseLabel(e.shortName())
		}
	case e.isDirectory():
		v.readDirectory(v.files.AddDir(dir, name.of(e), e.meta()), e.cluster())
	default:
		v.addFile(dir, name.of(e), e)
	}
	return true
}

// A content is the bytes of a file, the reason why it has none, or both if they are in doubt.
type content struct {
	open tree.Content
	err  error
}

func (v *volume) addFile(dir *tree.Node, name string, e entry) {
	key := [2]int64{e.cluster(), e.size()}
	c, known := v.contents[key]
	if !known && e.size() > 0 {
		c = v.readFile(e.cluster(), e.size())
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
	chain, err := v.allocation.take(first, (size+v.clusterSize-1)/v.clusterSize)
	if err != nil {
		return content{err: err}
	}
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
	for cluster := range firstCluster + v.clusters {
		if v.allocation.isLost(cluster) {
			lost = append(lost, cluster)
		}
	}
	if len(lost) > 0 && len(v.files.Damage()) == 0 {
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

// lostDirectory reports whether a directory that no entry led to begins at cluster.
func (v *volume) lostDirectory(cluster int64) (parent int64, ok bool) {
	if !v.allocation.isLost(cluster) {
		return 0, false
	}
	head := v.disk.read(v.clusterStart(cluster), 2*entrySize)
	if len(head) < 2*entrySize || !entry(head).isSelf() || entry(head).cluster() != cluster {
		return 0, false
	}
	return entry(head[entrySize:]).cluster(), true
}
