package editing

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A listing is all that a volume holds, by path. The contents are never changed in place.
type listing map[string]entry

type entry struct {
	isDir bool
	data  []byte
}

// A step is one change to a volume.
type step struct {
	verb          string // as a judge knows it, or "patch"
	path, newPath string
	change        edit.Change // its Keep, Size and Pieces
}

func (s step) String() string {
	return fmt.Sprintf("%s %q %q (keeps %d of %d, changes %v)", s.verb, s.path, s.newPath, s.change.Keep, s.change.Size, s.change.Changed())
}

func (l listing) paths() []string { return slices.Sorted(maps.Keys(l)) }

func (l listing) hasEntries(dir string) bool {
	return slices.ContainsFunc(l.paths(), func(name string) bool { return strings.HasPrefix(name, dir+"/") })
}

// after returns what the step makes of l.
func (l listing) after(s step) listing {
	next := maps.Clone(l)
	switch s.verb {
	case "mkdir":
		next[s.path] = entry{isDir: true}
	case "remove":
		delete(next, s.path)
	case "rename":
		for name, moved := range l {
			if name == s.path || strings.HasPrefix(name, s.path+"/") {
				delete(next, name)
				next[s.newPath+name[len(s.path):]] = moved
			}
		}
	default:
		data := make([]byte, s.change.Size)
		copy(data, l[s.path].data[:s.change.Keep])
		for _, piece := range s.change.Pieces {
			copy(data[piece.Offset:], piece.Data)
		}
		next[s.path] = entry{data: data}
	}
	return next
}

// lasting leaves out the empty directories that a volume with flat names forgets.
func (l listing) lasting(traits edit.Traits) listing {
	if !traits.FlatNames {
		return l
	}
	return l.withParents()
}

// withParents returns the files of l, and the directories that their names imply.
func (l listing) withParents() listing {
	kept := listing{}
	for name, file := range l {
		if !file.isDir {
			kept[name] = file
			for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
				kept[dir] = entry{isDir: true}
			}
		}
	}
	return kept
}

// difference says how got differs from l, or returns "".
func (l listing) difference(got listing) string {
	for name, want := range l {
		switch have, found := got[name]; {
		case !found:
			return name + " is missing"
		case have.isDir != want.isDir || !bytes.Equal(have.data, want.data):
			return fmt.Sprintf("%s differs: it has %d bytes, and should have %d", name, len(have.data), len(want.data))
		}
	}
	for name := range got {
		if _, wanted := l[name]; !wanted {
			return name + " should not be there"
		}
	}
	return ""
}

// Some of these are prefixes of others, and some need a long name on FAT. Three fit into a path of SPIFFS.
var (
	fileNames = []string{"a", "ab", "abc", "b.txt", "LOG.TXT", "Read me", "config.json", "z.1.2", "é.bin", "c", "d", "e"}
	dirNames  = []string{"www", "w", "Dir"}
)

// A stepper draws steps that are valid on a listing.
type stepper struct {
	*rand.Rand
	largest int64 // of one write
	// plain keeps to what any firmware can do in one call.
	plain bool
}

func (r stepper) next(l listing, traits edit.Traits) step {
	for {
		if s, valid := r.draw(l, traits); valid {
			return s
		}
	}
}

func (r stepper) draw(l listing, traits edit.Traits) (s step, valid bool) {
	paths := l.paths()
	dirs := append(slices.DeleteFunc(slices.Clone(paths), func(name string) bool { return !l[name].isDir }), ".")
	freshPath := func(names []string) string { return path.Join(dirs[r.IntN(len(dirs))], names[r.IntN(len(names))]) }
	isShallow := func(name string) bool { return strings.Count(name, "/") < 2 }
	s.path = freshPath(fileNames)
	if len(paths) > 0 && r.IntN(3) > 0 {
		s.path = paths[r.IntN(len(paths))]
	}
	old, exists := l[s.path]
	hasDirs := !r.plain || !traits.FlatNames
	switch kind := r.IntN(12); {
	case kind == 0:
		s.verb, s.path = "mkdir", freshPath(dirNames)
		_, taken := l[s.path]
		return s, hasDirs && !taken && isShallow(s.path)
	case kind <= 2:
		s.verb = "remove"
		return s, exists && !l.hasEntries(s.path) && (hasDirs || !old.isDir)
	case kind <= 4 && old.isDir:
		s.verb, s.newPath = "rename", freshPath(dirNames)
		_, taken := l[s.newPath]
		return s, hasDirs && !strings.HasPrefix(s.newPath+"/", s.path+"/") && isShallow(s.newPath) &&
			(!taken || !r.plain && !l.hasEntries(s.newPath)) && strings.Count(s.newPath, "/") <= strings.Count(s.path, "/")
	case kind <= 4:
		s.verb, s.newPath = "rename", freshPath(fileNames)
		return s, exists && s.newPath != s.path
	case kind == 5:
		size := r.Int64N(int64(len(old.data)) + 1)
		s.verb, s.change = "truncate", edit.Change{Keep: size, Size: size}
		return s, exists && !old.isDir
	case kind <= 8 && !r.plain:
		s.verb, s.change = "patch", r.patch(int64(len(old.data)))
	default:
		s.verb, s.change = "write", r.write(int64(len(old.data)))
	}
	return s, !old.isDir
}

// write appends or overwrites.
func (r stepper) write(size int64) edit.Change {
	piece := edit.Piece{Offset: size, Data: r.contents()}
	if r.IntN(2) == 0 {
		piece.Offset = r.Int64N(size + 1)
	}
	return edit.Change{Keep: size, Size: max(size, piece.Range().End), Pieces: []edit.Piece{piece}}
}

// patch is what a program can do between two commits: it may truncate, leave holes, and write in several places.
func (r stepper) patch(size int64) edit.Change {
	change := edit.Change{Keep: []int64{0, size, r.Int64N(size + 1)}[r.IntN(3)]}
	var end int64
	for range r.IntN(4) {
		piece := edit.Piece{Offset: end + r.length(), Data: r.contents()}
		change.Pieces, end = append(change.Pieces, piece), piece.Range().End+1
	}
	change.Size = max(change.Keep, end-1) + r.length()*int64(r.IntN(2))
	return change
}

// length is as often tiny as large, and often at the edge of a page or a block.
func (r stepper) length() int64 {
	limit := min(r.largest, 2<<r.IntN(16))
	if r.IntN(4) == 0 {
		return max(limit+r.Int64N(20)-10, 0)
	}
	return r.Int64N(limit)
}

func (r stepper) contents() []byte {
	size := 1 + r.length()
	switch r.IntN(6) {
	case 0:
		return edit.Blank(size)
	case 1, 2:
		line := fmt.Appendf(nil, "reading %d\n", r.Uint32())
		return bytes.Repeat(line, int(size)/len(line)+1)[:size]
	default:
		return noise(r.Rand, size)
	}
}
