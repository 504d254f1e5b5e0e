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
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	rootInode       = 1
	maxLossesListed = 100
)

var digestSeed = maphash.MakeSeed()

// A volume is the nodes of one file system, sorted by what they describe.
type volume struct {
	start   int // in the dump
	nodes   []node
	files   *tree.FS
	inodes  map[uint32][]node          // in order of version
	entries map[uint32]map[string]node // the newest for each name, by directory
	named   map[uint32]bool            // every inode that any entry, however old, leads to
	deleted map[uint32]bool            // every inode that has a cancelled node
	added   map[uint32]*tree.Node
	whole   map[uint32]bool // the files that can be read
	open    map[uint32]bool // the directories that are being listed
	repeats int             // how many entries were listed again, under a directory's second name

	lived  bool // something was changed after it was written, so leftovers are to be expected
	ruined bool // some nodes are known to be lost
	losses int
	stale  int // entries that were passed over

	digest uint64 // of the names and data in force, to tell whether two readings give the same files
}

func readVolume(dump []byte, start int, nodes []node) *volume {
	v := &volume{
		start:   start,
		nodes:   nodes,
		deleted: map[uint32]bool{},
		whole:   map[uint32]bool{},
		open:    map[uint32]bool{},
		files:   tree.New(),
		inodes:  map[uint32][]node{},
		entries: map[uint32]map[string]node{},
		named:   map[uint32]bool{rootInode: true},
		added:   map[uint32]*tree.Node{},
	}
	for i, n := range nodes {
		if i > 0 && n.garbage > maxTornBytes {
			v.lose(fmt.Errorf("%v of the volume is ruined", layout.Range{
				Start: int64(nodes[i-1].end() - start), End: int64(n.at - start),
			}))
		}
		v.take(n)
	}
	if i := slices.IndexFunc(nodes, func(n node) bool { return n.state == sound && n.isUnknown() }); i >= 0 {
		v.files.Lose(v.files.Root(), "", fmt.Errorf("its nodes of kind %#x are %w, and may change its files", nodes[i].kind, tree.ErrNotUnderstood))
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

// faults counts what is damaged, and not merely of a variant that is not understood.
func (v *volume) faults() int {
	return len(slices.DeleteFunc(v.files.Damage(), func(d fsinfo.Damage) bool { return errors.Is(d.Err, tree.ErrNotUnderstood) }))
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

func (v *volume) take(n node) {
	if n.cut && n.state != sound {
		v.lose(tree.ErrCutShort)
	}
	switch {
	case n.state == cancelled:
		v.lived = v.lived || n.isContent()
		if n.kind == kindInode && len(n.raw) >= inodeSize {
			v.deleted[n.owner()] = true
		}
	case n.kind == kindPadding:
		v.lived = v.lived || n.notedCompressors() == nil // mkfs.jffs2 writes none, and each change of ours does
	case !n.isContent() || (n.state != sound && n.isTorn()):
	case n.kind == kindInode && n.state != badFields:
		v.inodes[n.owner()] = append(v.inodes[n.owner()], n)
	case n.state == sound:
		v.takeEntry(n)
	case !n.cut && v.losses <= maxLossesListed:
		v.lose(fmt.Errorf("the node at %#x of the volume fails its checksum", n.at-v.start))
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
	return metaOf(versions[len(versions)-1]), true
}

func metaOf(n node) tree.Meta {
	return tree.Meta{Mode: tree.UnixMode(n.mode()), ModTime: time.Unix(int64(n.modTime()), 0), UID: uint32(n.u16(24)), GID: uint32(n.u16(26))}
}

func (v *volume) addEntries(dir *tree.Node, inode uint32) {
	v.open[inode] = true
	defer delete(v.open, inode)
	names := v.entries[inode]
	for _, name := range slices.Sorted(maps.Keys(names)) {
		switch entry := names[name]; {
		case entry.child() == 0 || v.files.Full():
		case v.isStale(entry):
			v.stale++
		default:
			v.digest += maphash.Comparable(digestSeed, entry.entryName())
			v.add(dir, name, entry.child(), entry.childIsDir())
		}
	}
}

// isStale recognises an entry that a power loss kept from being cancelled, and that has outlived its
// inode. Linux passes over it.
func (v *volume) isStale(entry node) bool {
	inode := entry.child()
	isGone := len(v.inodes[inode]) == 0 && len(v.entries[inode]) == 0
	return isGone && !v.ruined && (v.deleted[inode] || v.lived && entry.childIsDir())
}

func (v *volume) add(dir *tree.Node, name string, inode uint32, isDir bool) {
	meta, known := v.meta(inode)
	if first, ok := v.added[inode]; ok && (!meta.Mode.IsDir() || !v.mayRepeat(inode)) {
		v.files.Link(dir, name, first)
		return
	}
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

// mayRepeat reports whether a directory can be listed under a second name. A power loss in a rename
// leaves it both, and Linux shows both.
func (v *volume) mayRepeat(inode uint32) bool {
	v.repeats += 1 + len(v.entries[inode])
	return !v.open[inode] && v.repeats <= len(v.nodes)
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
	}
	meta.Major, meta.Minor = tree.DeviceNumbers(deviceNumber(newest.order(), data))
	return v.files.AddSpecial(dir, name, meta)
}

func deviceNumber(order byteOrder, data []byte) uint32 {
	switch len(data) {
	case 2:
		return uint32(order.Uint16(data))
	case 4:
		return order.Uint32(data)
	}
	return 0
}

// addOrphans puts what has lost its name into lost+found, as a file system checker does.
func (v *volume) addOrphans() {
	var orphans []uint32
	for inode, versions := range v.inodes {
		newest := versions[len(versions)-1]
		// A link gets its target before its name, so a power loss can leave one without.
		isUnfinished := !v.ruined && tree.UnixMode(newest.mode())&fs.ModeSymlink != 0
		if !v.named[inode] && v.entries[inode] == nil && newest.fileSize() > 0 && !isUnfinished {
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
	dir := v.files.LostAndFound()
	for _, inode := range orphans {
		name := fmt.Sprintf("#%d", inode)
		v.files.Lose(dir, name, errors.New("its name is lost"))
		v.add(dir, name, inode, v.entries[inode] != nil)
	}
}
