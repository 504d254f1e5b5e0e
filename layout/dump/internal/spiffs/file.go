package spiffs

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

var (
	errUnlisted  = errors.New("its index is lost or out of date, so a part of it may be of another version")
	errMisplaced = errors.New("a page of it lies in a look-up table, or in a block that firmware would erase")
)

// A file is what one header leads to.
type file struct {
	header
	path    string
	size    int64
	data    []int // its pages, as far as they were found
	indexes []int
	err     error // why it cannot be read
	guessed bool  // a data page is one that no index lists
}

// readFiles lists what the writer would. A power loss while a header moves leaves two copies of it,
// and in a rename they are two files.
func (v *volume) readFiles() {
	byPath, retries := map[string]int{}, 0
	isStray := func(h header) bool { return v.key(h.page).id != h.id }
	for _, h := range v.headers {
		if !v.isConsidered(h) {
			continue
		}
		f := v.readFile(h)
		if id := v.key(h.page).id; isStray(h) && f.err != nil && retries < maxCopies {
			retries++
			if other := v.readFile(header{h.page, id}); other.err == nil {
				f = other // it is the table that is half written
			}
		}
		i, taken := byPath[f.path]
		switch {
		case !taken || v.files[i].id != f.id && !isStray(h) && !isStray(v.files[i].header):
			byPath[f.path], v.files = len(v.files), append(v.files, f)
		case f.rank() > v.files[i].rank():
			v.files[i] = f
		case f.rank() == v.files[i].rank() && f.err == nil && !slices.EqualFunc(v.pieces(f), v.pieces(v.files[i]), bytes.Equal):
			v.twoVersions[f.path] = true
		}
	}
}

func (f file) rank() int {
	switch {
	case f.err != nil:
		return 0
	case f.guessed:
		return 1
	}
	return 2
}

func (v *volume) newFile(h header) file {
	path := string(v.name(h.page, cmp.Or(v.shape.nameSize, v.pageSize-nameOffset)))
	return file{header: h, path: path, size: v.fileSize(h.page), indexes: []int{h.page}}
}

func (v *volume) readFile(h header) file {
	f := v.newFile(h)
	for span := range v.spans(f.size) {
		page, ok := v.dataPage(&f, span)
		offset := int64(span) * int64(v.dataSize())
		switch {
		case ok && page+dataOffset+int(min(f.size-offset, int64(v.dataSize()))) <= len(v.flash):
			f.data = append(f.data, page)
			continue
		case ok || v.health.cut:
			f.err = tree.ErrCutShort
		default:
			f.err = fmt.Errorf("its page at byte %d is missing", offset)
		}
		break
	}
	return f
}

// dataPage finds a piece of a file through the file's index. Failing that, a page that alone claims
// to be the piece is taken at its word.
func (v *volume) dataPage(f *file, span int) (page int, ok bool) {
	if span >= maxPages {
		return 0, false
	}
	key := pageKey{f.id &^ indexBit, uint16(span)}
	var listed []int
	number, offset := v.slot(v.place.table, span)
	for _, index := range v.indexPages(f, number) {
		page := v.listed(v.place, index+offset)
		switch {
		case page >= v.end && page < v.end+maxGap:
			v.health.overreaches = true
		case !v.has(page) || !v.held(page, key):
		case !v.isLive(page):
			listed = append(listed, page)
		case !ok:
			ok, listed = true, []int{page}
			if index != f.indexes[len(f.indexes)-1] {
				f.indexes = append(f.indexes, index)
			}
		case !bytes.Equal(v.body(page), v.body(listed[0])):
			v.twoVersions[f.path] = true
		}
	}
	if ok {
		return listed[0], true
	}
	// A power loss while pages move leaves the index on the deleted originals.
	claims := v.byKey[key]
	for _, claim := range claims {
		if slices.ContainsFunc(listed, func(original int) bool { return bytes.Equal(v.body(original), v.body(claim)) }) {
			return claim, true
		}
	}
	if len(claims) != 1 {
		return 0, false
	}
	f.guessed = true
	return claims[0], true
}

// indexPages returns the copies of one of a file's index pages. The writer takes the first that it
// meets, going round from the index page that it read last.
func (v *volume) indexPages(f *file, number uint16) []int {
	if number == 0 {
		return f.indexes[:1]
	}
	copies := v.byKey[pageKey{f.id, number}]
	if first, _ := slices.BinarySearch(copies, f.indexes[len(f.indexes)-1]); first > 0 && first < len(copies) {
		return slices.Concat(copies[first:], copies[:first])
	}
	return copies
}

func (v *volume) has(page int) bool {
	return page >= v.start && page < v.end && !v.foreign[v.blockOf(page)]
}

func (v *volume) body(page int) []byte { return v.slice(page+dataOffset, v.dataSize()) }

func (v *volume) pieces(f file) [][]byte {
	pieces := make([][]byte, len(f.data))
	for span, page := range f.data {
		pieces[span] = v.slice(page+dataOffset, int(min(f.size-int64(span)*int64(v.dataSize()), int64(v.dataSize()))))
	}
	return pieces
}

func (v *volume) content(f file) tree.Content {
	return func() (io.ReaderAt, error) { return tree.Join(v.pieces(f)), nil }
}

// isKeeper reports whether a file is of the kind with which some systems keep a directory alive.
func isKeeper(name string, size int64) bool { return name == "." && size == 0 }

// tree returns the files, with the damage to them and to the volume.
func (v *volume) tree() *tree.FS {
	files := tree.New()
	for _, f := range v.files {
		dir, name := files.Parents(f.path)
		meta := tree.Meta{Mode: 0o644, ModTime: v.modTime(f.page)}
		switch {
		case isKeeper(name, f.size):
		case f.err != nil:
			files.AddDamaged(dir, name, meta, min(f.size, int64(v.end-v.start)), f.err)
		case f.guessed:
			files.Doubt(files.AddFile(dir, name, meta, f.size, v.content(f)), errUnlisted)
		default:
			files.AddFile(dir, name, meta, f.size, v.content(f))
		}
	}
	for _, loss := range v.losses() {
		files.Lose(files.Root(), "", loss)
	}
	return files
}
