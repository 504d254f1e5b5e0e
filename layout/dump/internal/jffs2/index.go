package jffs2

import (
	"slices"
	"sort"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A file is an inode of any type, as a store knows it.
type file struct {
	attributes
	id      edit.ID
	number  uint32
	version uint32  // the highest that any of its nodes or entries has
	newest  *record // gives the attributes; a directory may have none
	links   []*name

	extents []extent      // of a regular file, in order
	gaps    layout.Ranges // that no node covers, as old kernels left them
	// growing is true while nodes are written beneath newest, which no copy of a node may then overtake.
	growing bool

	special []byte // the target of a symbolic link, or the number of a device

	names map[string]*name // of a directory
	// namesChanged is the time that entries carry, which Linux shows for their directory. 0 is none.
	namesChanged uint32

	extended []extendedAttribute
}

// An extent is a stretch of a file, and the record that shows there.
type extent struct {
	layout.Range
	source *record
}

// An extendedAttribute is a link from a file to a value, which files may share.
type extendedAttribute struct {
	link  *record
	value *sharedValue // nil if the link says that it was deleted
}

type sharedValue struct {
	*record
	users int
}

// A name is all the entries on the flash for one name in one directory.
type name struct {
	dir     *file
	text    string
	child   *file   // nil if it is deleted
	current *record // the newest entry, or nil
	stale   []*record
}

func (f *file) isDir() bool     { return f.fileMode().IsDir() }
func (f *file) isRegular() bool { return f.fileMode().IsRegular() }

// nameFor returns the name in a directory, which has no entry if it is new.
func (f *file) nameFor(text string) *name {
	if f.names[text] == nil {
		if f.names == nil {
			f.names = map[string]*name{}
		}
		f.names[text] = &name{dir: f, text: text}
	}
	return f.names[text]
}

// child returns nil if the directory has no such name.
func (f *file) child(text string) *file {
	if n := f.names[text]; n != nil {
		return n.child
	}
	return nil
}

// extentsIn returns the indexes of the extents that overlap r.
func (f *file) extentsIn(r layout.Range) (first, end int) {
	first = sort.Search(len(f.extents), func(i int) bool { return f.extents[i].End > r.Start })
	return first, first + sort.Search(len(f.extents)-first, func(i int) bool { return f.extents[first+i].Start >= r.End })
}

// overwrite makes source show in r, or nothing if it is nil, and releases what is then hidden.
func (j *journal) overwrite(f *file, r layout.Range, source *record) {
	if r.Empty() {
		return
	}
	first, end := f.extentsIn(r)
	var left []extent
	if first < end && f.extents[first].Start < r.Start {
		left = append(left, extent{layout.Range{Start: f.extents[first].Start, End: r.Start}, f.extents[first].source})
	}
	if source != nil {
		left, source.shown = append(left, extent{r, source}), r.Size()
	}
	if first < end && f.extents[end-1].End > r.End {
		left = append(left, extent{layout.Range{Start: r.End, End: f.extents[end-1].End}, f.extents[end-1].source})
	}
	for _, e := range f.extents[first:end] {
		if e.source.shown -= e.Intersect(r).Size(); e.source.shown == 0 && e.source != f.newest {
			j.setLive(e.source, false)
		}
	}
	f.extents = slices.Replace(f.extents, first, end, left...)
}

// setNewest makes r the record that gives the attributes of f.
func (j *journal) setNewest(f *file, r *record) {
	if f.newest != nil && f.newest != r && f.newest.shown == 0 {
		j.setLive(f.newest, false)
	}
	f.newest = r
}

// reclaimable is the size of the records of f that show nowhere but within ranges.
func (f *file) reclaimable(ranges layout.Ranges) (size int64) {
	hidden := map[*record]int64{}
	for _, r := range ranges {
		first, end := f.extentsIn(r)
		for _, e := range f.extents[first:end] {
			if hidden[e.source] += e.Intersect(r).Size(); hidden[e.source] == e.source.shown {
				size += e.source.size
			}
		}
	}
	return size
}

// entries returns all that the flash has for n.
func (n *name) entries() []*record {
	if n.current == nil {
		return n.stale
	}
	return append(slices.Clone(n.stale), n.current)
}

// point makes n lead to child, or nowhere if that is nil.
func (n *name) point(child *file) {
	if n.child != nil {
		n.child.links = slices.DeleteFunc(n.child.links, func(other *name) bool { return other == n })
	}
	if n.child = child; child != nil {
		child.links = append(child.links, n)
	}
}
