package spiffs

import (
	"cmp"
	"fmt"
	"io"

	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// A file is what one header leads to.
type file struct {
	header int
	pieces [][]byte
	err    error
}

func (v *volume) addFiles() {
	named := map[string]bool{}
	for _, first := range v.headers {
		key := v.key(first)
		copies := v.live[key]
		if copies[0] != first {
			continue
		}
		f := v.readFile(first, key.id)
		for _, other := range copies[1:] {
			if f.err != nil {
				f = v.readFile(other, key.id)
			}
		}
		named[v.path(f.header)] = true
		v.add(f)
	}
	for _, s := range v.strays {
		if path := v.path(s.page); !named[path] && v.live[pageKey{s.owner, 0}] == nil {
			named[path], v.live[pageKey{s.owner, 0}] = true, []int{s.page}
			v.add(v.readFile(s.page, s.owner))
		}
	}
}

func (v *volume) path(header int) string {
	return string(v.name(header, cmp.Or(v.shape.nameSize, v.pageSize-nameOffset)))
}

func (v *volume) add(f file) {
	dir, name := v.files.Parents(v.path(f.header))
	meta, size := tree.Meta{Mode: 0o644, ModTime: v.modTime(f.header)}, v.fileSize(f.header)
	if name == "." && size == 0 {
		return // some systems keep a directory alive with such a file
	}
	if f.err != nil {
		v.files.AddDamaged(dir, name, meta, min(size, int64(v.end-v.start)), f.err)
		return
	}
	v.files.AddFile(dir, name, meta, size, func() (io.ReaderAt, error) { return tree.Join(f.pieces), nil })
}

func (v *volume) readFile(header int, id objectID) file {
	f := file{header: header}
	for left := v.fileSize(header); left > 0; {
		page, ok := v.dataPage(header, id, len(f.pieces))
		size := int(min(left, int64(v.pageSize-dataOffset)))
		switch {
		case ok && page+dataOffset+size <= len(v.flash):
		case ok || v.health.cut:
			return file{header: header, err: tree.ErrCutShort}
		default:
			return file{header: header, err: fmt.Errorf("its page at byte %d is missing", v.fileSize(header)-left)}
		}
		f.pieces = append(f.pieces, v.slice(page+dataOffset, size))
		left -= int64(size)
	}
	return f
}

// dataPage finds a piece of a file through the file's index. A power cut while pages move leaves the
// index out of date; a page that alone claims to be that piece is then taken at its word.
func (v *volume) dataPage(header int, id objectID, span int) (page int, ok bool) {
	if span >= maxPages {
		return 0, false
	}
	key := pageKey{id &^ indexBit, uint16(span)}
	indexes, slot := []int{header}, v.shape.table+span*wordSize
	if inHeader := (v.pageSize - v.shape.table) / wordSize; span >= inHeader {
		perPage := (v.pageSize - tableOffset) / wordSize
		indexes = v.live[pageKey{id, uint16(1 + (span-inHeader)/perPage)}]
		slot = tableOffset + (span-inHeader)%perPage*wordSize
	}
	for _, index := range indexes {
		if page := v.origin + int(v.word(index+slot))*v.pageSize; v.holds(page, key) {
			return page, true
		}
	}
	if claims := v.live[key]; len(claims) == 1 {
		return claims[0], true
	}
	return 0, false
}
