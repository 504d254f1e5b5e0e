package jffs2

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	rootInode       = 1
	maxLossesListed = 100
)

var digestSeed = maphash.MakeSeed()

// A volume is the nodes of one file system, sorted by what they describe.
type volume struct {
	files   *tree.FS
	inodes  map[uint32][]node          // in order of version
	entries map[uint32]map[string]node // the newest for each name, by directory
	named   map[uint32]bool            // every inode that any entry, however old, leads to
	added   map[uint32]*tree.Node

	lived  bool // something was changed after it was written, so leftovers are to be expected
	ruined bool // some nodes are known to be lost
	losses int

	digest uint64 // of the names and data in force, to tell whether two readings give the same files
}

func readVolume(dump []byte, nodes []node) *volume {
	v := &volume{
		files:   tree.New(),
		inodes:  map[uint32][]node{},
		entries: map[uint32]map[string]node{},
		named:   map[uint32]bool{rootInode: true},
		added:   map[uint32]*tree.Node{},
	}
	for i, n := range nodes {
		if i > 0 && n.garbage > maxTornBytes {
			v.lose(fmt.Errorf("%v of the volume is ruined", layout.Range{
				Start: int64(nodes[i-1].end() - nodes[0].at), End: int64(n.at - nodes[0].at),
			}))
		}
		v.take(n, nodes[0].at)
	}
	if endsInHeader(dump, nodes[len(nodes)-1]) {
		v.lose(tree.ErrCutShort)
	}
	for _, versions := range v.inodes {
		slices.SortStableFunc(versions, byVersion)
		v.lived = v.lived || versions[0].fileSize() != versions[len(versions)-1].fileSize()
	}
	if meta, ok := v.meta(rootInode); ok {
		v.files.SetRoot(meta)
	}
	v.added[rootInode] = v.files.Root()
	v.addEntries(v.files.Root(), rootInode)
	if v.ruined || !v.lived {
		v.addOrphans()
	}
	return v
}

// byVersion puts a sound copy of a node after a bad one, so that it wins.
func byVersion(a, b node) int {
	return cmp.Or(cmp.Compare(a.version(), b.version()), cmp.Compare(b.state, a.state))
}

func endsInHeader(dump []byte, last node) bool {
	rest := dump[min(len(dump), last.at+(len(last.raw)+3)&^3):]
	return len(rest) > 0 && len(rest) < headerSize && bytes.HasPrefix(last.raw[:2], rest[:min(2, len(rest))])
}

func (v *volume) lose(cause error) {
	v.ruined = true
	switch v.losses++; {
	case v.losses <= maxLossesListed:
		v.files.Lose(v.files.Root(), "", cause)
	case v.losses == maxLossesListed+1:
		v.files.Lose(v.files.Root(), "", errors.New("more of it is ruined than is listed here"))
	}
}

func (v *volume) take(n node, volumeStart int) {
	if n.cut && n.state != sound {
		v.lose(tree.ErrCutShort)
	}
	switch {
	case n.state == cancelled:
		v.lived = v.lived || n.isContent()
	case !n.isContent() || (n.state != sound && n.isTorn()):
	case n.kind == kindInode && n.state != badFields:
		v.inodes[n.owner()] = append(v.inodes[n.owner()], n)
	case n.state == sound:
		v.takeEntry(n)
	case !n.cut && v.losses <= maxLossesListed:
		v.lose(fmt.Errorf("the node at %#x of the volume fails its checksum", n.at-volumeStart))
	}
}

func (v *volume) takeEntry(n node) {
	names := v.entries[n.owner()]
	if names == nil {
		names = map[string]node{}
		v.entries[n.owner()] = names
	}
	other, known := names[string(n.name())]
	if !known || n.version() > other.version() {
		names[string(n.name())] = n
	}
	v.named[n.child()] = true
	v.lived = v.lived || known || n.child() == 0
}

func (v *volume) meta(inode uint32) (tree.Meta, bool) {
	versions := v.inodes[inode]
	if len(versions) == 0 {
		return tree.Meta{}, false
	}
	newest := versions[len(versions)-1]
	return tree.Meta{
		Mode:    tree.UnixMode(newest.mode()),
		ModTime: time.Unix(int64(newest.modTime()), 0),
		UID:     uint32(newest.u16(24)),
		GID:     uint32(newest.u16(26)),
	}, true
}

func (v *volume) addEntries(dir *tree.Node, inode uint32) {
	names := v.entries[inode]
	for _, name := range slices.Sorted(maps.Keys(names)) {
		if entry := names[name]; entry.child() != 0 && !v.files.Full() {
			v.digest += maphash.Comparable(digestSeed, entry.entryName())
			v.add(dir, name, entry.child(), entry.childIsDir())
		}
	}
}

func (v *volume) add(dir *tree.Node, name string, inode uint32, isDir bool) {
	if first, ok := v.added[inode]; ok {
		v.files.Link(dir, name, first)
		return
	}
	meta, known := v.meta(inode)
	switch {
	case meta.Mode.IsDir() || (!known && isDir):
		if !known {
			meta.Mode = 0o755
		}
		if v.added[inode] = v.files.AddDir(dir, name, meta); v.added[inode] != nil {
			v.addEntries(v.added[inode], inode)
		}
	case !known:
		v.files.Lose(dir, name, errors.New("none of its nodes is left"))
	case meta.Mode.IsRegular():
		v.added[inode] = v.addFile(dir, name, meta, v.inodes[inode])
	default:
		v.added[inode] = v.addSpecial(dir, name, meta, v.inodes[inode])
	}
}

func (v *volume) addSpecial(dir *tree.Node, name string, meta tree.Meta, versions []node) *tree.Node {
	newest := versions[len(versions)-1]
	data, err := expand(newest)
	switch {
	case err != nil:
		v.files.Lose(dir, name, err)
		return nil
	case meta.Mode&fs.ModeSymlink != 0:
		return v.files.AddSymlink(dir, name, meta, string(data))
	case len(data) == 2:
		meta.Major, meta.Minor = tree.DeviceNumbers(uint32(newest.order().Uint16(data)))
	case len(data) == 4:
		meta.Major, meta.Minor = tree.DeviceNumbers(newest.order().Uint32(data))
	}
	return v.files.AddSpecial(dir, name, meta)
}

// addOrphans puts what has lost its name into lost+found, as a file system checker does.
func (v *volume) addOrphans() {
	var orphans []uint32
	for inode, versions := range v.inodes {
		if !v.named[inode] && v.entries[inode] == nil && versions[len(versions)-1].fileSize() > 0 {
			orphans = append(orphans, inode)
		}
	}
	for inode := range v.entries {
		if !v.named[inode] {
			orphans = append(orphans, inode)
		}
	}
	if len(orphans) == 0 {
		return
	}
	slices.Sort(orphans)
	dir, _ := v.files.Parents("lost+found/#")
	for _, inode := range orphans {
		name := fmt.Sprintf("#%d", inode)
		v.files.Lose(dir, name, errors.New("its name is lost"))
		v.add(dir, name, inode, v.entries[inode] != nil)
	}
}
