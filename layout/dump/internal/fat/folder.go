package fat

import (
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// maxSlots is the most that a directory may have.
const maxSlots = 1 << 16

// A node is a file or a directory of a store.
type node struct {
	id     edit.ID
	name   string
	parent *node   // nil for the root
	folder *folder // nil for a file
	chain  []int64 // may be longer than a file's size needs; nil for the root before FAT32
	// Its entries take count slots of its parent from first on. The short one is the last.
	first, count int
	// ownAlias is true if this store made up its short name, so that no firmware relies on it yet.
	ownAlias bool
}

func (n *node) slots() []byte { return n.parent.folder.slots(n.first, n.count) }
func (n *node) entry() entry  { return n.parent.folder.slots(n.first+n.count-1, 1) }

func (n *node) path() string {
	if n.parent == nil {
		return "/"
	}
	var path string
	for ; n.parent != nil; n = n.parent {
		path = "/" + edit.ShownName(n.name) + path
	}
	return path
}

// A folder is the slots of a directory, and the names in them. Each slot is deleted or in use up to
// the end mark, and zero from there on.
type folder struct {
	buffer
	used      int
	firstFree int // no slot before it is free

	children   map[string]*node // by folded name
	shortNames map[string]int   // how many entries have each
	numbers    map[aliasStem]int
	// An editor may move a file away and make it anew. Firmware without long names then needs the old alias.
	formerAliases map[string]string // by folded name
	heldBack      map[string]bool   // the same aliases
}

func newFolder(data []byte) *folder {
	return &folder{
		buffer: newBuffer(data), children: map[string]*node{}, shortNames: map[string]int{}, numbers: map[aliasStem]int{},
		formerAliases: map[string]string{}, heldBack: map[string]bool{},
	}
}

func (f *folder) capacity() int { return len(f.data) / entrySize }

func (f *folder) slots(first, count int) []byte { return f.data[first*entrySize:][:count*entrySize] }

func (f *folder) isFree(slot int) bool {
	mark := f.data[slot*entrySize]
	return mark == endMark || mark == deletedMark
}

func (f *folder) put(first int, slots []byte) {
	copy(f.data[first*entrySize:], slots)
	f.touch(layout.Span(int64(first)*entrySize, int64(len(slots))))
}

// grow adds zeros up to a size. The flash has other bytes there, which would read as entries.
func (f *folder) grow(size int64) {
	added := layout.Range{Start: int64(len(f.data)), End: size}
	f.data = append(f.data, make([]byte, added.Size())...)
	f.touch(added)
}

// add gives n the entries in slots, at its old place if that is free. Enough slots must be free, but
// they need not lie together.
func (f *folder) add(key string, n *node, slots []byte) {
	n.count = len(slots) / entrySize
	if !f.isRun(n.first, n.count) {
		n.first = f.findRun(n.count)
	}
	f.put(n.first, slots)
	f.used += n.count
	f.index(key, n)
}

func (f *folder) index(key string, n *node) {
	f.children[key] = n
	f.shortNames[string(n.entry().shortName())]++
}

func (f *folder) remove(key string, n *node) {
	delete(f.children, key)
	short := string(n.entry().shortName())
	if f.shortNames[short]--; f.shortNames[short] == 0 {
		delete(f.shortNames, short)
	}
	if plain, _, _ := shortForm(n.name); plain == "" && n.count > 1 && !n.ownAlias {
		f.formerAliases[key], f.heldBack[short] = short, true
	}
	for slot := n.first; slot < n.first+n.count; slot++ {
		f.put(slot, []byte{deletedMark})
	}
	f.used -= n.count
	f.firstFree = min(f.firstFree, n.first)
}

// isRun reports whether count slots are free from first on, and not behind the end mark.
func (f *folder) isRun(first, count int) bool {
	if first+count > f.capacity() || first > 0 && f.data[(first-1)*entrySize] == endMark {
		return false
	}
	for slot := first; slot < first+count; slot++ {
		if !f.isFree(slot) {
			return false
		}
	}
	return true
}

func (f *folder) findRun(count int) int {
	for !f.isFree(f.firstFree) {
		f.firstFree++
	}
	for first := f.firstFree; first < f.capacity(); first++ {
		if f.isRun(first, count) {
			return first
		}
	}
	f.compact()
	return f.firstFree
}

// compact closes the gaps between the entries, and keeps their order.
func (f *folder) compact() {
	stored, moved := slices.Clone(f.data), make([]int, f.capacity())
	f.firstFree = 0
	for slot := range moved {
		if moved[slot] = f.firstFree; f.isFree(slot) {
			continue
		}
		if slot != f.firstFree {
			copy(f.slots(f.firstFree, 1), f.slots(slot, 1))
			clear(f.slots(slot, 1))
			f.slots(slot, 1)[0] = deletedMark
		}
		f.firstFree++
	}
	for _, n := range f.children {
		n.first = moved[n.first]
	}
	f.touchDifferences(stored)
}

// unusedAlias returns a new short name for a long one.
func (f *folder) unusedAlias(name string) string {
	stem := stemOf(name)
	for {
		f.numbers[stem] = f.numbers[stem]%(2*maxSlots) + 1
		alias := stem.numbered(f.numbers[stem])
		if f.isUnused(alias) && !f.heldBack[alias] {
			return alias
		}
	}
}

// formerAlias returns the one that a folded name had before it was removed, or "" if that is not free.
func (f *folder) formerAlias(key string) string {
	if alias := f.formerAliases[key]; alias != "" && f.isUnused(alias) {
		return alias
	}
	return ""
}

// isUnused reports whether no entry has alias, as either of its names.
func (f *folder) isUnused(alias string) bool {
	return f.shortNames[alias] == 0 && f.children[entry(alias+"\x00\x00").name()] == nil
}

// owners returns the children that have a short name.
func (f *folder) owners(short string) (owners []*node) {
	if f.shortNames[short] == 0 {
		return nil
	}
	for _, n := range f.children {
		if string(n.entry().shortName()) == short {
			owners = append(owners, n)
		}
	}
	return owners
}
