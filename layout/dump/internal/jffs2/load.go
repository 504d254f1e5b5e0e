package jffs2

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// maxCount leaves room to count versions and inodes on.
const maxCount = 0xE000_0000

// A loader fills a store from a sound volume.
type loader struct {
	*store
	*volume
	byNumber map[uint32]*file
}

// load takes all the nodes on the flash, beside those that v was read from.
func (s *store) load(v *volume, all []node) error {
	l := loader{s, v, map[uint32]*file{}}
	for _, number := range slices.Sorted(maps.Keys(v.added)) {
		f := s.files[edit.Root]
		if number != rootInode {
			f = &file{number: number, attributes: attributes{mode: defaultDirMode}}
			s.enrol(f)
		}
		l.byNumber[number] = f
		if err := l.loadInode(f, v.inodes[number]); err != nil {
			return fmt.Errorf("inode %d: %w", number, err)
		}
	}
	if !s.files[edit.Root].isDir() {
		return errors.New("its top is no directory")
	}
	if err := l.loadNames(); err != nil {
		return err
	}
	l.loadOthers()
	l.loadNote()
	s.firstSlack = s.journal.slack
	return l.loadCounts(all)
}

func (l loader) record(r *record, n node) *record { return l.journal.place(r, int64(n.at), len(n.raw)) }

func (l loader) loadInode(f *file, versions []node) (err error) {
	if len(versions) == 0 {
		return nil
	}
	newest := &versions[len(versions)-1]
	for i, n := range versions[1:] {
		if before := versions[i]; before.version() == n.version() && before.state == sound && contradicts(before, n) {
			return errors.New("its nodes contradict each other, as if an image was written over a larger one")
		}
	}
	if newest.state != sound {
		return errBadData
	}
	f.attributes = newest.attributes()
	f.newest = l.record(&record{file: f, span: newest.span()}, *newest)
	if !f.isRegular() {
		if !f.isDir() {
			f.special, err = expand(*newest)
			f.special = slices.Clone(f.special)
		}
		return err
	}
	records := map[*node]*record{newest: f.newest}
	for _, fragment := range overlay(versions, f.size) {
		if fragment.source == nil {
			f.gaps = append(f.gaps, fragment.Range)
			continue
		}
		if records[fragment.source] == nil {
			records[fragment.source] = l.record(&record{file: f, span: fragment.source.span()}, *fragment.source)
		}
		r := records[fragment.source]
		f.extents, r.shown = append(f.extents, extent{fragment.Range, r}), r.shown+fragment.Size()
	}
	return nil
}

// loadNames also dooms the entries that a power loss has left superseded. A kernel that writes
// summaries leaves all of them so, and is not misled by them.
func (l loader) loadNames() error {
	j := l.journal
	isCancelled := func(n node) bool { return n.state == cancelled }
	mayStay := hasKind(l.nodes, kindSummary) && !slices.ContainsFunc(l.nodes, isCancelled)
	homes, newestTimes := l.homes(), map[*file]uint32{}
	var names []*name
	for _, entry := range l.nodes {
		if entry.kind != kindDirent || entry.state != sound {
			continue
		}
		dir := l.byNumber[entry.owner()]
		if dir == nil || !dir.isDir() {
			continue
		}
		n, newest := dir.nameFor(string(entry.name())), l.entries[dir.number][string(entry.name())]
		if len(n.entries()) == 0 {
			names = append(names, n)
		}
		r, child := l.record(&record{name: n}, entry), l.byNumber[entry.child()]
		isVoid := entry.child() != 0 && (child == nil || child.isDir() && homes[child.number].at != entry.at)
		switch {
		case entry.version() == newest.version() && entry.child() != newest.child():
			return fmt.Errorf("its entries for %q contradict each other, as if an image was written over a larger one", n.text)
		case entry.at != newest.at || isVoid:
			j.setLive(r, false)
			n.stale = append(n.stale, r)
			continue
		}
		n.current = r
		n.point(child)
		versions := l.inodes[dir.number]
		isNewer := len(versions) == 0 || entry.version() > versions[len(versions)-1].version()
		if isNewer && entry.nameTime() != 0 && entry.version() >= newestTimes[dir] {
			dir.namesChanged, newestTimes[dir] = entry.nameTime(), entry.version()
		}
	}
	for _, n := range names {
		if n.child == nil && len(n.stale) == 0 {
			j.setLive(n.current, false)
		}
		for _, r := range n.stale {
			if !mayStay || n.current == nil {
				j.doomed[r.block] = true
			}
		}
	}
	return nil
}

