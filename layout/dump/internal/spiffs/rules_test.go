package spiffs

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// A referee holds a volume to what SPIFFS's own code needs: its mount, its check, its cleaning and its
// appends. It uses nothing of the reader or the store but the sizes.
type referee struct {
	config
	image      []byte
	live       map[[2]int]int // page numbers, by id and span
	freeBlocks int
	deleted    int
}

func (r *referee) word(offset int) int { return int(le.Uint16(r.image[offset:])) }

func (r *referee) page(number int) []byte { return r.image[number*r.pageSize:][:r.pageSize] }

func allBlank(data []byte) bool { return bytes.Count(data, []byte{0xFF}) == len(data) }

func judge(image []byte, c config) (*referee, error) {
	r := &referee{config: c, image: image, live: map[[2]int]int{}}
	for block := range c.blocks {
		if err := r.judgeBlock(block); err != nil {
			return nil, fmt.Errorf("block %d: %w", block, err)
		}
	}
	var reached int
	for key, page := range r.live {
		if key[0] >= 0x8000 && key[1] == 0 {
			pages, err := r.judgeFile(key[0], r.page(page))
			if err != nil {
				return nil, fmt.Errorf("file %#x: %w", key[0], err)
			}
			reached += pages
		}
	}
	if reached != len(r.live) {
		return nil, fmt.Errorf("%d pages belong to no file, and cleaning could adopt them", len(r.live)-reached)
	}
	return r, nil
}

func (r *referee) judgeBlock(block int) error {
	start := block * r.blockSize
	end := start + r.lookupPages()*r.pageSize
	magic := map[magicKind]int{noMagic: 0xFFFF, plainMagic: 0x0529 ^ r.pageSize, magicWithLength: 0x0529 ^ r.pageSize ^ (r.blocks - block)}
	if r.word(end-4) != magic[r.magic] {
		return errors.New("its magic is wrong")
	}
	if stamp := r.word(end - 2); stamp >= 0x8000 && stamp != 0xFFFF {
		return fmt.Errorf("its erase count is %#x", stamp)
	}
	if r.word(start) == 0xFFFF {
		r.freeBlocks++
	}
	sawFree := false
	for i := range r.usablePages() {
		number := end/r.pageSize + i
		owner, page := r.word(start+2*i), r.page(number)
		key := [2]int{int(le.Uint16(page)), int(le.Uint16(page[2:]))}
		switch _, twice := r.live[key]; {
		case owner == 0xFFFF && allBlank(page):
			sawFree = true
		case owner == 0xFFFF || sawFree:
			return fmt.Errorf("page %d is not blank, where firmware takes that for granted", number)
		case owner == 0 && page[4]&0x80 == 0:
			r.deleted++
		case owner != key[0] || twice || page[4] != []byte{0xFC, 0xF8}[owner>>15]:
			return fmt.Errorf("page %d of %#x is a copy, or begins wrongly: % x", number, owner, page[:5])
		default:
			r.live[key] = number
		}
	}
	return nil
}

// judgeFile returns how many pages the file has.
func (r *referee) judgeFile(id int, header []byte) (pages int, err error) {
	size := max(int(int32(le.Uint32(header[8:]))), 0)
	switch {
	case le.Uint32(header[8:]) == 0:
		return 0, errors.New("its first write could not program its size")
	case header[12] != 1 || !slices.Contains(header[13:][:r.shape.nameSize], 0):
		return 0, errors.New("its type or its name is wrong")
	}
	list, indexes, span := header[r.shape.table:], 1, 0
	for ; size > 0; span, size, list = span+1, size-(r.pageSize-5), list[2:] {
		if len(list) < 2 {
			list, indexes = r.page(r.live[[2]int{id, indexes}])[8:], indexes+1
		}
		page := int(le.Uint16(list))
		if want, found := r.live[[2]int{id - 0x8000, span}]; !found || page != want {
			return 0, fmt.Errorf("it lists page %d for span %d", page, span)
		}
		if !allBlank(r.page(page)[min(5+size, r.pageSize):]) {
			return 0, errors.New("an append could not program the rest of its last page")
		}
	}
	if !allBlank(list[:len(list)&^1]) {
		return 0, errors.New("it lists pages past its end")
	}
	return span + indexes, nil
}
