package spiffs

import "slices"

// A mess is what the first change must tidy, so that firmware finds nothing to repair and nothing to
// trip over: it programs free pages unseen, and its cleaning adopts any page that bears a file's id.
type mess struct {
	erasing []int     // blocks whose erase was cut
	objects []*object // one may share pages with those before it
}

// tidy writes nothing to a volume that is in order.
func (s *store) tidy() error {
	m := s.mess
	if m == nil {
		return nil
	}
	s.mess = nil
	for _, block := range m.erasing {
		if err := s.pages.erase(block); err != nil {
			return err
		}
	}
	for block := range s.blocks {
		if err := s.tidyBlock(block); err != nil {
			return err
		}
	}
	for _, o := range slices.Backward(m.objects) {
		if err := s.tidyObject(o); err != nil {
			return err
		}
	}
	return nil
}

func (s *store) tidyBlock(block int) error {
	for i, owner := range s.pages.lookup(block) {
		if owner != deletedID {
			continue
		}
		if err := s.pages.markDeleted(s.pages.firstPage(block) + i); err != nil {
			return err
		}
	}
	if err := s.pages.blankFreePages(block); err != nil {
		return err
	}
	return s.pages.writeLookup(block)
}

func (s *store) tidyObject(o *object) error {
	for span, number := range o.data {
		page, err := s.pages.read(number)
		if err != nil {
			return err
		}
		if s.pages.owners[number] != o.id {
			o.data[span] = noPage
		}
		end := min(o.size-int64(span)*int64(s.dataSize()), int64(s.dataSize()))
		copy(page[dataOffset+end:], s.pages.blank)
		if err := s.writeData(o, span, page); err != nil {
			return err
		}
	}
	for index := range o.indexes {
		if err := s.writeIndex(o, index, nil); err != nil {
			return err
		}
	}
	return nil
}
