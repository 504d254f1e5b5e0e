package nvs

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A log is a store in memory that takes items as it would from the firmware. It holds only live items.
type log struct {
	image    []byte
	version  version
	pages    []logPage // those in use, in order of sequence
	sequence uint32    // of the next page
}

type logPage struct {
	offset int
	items  []item
	next   int // the first entry that can be written; entriesPerPage if the page is closed
}

func (p logPage) unused() int {
	unused := entriesPerPage
	for _, it := range p.items {
		unused -= it.span()
	}
	return unused
}

func (p logPage) indexOf(it item) int { return (it.offset - p.offset - entriesAt) / entrySize }

// newLog finishes what a power loss interrupted, and marks all but the live items as erased. It leaves
// image as it is, and the items go on referring to it.
func newLog(image []byte, s *store, live []item) *log {
	l := &log{image: bytes.Clone(image), version: latestVersion}
	if len(s.pages) == 0 {
		return l
	}
	l.version, l.sequence = version(s.version()), s.newest().sequence()+1
	pages := s.pages
	if slices.ContainsFunc(pages, usedPage.isFreeing) && s.newest().state() == active {
		copy(l.image[s.newest().offset:], blank(pageSize))
		pages = pages[:len(pages)-1]
	}
	isLive := map[int]bool{}
	for _, it := range live {
		isLive[it.offset] = true
	}
	for i, p := range pages {
		items := slices.DeleteFunc(slices.Clone(p.items), func(it item) bool { return !isLive[it.offset] })
		l.adopt(logPage{p.offset, items, entriesPerPage}, i == len(pages)-1)
	}
	for _, p := range pages {
		if p.isFreeing() {
			l.collect(slices.IndexFunc(l.pages, func(other logPage) bool { return other.offset == p.offset }))
			l.skipEntry()
		}
	}
	return l
}

// skipEntry keeps a copied chunk from being the last entry of the active page. At its start, ESP-IDF
// would take an earlier chunk of that blob for a duplicate, and erase it.
func (l *log) skipEntry() {
	if p := &l.pages[len(l.pages)-1]; l.tail() > 0 {
		pageAt(l.image, p.offset).mark(p.next, 1, erased)
		p.next++
	}
}

func (l *log) adopt(p logPage, isNewest bool) {
	stored := pageAt(l.image, p.offset)
	var isLive [entriesPerPage]bool
	for _, it := range p.items {
		for i := range it.span() {
			isLive[p.indexOf(it)+i] = true
		}
	}
	isOpen := stored.state() == active && isNewest
	// A cut write leaves bytes in entries that are marked as empty.
	for isOpen && p.next > 0 && stored.entryState(p.next-1) == empty && isBlank(stored.entries(p.next - 1)[:entrySize]) {
		p.next--
	}
	for i := range p.next {
		if !isLive[i] && (isOpen || stored.entryState(i) != empty) {
			stored.mark(i, 1, erased)
		}
	}
	if stored.state() == active && !isNewest {
		stored.setState(full)
	}
	l.pages = append(l.pages, p)
}

func (l *log) clone() *log {
	other := *l
	other.image, other.pages = bytes.Clone(l.image), slices.Clone(l.pages)
	for i, p := range other.pages {
		other.pages[i].items = slices.Clone(p.items)
	}
	return &other
}

func (l *log) freePages() int { return len(l.image)/pageSize - len(l.pages) }

// rooms returns the entries that each page could still take, the most first. One page stays free.
func (l *log) rooms() []int {
	rooms := slices.Repeat([]int{entriesPerPage}, max(0, l.freePages()-1))
	for _, p := range l.pages {
		rooms = append(rooms, p.unused())
	}
	slices.SortFunc(rooms, func(a, b int) int { return cmp.Compare(b, a) })
	return rooms
}

func (l *log) items(yield func(item) bool) {
	for _, p := range l.pages {
		for _, it := range p.items {
			if !yield(it) {
				return
			}
		}
	}
}

func (l *log) erase(unwanted func(item) bool) {
	for i, p := range l.pages {
		l.pages[i].items = slices.DeleteFunc(p.items, func(it item) bool {
			if unwanted(it) {
				pageAt(l.image, p.offset).mark(p.indexOf(it), it.span(), erased)
				return true
			}
			return false
		})
	}
}

// tail returns the entries left in the active page.
func (l *log) tail() int {
	if len(l.pages) == 0 {
		return 0
	}
	return entriesPerPage - l.pages[len(l.pages)-1].next
}

// makeRoom sees to it that the active page can take span entries. Like the firmware, it uses free
// pages down to the last, and then collects the page with the least in it.
func (l *log) makeRoom(span int) error {
	if l.tail() >= span {
		return nil
	}
	if l.freePages() > 1 {
		l.activate(l.freePage())
		return nil
	}
	victim, most := 0, 0
	for i, p := range l.pages {
		if unused := p.unused(); unused > most {
			victim, most = i, unused
		}
	}
	if most < span {
		return edit.ErrNoSpace
	}
	l.collect(victim)
	return nil
}

// freePage returns the next free one after the newest, so that the pages are worn in turn and stay
// together.
func (l *log) freePage() int {
	offset := 0
	if len(l.pages) > 0 {
		offset = l.pages[len(l.pages)-1].offset
	}
	for slices.ContainsFunc(l.pages, func(p logPage) bool { return p.offset == offset }) {
		offset = (offset + pageSize) % len(l.image)
	}
	return offset
}

func (l *log) activate(offset int) {
	if n := len(l.pages); n > 0 {
		pageAt(l.image, l.pages[n-1].offset).setState(full)
		l.pages[n-1].next = entriesPerPage
	}
	copy(l.image[offset:], blank(pageSize))
	pageAt(l.image, offset).begin(l.sequence, int(l.version))
	l.pages, l.sequence = append(l.pages, logPage{offset: offset}), l.sequence+1
}

// collect moves the items of a page to a new one. A store with no free page reuses the same.
func (l *log) collect(victim int) {
	old := l.pages[victim]
	offset := old.offset
	if l.freePages() > 0 {
		offset = l.freePage()
	}
	l.pages = slices.Delete(l.pages, victim, victim+1)
	copy(l.image[old.offset:], blank(pageSize))
	l.activate(offset)
	for _, it := range old.items {
		l.write(it)
	}
}

// write adds an item to the active page, which has room for it.
func (l *log) write(it item) {
	p := &l.pages[len(l.pages)-1]
	stored := pageAt(l.image, p.offset)
	copy(stored.entries(p.next), it.entries)
	stored.mark(p.next, it.span(), written)
	it.offset = p.offset + entriesAt + p.next*entrySize
	p.items, p.next = append(p.items, it), p.next+it.span()
}

func (l *log) add(it item) error {
	if err := l.makeRoom(it.span()); err != nil {
		return err
	}
	l.write(it)
	return nil
}

// addBlob fills page after page with chunks, and then writes their index.
func (l *log) addBlob(n name, blob []byte) error {
	count := byte(0)
	for rest := blob; len(rest) > 0 || count == 0; count++ {
		if count == maxChunks {
			return edit.ErrNoSpace
		}
		if err := l.makeRoom(spanOf(min(len(rest), 1))); err != nil {
			return err
		}
		size := min(len(rest), (l.tail()-1)*entrySize)
		l.write(newItem(name{n.namespace, count, n.key}, typeChunk, rest[:size]))
		rest = rest[size:]
	}
	const firstChunk = 0
	return l.add(newItem(n, typeBlobIndex, append(binary.LittleEndian.AppendUint32(nil, uint32(len(blob))), count, firstChunk)))
}
