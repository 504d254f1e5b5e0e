package keystore

import (
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A Store is an [edit.Store] over a backend.
type Store struct {
	backend Backend
	nodes   map[edit.ID]*node
	lastID  edit.ID
	// former has the keys that were removed or renamed. Editors do that before they write a file anew,
	// and the new one must get the old type.
	former map[place]Key
}

type place struct {
	dir  edit.ID
	name string
}

type node struct {
	Key
	place
	children map[string]edit.ID // nil unless it is a directory
	// written is the contents as they were given, if that was since the store was opened. They count
	// when the file is renamed over a key of another type.
	written []byte
	isDraft bool // it is only in memory
	guessed bool // its type comes from its first contents
}

// New returns a store with these keys. A directory comes before its keys. Of two keys with one name,
// the first is listed under that, and the other as NAME~2.
func New(backend Backend, keys []Key) *Store {
	root := &node{children: map[string]edit.ID{}}
	s := &Store{backend: backend, nodes: map[edit.ID]*node{edit.Root: root}, lastID: edit.Root, former: map[place]Key{}}
	dirs := map[int]edit.ID{0: edit.Root}
	clashes := map[edit.ID]int{}
	for _, key := range keys {
		at := place{dirs[key.Dir], key.Name}
		for s.at(at) != nil {
			clashes[at.dir]++
			at.name = fmt.Sprintf("%s~%d", key.Name, clashes[at.dir]+1)
		}
		if id := s.add(&node{Key: key, place: at}); key.Opens != 0 {
			dirs[key.Opens] = id
		}
	}
	return s
}

func (s *Store) at(p place) *node { return s.nodes[s.nodes[p.dir].children[p.name]] }

func (s *Store) add(n *node) edit.ID {
	if n.Opens != 0 {
		n.children = map[string]edit.ID{}
	}
	s.lastID++
	s.nodes[s.lastID], s.nodes[n.dir].children[n.name] = n, s.lastID
	return s.lastID
}

// vacate frees a name, and returns the ID that had it.
func (s *Store) vacate(n *node) edit.ID {
	// A backup or a scratch file may use one name for values of any type in turn.
	if n.Opens == 0 && !n.guessed && n.name == n.Name && !strings.HasSuffix(n.name, "~") {
		s.former[n.place] = n.Key
	}
	siblings := s.nodes[n.dir].children
	id := siblings[n.name]
	delete(siblings, n.name)
	return id
}

// isDraftName is true of the hidden files that editors and rsync make beside a file, such as
// ".name.swp". They need not be valid keys, and would only wear the flash.
func isDraftName(name string) bool {
	rest, hidden := strings.CutPrefix(name, ".")
	return hidden && (strings.Contains(rest, ".") || strings.HasPrefix(rest, "goutputstream-"))
}

// Traits implements [edit.Store].
func (s *Store) Traits() edit.Traits {
	traits := s.backend.Traits()
	ofBackend := traits.Caveat
	traits.Keys = true
	traits.Caveat = func(name string) string {
		switch {
		case isDraftName(name):
			return "a new file named like .NAME.tmp is taken for an editor's, and is not stored unless it is renamed"
		case ofBackend != nil:
			return ofBackend(name)
		}
		return ""
	}
	return traits
}

// Settings implements [edit.Store].
func (s *Store) Settings() edit.Settings { return s.backend.Settings() }

// Usage implements [edit.Store].
func (s *Store) Usage() (edit.Usage, error) {
	capacity, free := s.backend.Room()
	return edit.Usage{Capacity: capacity, Free: free, Files: int64(len(s.nodes) - 1)}, nil
}

// Stat implements [edit.Store].
func (s *Store) Stat(id edit.ID) (edit.Info, error) {
	n := s.nodes[id]
	if n.children != nil {
		return edit.Info{Meta: edit.Meta{Mode: fs.ModeDir | 0o755}}, nil
	}
	return edit.Info{Meta: edit.Meta{Mode: 0o644, KeyType: n.Type}, Size: int64(len(n.Value))}, nil
}

// List implements [edit.Store].
func (s *Store) List(dir edit.ID) (entries []edit.Entry, err error) {
	for name, id := range s.nodes[dir].children {
		entries = append(entries, edit.Entry{Name: name, ID: id})
	}
	slices.SortFunc(entries, func(a, b edit.Entry) int { return strings.Compare(a.Name, b.Name) })
	return entries, nil
}

// ReadAt implements [edit.Store].
func (s *Store) ReadAt(file edit.ID, p []byte, offset int64) error {
	return readAt(s.nodes[file].Value, p, offset)
}

func readAt(value, p []byte, offset int64) error {
	if offset > int64(len(value)) || copy(p, value[offset:]) < len(p) {
		return io.ErrUnexpectedEOF
	}
	return nil
}

// Sync implements [edit.Store].
func (s *Store) Sync() error { return s.backend.Sync() }
