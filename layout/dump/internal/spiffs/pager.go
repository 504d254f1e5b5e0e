package spiffs

import (
	"bytes"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A pager keeps the flash in step with a space. Look-up tables wait for the next flush.
type pager struct {
	*space
	device  edit.Flash
	changed map[int]bool // blocks, since the last flush
	moving  int          // a page that write must not leave where it is
	blank   []byte       // a block of it
	old     []byte       // room for what put compares
}

func newPager(device edit.Flash, f frame) *pager {
	return &pager{
		space: newSpace(f), device: device, changed: map[int]bool{},
		blank: edit.Blank(int64(f.blockSize)), old: make([]byte, f.blockSize),
	}
}

// put makes the flash hold data, which lies in one block.
func (p *pager) put(offset int, data []byte) error {
	old := p.old[:len(data)]
	if err := p.device.Read(int64(offset), old); err != nil || bytes.Equal(old, data) {
		return err
	}
	p.changed[offset/p.blockSize] = true
	if bytes.Equal(old, p.blank[:len(old)]) {
		return p.device.Program(int64(offset), data)
	}
	return edit.Overwrite(p.device, int64(offset), data)
}

// read returns a copy of a page, or a blank one for noPage.
func (p *pager) read(page int) ([]byte, error) {
	data := slices.Clone(p.blank[:p.pageSize])
	if page == noPage {
		return data, nil
	}
	return data, p.device.Read(int64(page*p.pageSize), data)
}

// write stores data as the page with that key, in place of old, and returns its number.
func (p *pager) write(old int, key pageKey, data []byte) (int, error) {
	page := old
	if old != noPage && (old == p.moving || p.isHot(old/p.pages())) {
		if err := p.delete(old); err != nil {
			return noPage, err
		}
		page = noPage
	}
	if page == noPage {
		page = p.allocate(key.id)
	}
	key.label(data)
	return page, p.put(page*p.pageSize, data)
}

func (p *pager) delete(pages ...int) error {
	for _, page := range pages {
		p.release(page)
		if err := p.markDeleted(page); err != nil {
			return err
		}
	}
	return nil
}

func (p *pager) markDeleted(page int) error {
	flags, offset := []byte{0}, page*p.pageSize+flagsOffset
	if err := p.device.Read(int64(offset), flags); err != nil {
		return err
	}
	flags[0] = deletedFlags(flags[0])
	return p.put(offset, flags)
}

// erase frees a block in which no file has a page.
func (p *pager) erase(block int) error {
	p.freeTail(block)
	p.restamp(block)
	if err := p.put(block*p.blockSize, p.blank); err != nil {
		return err
	}
	return p.writeMarks(block)
}

// blankFreePages makes sure of what firmware takes on trust.
func (p *pager) blankFreePages(block int) error {
	taken := p.states[block].taken
	return p.put((p.firstPage(block)+taken)*p.pageSize, p.blank[:(p.usablePages()-taken)*p.pageSize])
}

// writeMarks writes a block's stamp and its magic.
func (p *pager) writeMarks(block int) error {
	var marks []byte
	switch p.magic {
	case plainMagic:
		marks = le.AppendUint16(marks, p.magicWord(0))
	case magicWithLength:
		marks = le.AppendUint16(marks, p.magicWord(p.blocks-block))
	case noMagic:
	}
	return p.put(block*p.blockSize+p.stampOffset()-len(marks), le.AppendUint16(marks, p.states[block].stamp))
}

func (p *pager) writeLookup(block int) error {
	table := make([]byte, 0, p.usablePages()*wordSize)
	for _, owner := range p.lookup(block) {
		table = le.AppendUint16(table, uint16(owner))
	}
	if err := p.put(block*p.blockSize, table); err != nil {
		return err
	}
	return p.writeMarks(block)
}

func (p *pager) changedBlocks() []int { return slices.Sorted(maps.Keys(p.changed)) }

// flush ends a transaction.
func (p *pager) flush() error {
	for _, block := range p.changedBlocks() {
		if err := p.writeLookup(block); err != nil {
			return err
		}
		p.states[block].heat++
	}
	if err := p.device.Sync(); err != nil {
		return err
	}
	p.changed, p.opened = map[int]bool{}, nil
	return nil
}
