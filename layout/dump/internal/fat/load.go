package fat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A survey is all directories and chains of a volume, as one copy of the table has them. A writer must
// know every chain, since freeing one that another runs into would ruin both.
type survey struct {
	bootSector
	disk       *flashDisk
	table      table
	allocation *allocation
	nodes      []*node // the root first, and each directory before its children

	hasLongNames, hasByteNames bool
	mayBeZeroed                bool // some directory ends just where a whole cluster of zeros begins
}

func unsound(format string, args ...any) error {
	return fmt.Errorf("%w: %s", edit.ErrUnsound, fmt.Sprintf(format, args...))
}

// load reads the tables and directories of a volume, and refuses it unless all is in order.
func load(d *flashDisk, b bootSector) (*survey, *clusterMap, error) {
	if err := b.checkWritable(d.size()); err != nil {
		return nil, nil, err
	}
	var copies []table
	for i := range b.tables {
		copies = append(copies, table{d.read(b.tableStart+i*b.tableSize, b.tableSize), b.width})
	}
	// FatFs reads only the first copy, and writes it first. The second counts only if power was lost
	// while a sector of the first was erased or programmed.
	s, err := takeSurvey(d, b, copies[0])
	if len(copies) > 1 && copies[0].isTornFrom(copies[1]) {
		if second, secondErr := takeSurvey(d, b, copies[1]); secondErr == nil && (err != nil || s.agreesWith(second.table)) {
			s, err = second, nil
		}
	}
	if err := cmp.Or(d.err, err); err != nil {
		return nil, nil, err
	}
	used := tableBytes(b.width, firstCluster+b.clusters)
	clusters := newClusterMap(s.table, b.clusters)
	for _, t := range copies {
		if !slices.Equal(t.data[:used], s.table.data[:used]) {
			clusters.buffer.touchDifferences(t.data)
		}
	}
	return s, clusters, nil
}

func (b bootSector) checkWritable(diskSize int64) error {
	switch {
	case b.start+b.size > diskSize:
		return unsound("the volume has %d bytes, and only %d are there", b.size, diskSize-b.start)
	case b.tableSize < tableBytes(b.width, firstCluster+b.clusters):
		return unsound("its FAT is too small for its %d clusters", b.clusters)
	case b.width == 32 && (b.unmirrored || b.revision != 0 || b.rootSize != 0):
		return unsound("it is a variant of FAT32 that FatFs does not follow")
	}
	return nil
}

// isTornFrom reports whether t has many bytes that are nearer to erased than those of other.
func (t table) isTornFrom(other table) bool {
	const many = 16
	count := 0
	for i, b := range other.data {
		if t.data[i] != b && t.data[i]&b == b {
			count++
		}
	}
	return count >= many
}

// agreesWith reports whether t has each link that the survey has followed.
func (s *survey) agreesWith(t table) bool {
	for _, n := range s.nodes {
		chain := n.chain
		if n.folder == nil {
			chain = chain[:s.clustersFor(n.entry().size())]
		}
		for i := 1; i < len(chain); i++ {
			if next, _ := t.link(chain[i-1]); next != chain[i] {
				return false
			}
		}
	}
	return true
}

func takeSurvey(d *flashDisk, b bootSector, t table) (*survey, error) {
	if !isTableStart(t.data) {
		return nil, unsound("its FAT is ruined")
	}
	s := &survey{bootSector: b, disk: d, table: t, allocation: newAllocation(b, b.clusters), nodes: []*node{{}}}
	s.allocation.tables = []table{t}
	for i := 0; i < len(s.nodes) && d.err == nil; i++ {
		if err := s.visit(s.nodes[i]); err != nil {
			return nil, unsound("%s: %v", s.nodes[i].path(), err)
		}
	}
	return s, d.err
}

func (s *survey) visit(n *node) error {
	if n.parent == nil && s.width != 32 {
		return s.readFolder(n, s.disk.pieces(nil, s.rootStart, s.rootSize))
	}
	first := s.rootCluster
	if n.parent != nil {
		first = n.entry().cluster(s.width)
	}
	isFile := n.parent != nil && !n.entry().isDirectory()
	if first != 0 || !isFile {
		chain, err := s.allocation.follow(s.table, first, toTheEnd)
		if err != nil {
			return s.explain(err, first)
		}
		n.chain = chain
	}
	switch length := int64(len(n.chain)); {
	case isFile && length < s.clustersFor(n.entry().size()):
		return errShortChain
	case isFile:
		return nil
	case length*s.clusterSize > maxSlots*entrySize:
		return errors.New("it is larger than a directory may be")
	}
	var pieces [][]byte
	for _, cluster := range n.chain {
		pieces = s.disk.pieces(pieces, s.clusterStart(cluster), s.clusterSize)
	}
	if n.parent != nil && !entry(pieces[0]).isSelf() {
		return errNoDirectory
	}
	return s.readFolder(n, pieces)
}

// explain names the other entry, if a chain failed because that has the same first cluster.
func (s *survey) explain(err error, first int64) error {
	i := slices.IndexFunc(s.nodes, func(n *node) bool { return len(n.chain) > 0 && n.chain[0] == first })
	if i < 0 {
		return err
	}
	return fmt.Errorf("it shares its clusters with %s, as after a power loss in a rename", s.nodes[i].path())
}

// readFolder leaves out the long entries that belong to no short one, and whatever lies behind the end
// mark: either could become a part of a new name. The flash follows at the directory's first change.
func (s *survey) readFolder(dir *node, pieces [][]byte) error {
	stored := slices.Concat(pieces...)
	f := newFolder(make([]byte, len(stored)))
	dir.folder = f
	next := 0
	walked := walkEntries(pieces, func(slot int, e entry, long longName) {
		count := 1
		if e[0] != deletedMark {
			count += long.pieces(e)
			f.used += count
		}
		first := slot + 1 - count
		copy(f.data[next*entrySize:], stored[next*entrySize:(slot+1)*entrySize])
		for orphan := next; orphan < first; orphan++ {
			f.slots(orphan, 1)[0] = deletedMark
		}
		next = slot + 1
		switch {
		case e[0] == deletedMark || e.isSelf() || e.isParent():
		case !e.isLabel():
			n := &node{name: long.of(e), parent: dir, first: first, count: count}
			s.nodes = append(s.nodes, n)
			if spelling := long.stored(e); spelling != "" {
				s.hasLongNames, s.hasByteNames = true, s.hasByteNames || spelling != n.name
			}
		case dir.parent == nil:
			s.label = parseLabel(e.shortName())
		}
	})
	if walked.ruined {
		return errRuinedEntries
	}
	s.mayBeZeroed = s.mayBeZeroed || walked.mayBeZeroed
	f.touchDifferences(stored)
	return nil
}

// hasLostClusters reports whether some belong to no file. Alone, those are what a power loss leaves.
// They stay in use, as under FatFs, so that what they hold can still be recovered.
func (s *survey) hasLostClusters() bool {
	for cluster := range s.allocation.end {
		if s.allocation.isLost(cluster) {
			return true
		}
	}
	return false
}
