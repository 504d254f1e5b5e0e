package spiffs

import (
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// load takes over the files that the reader has found. All other pages that are not free count as deleted.
func (s *store) load(v *volume) error {
	s.mess = &mess{}
	s.loadBlocks(v)
	objects := make([]*object, len(v.files))
	var twins []int
	for i, f := range v.files {
		if s.wasNeverNamed(v, f) {
			continue
		}
		objects[i] = s.objectOf(v, f)
		if o := objects[i]; s.objects[o.id] == nil && (o.id | indexBit).isOwner() && o.id != deletedID {
			s.claim(o)
		} else {
			twins = append(twins, i)
		}
	}
	// A power loss in a rename leaves two names with one id. Each gets pages of its own, if there is room.
	for _, i := range twins {
		o, first := objects[i], s.objects[objects[i].id]
		crowded := s.used+s.pagesFor(o.size) > s.capacity()-keptFree*s.usablePages()
		if crowded && first != nil && first.size == o.size && slices.Equal(first.data, o.data) {
			objects[i] = nil
			continue
		}
		o.id = s.newObject(o.path).id
		s.claim(o)
	}
	if s.used > s.capacity() || len(s.objects) > maxObjects {
		return fmt.Errorf("%w: its files share pages, and there is no room to part them", edit.ErrUnsound)
	}
	for _, o := range objects {
		if o != nil {
			s.names.place(o)
		}
	}
	s.synced, s.most = s.used, s.most.from(s.used)
	s.pages.resume()
	return nil
}

func (s *store) loadBlocks(v *volume) {
	s.pages.latest = uint16(v.erases())
	for offset := range v.eachBlock {
		block := offset / s.blockSize
		s.pages.states[block].stamp = v.word(offset + s.stampOffset())
		if v.isRuined(offset) {
			s.mess.erasing = append(s.mess.erasing, block)
			continue
		}
		for page, owner := range v.eachPage(offset) {
			if owner != freeID {
				s.pages.setOwner(page/s.pageSize, deletedID)
			}
		}
	}
}

// wasNeverNamed reports whether power was lost before a new file's name was whole. Firmware lists
// such a file, but cannot open or remove it.
func (s *store) wasNeverNamed(v *volume, f file) bool {
	name := v.name(f.page, s.shape.nameSize)
	return f.size == 0 && len(name) == s.shape.nameSize && name[len(name)-1] == 0xFF
}

// objectOf leaves noPage for an index page that is missing.
func (s *store) objectOf(v *volume, f file) *object {
	o := &object{
		id: f.id &^ indexBit, path: string(v.name(f.page, s.shape.nameSize)), size: f.size,
		modified: s.times.read(s.shape.meta(v.flash, f.page)),
		data:     make([]int, len(f.data)), indexes: make([]int, s.indexCount(s.shape.table, len(f.data))),
	}
	for span, page := range f.data {
		o.data[span] = page / s.pageSize
	}
	for _, page := range f.indexes {
		if index := v.key(page).span; o.indexes[index] == noPage {
			o.indexes[index] = page / s.pageSize
		}
	}
	return o
}

// claim gives a file those of its pages that no other has.
func (s *store) claim(o *object) {
	for _, page := range o.data {
		if !s.pages.owners[page].isOwner() {
			s.pages.setOwner(page, o.id)
		}
	}
	for index, page := range o.indexes {
		if page != noPage && !s.pages.owners[page].isOwner() {
			s.pages.setOwner(page, o.id|indexBit)
		} else {
			o.indexes[index] = noPage
		}
	}
	s.addObject(o)
	s.used += s.pagesFor(o.size)
	s.mess.objects = append(s.mess.objects, o)
}