// homes returns the newest entry that leads to each inode. If Linux loses power while it renames a
// directory, that keeps both names, and dropping the older finishes the work.
func (l loader) homes() map[uint32]node {
	homes := map[uint32]node{}
	for dir := range l.added {
		for _, entry := range l.entries[dir] {
			other, known := homes[entry.child()]
			if !known || isNewerEntry(entry, other) {
				homes[entry.child()] = entry
			}
		}
	}
	return homes
}

func isNewerEntry(a, b node) bool {
	if a.owner() == b.owner() {
		return cmp.Or(cmp.Compare(a.version(), b.version()), a.at-b.at) > 0
	}
	return cmp.Or(cmp.Compare(a.nameTime(), b.nameTime()), a.at-b.at) > 0
}

// loadOthers keeps the extended attributes of files, and unknown nodes that ask for it.
func (l loader) loadOthers() {
	type pair struct{ inode, value uint32 }
	links, values := map[pair]node{}, map[uint32]node{}
	for _, n := range l.nodes {
		switch {
		case n.state != sound:
		case n.kind == kindAttributeLink:
			if other, known := links[pair{n.owner(), n.linkedValue()}]; !known || n.linkSequence() > other.linkSequence() {
				links[pair{n.owner(), n.linkedValue()}] = n
			}
		case n.kind == kindAttribute:
			if other, known := values[n.owner()]; n.hasSoundValue() && (!known || n.version() > other.version()) {
				values[n.owner()] = n
			}
		case n.kind&flagsEssential == flagKeep:
			l.record(&record{}, n)
		}
	}
	shared := map[uint32]*sharedValue{}
	for _, link := range slices.SortedFunc(maps.Values(links), func(a, b node) int { return a.at - b.at }) {
		f := l.byNumber[link.owner()]
		if f == nil {
			continue
		}
		a := extendedAttribute{link: l.record(&record{}, link)}
		if value, known := values[link.linkedValue()]; known && !link.isDeletedLink() {
			if shared[value.owner()] == nil {
				shared[value.owner()] = &sharedValue{record: l.record(&record{}, value)}
			}
			a.value = shared[value.owner()]
			a.value.users++
		}
		f.extended = append(f.extended, a)
	}
}

func (l loader) loadNote() {
	l.unnoted = compressorsUsed(l.nodes)
	for _, n := range l.nodes {
		if len(l.unnoted) > 0 && slices.Equal(n.notedCompressors(), l.unnoted) {
			l.record(&record{}, n)
			l.unnoted = nil
		}
	}
}

// loadCounts finds the versions and numbers to go on from. Nodes that no longer count have used theirs too.
func (l loader) loadCounts(all []node) error {
	for _, n := range all {
		if n = n.revived(); n.state == badFields || n.state == cancelled || !n.isContent() && n.kind != kindAttributeLink {
			continue
		}
		if l.lastNumber = max(l.lastNumber, n.owner()); n.kind == kindDirent {
			l.lastNumber = max(l.lastNumber, n.child())
		}
		if f := l.byNumber[n.owner()]; f != nil && n.isContent() {
			f.version = max(f.version, n.version())
		}
		if l.lastNumber > maxCount || n.isContent() && n.version() > maxCount {
			return fmt.Errorf("the node at %#x has a number or a version that is near the end of its range", n.at)
		}
	}
	return nil
}
