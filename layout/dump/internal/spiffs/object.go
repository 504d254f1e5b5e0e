package spiffs

import (
	"maps"
	"slices"
	"time"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// An object is a file as the store keeps it. Its pages are given by their numbers.
type object struct {
	id       objectID // without indexBit
	path     string   // as it is stored
	size     int64
	modified time.Time
	data     []int
	indexes  []int // the first is its header
	borrows  bool  // its pages, from the reserve
}

func (s *store) readObject(o *object, p []byte, offset int64) error {
	for len(p) > 0 {
		span, within := int(offset/int64(s.dataSize())), int(offset%int64(s.dataSize()))
		size := min(len(p), s.dataSize()-within)
		if err := s.pages.device.Read(int64(o.data[span]*s.pageSize+dataOffset+within), p[:size]); err != nil {
			return err
		}
		p, offset = p[size:], offset+int64(size)
	}
	return nil
}

// writeObject writes the pages that a change alters, and no others.
func (s *store) writeObject(o *object, c edit.Change) error {
	spans := s.spans(c.Size)
	if err := s.resize(&o.data, spans); err != nil {
		return err
	}
	if err := s.resize(&o.indexes, s.indexCount(s.shape.table, spans)); err != nil {
		return err
	}
	stale := map[int]bool{} // index pages
	page := make([]byte, s.pageSize)
	readOld := func(p []byte, offset int64) error { return s.readObject(o, p, offset) }
	for _, span := range s.changedSpans(o, c) {
		offset := int64(span) * int64(s.dataSize())
		copy(page, s.pages.blank) // firmware appends by programming the rest of the last page
		if err := c.ReadAt(page[dataOffset:][:min(c.Size-offset, int64(s.dataSize()))], offset, readOld); err != nil {
			return err
		}
		if err := s.writeData(o, span, page); err != nil {
			return err
		}
		stale[s.indexOf(span)] = true
	}
	o.size = c.Size
	delete(stale, 0)
	for _, index := range slices.Sorted(maps.Keys(stale)) {
		if err := s.writeIndex(o, index, nil); err != nil {
			return err
		}
	}
	return s.writeIndex(o, 0, func(header []byte) { s.describe(o, header, c.Modified) })
}

// resize deletes the pages beyond count, or makes places for more.
func (s *store) resize(pages *[]int, count int) error {
	if count >= len(*pages) {
		*pages = append(*pages, make([]int, count-len(*pages))...)
		return nil
	}
	surplus := (*pages)[count:]
	*pages = (*pages)[:count]
	return s.pages.delete(surplus...)
}

func (s *store) changedSpans(o *object, c edit.Change) []int {
	var spans []int
	add := func(start, end int64) {
		for span := int(start / int64(s.dataSize())); span < s.spans(end); span++ {
			if len(spans) == 0 || span > spans[len(spans)-1] {
				spans = append(spans, span)
			}
		}
	}
	for _, changed := range c.Changed() {
		add(changed.Start, changed.End)
	}
	if 0 < c.Size && c.Size < o.size {
		add(c.Size-1, c.Size)
	}
	return spans
}

func (s *store) indexOf(span int) int {
	index, _ := s.slot(s.shape.table, span)
	return int(index)
}

func (s *store) writeData(o *object, span int, page []byte) (err error) {
	o.data[span], err = s.pages.write(o.data[span], pageKey{o.id, uint16(span)}, page)
	return err
}

// writeIndex brings the list in an index page up to date. The rest stays, unless amend changes it.
func (s *store) writeIndex(o *object, index int, amend func(page []byte)) error {
	page, err := s.pages.read(o.indexes[index])
	if err != nil {
		return err
	}
	for span := s.firstListed(s.shape.table, index); span < s.firstListed(s.shape.table, index+1); span++ {
		listed := blankWord
		if span < len(o.data) {
			listed = o.data[span]
		}
		_, offset := s.slot(s.shape.table, span)
		le.PutUint16(page[offset:], uint16(listed))
	}
	if amend != nil {
		amend(page)
	}
	o.indexes[index], err = s.pages.write(o.indexes[index], pageKey{o.id | indexBit, uint16(index)}, page)
	return err
}

// describe puts a file's size and time in its header, and all the rest too if the header is new.
func (s *store) describe(o *object, header []byte, modified time.Time) {
	if o.indexes[0] == noPage {
		header[typeOffset] = typeFile
		s.putName(header, o.path)
	}
	size := uint32(o.size)
	if size == 0 {
		size = noSize
	}
	le.PutUint32(header[sizeOffset:], size)
	meta := s.shape.meta(header, 0)
	s.times.write(meta, modified)
	o.modified = s.times.read(meta)
}

func (s *store) putName(header []byte, path string) {
	field := header[nameOffset:][:s.shape.nameSize]
	clear(field[copy(field, path):])
}

// newObject returns an empty file with an id that no other has. It has no page yet.
func (s *store) newObject(path string) *object {
	for s.objects[s.lowestID] != nil {
		s.lowestID++
	}
	return &object{id: s.lowestID, path: path}
}

func (s *store) addObject(o *object) {
	s.objects[o.id] = o
	s.notePath(o)
}

func (s *store) removeObject(o *object) error {
	delete(s.objects, o.id)
	s.lowestID = min(s.lowestID, o.id)
	s.forgetPath(o.path)
	s.count(o, -s.pagesFor(o.size))
	return s.pages.delete(slices.Concat(o.indexes, o.data)...)
}

func (s *store) renameObject(o *object, path string) error {
	s.forgetPath(o.path)
	o.path = path
	s.notePath(o)
	return s.writeIndex(o, 0, func(header []byte) { s.putName(header, path) })
}

func (s *store) notePath(o *object) {
	if s.paths[o.path]++; !o.borrows {
		s.hasHad[o.path] = true
	}
}

func (s *store) forgetPath(path string) {
	if s.paths[path]--; s.paths[path] == 0 {
		delete(s.paths, path)
	}
}
