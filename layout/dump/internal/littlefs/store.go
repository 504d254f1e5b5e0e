package littlefs

import (
	"fmt"
	"io/fs"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A store is an open volume. It keeps all entries in memory, and writes each change at once, in steps
// of which littlefs can mount every one.
type store struct {
	config
	disk    *disk
	encoder encoder
	scale   scale
	space   *space // knows the blocks of files only after survey

	head   *metadata // the first in the list of all pairs
	nodes  map[edit.ID]*node
	lastID edit.ID
	loose  looseEnds
	// inlineLimit is inlineMax, or less where the volume shows that its firmware allows less.
	inlineLimit int64

	surveyed bool
	// failure ends all changes: the volume is unsound, or the flash may hold what memory does not.
	failure error
}

func newStore(flash edit.Flash, super superblock, noReserve bool) *store {
	s := &store{
		config: config{super: super},
		disk:   newDisk(flash, super.blockSize),
		scale:  newScale(super.blockSize, noReserve),
		space:  newSpace(super.blockCount, reserveFor(super.blockCount)),
		nodes:  map[edit.ID]*node{},
	}
	if noReserve {
		s.space.reserve = 0
	}
	s.addNode(nil, "", true)
	return s
}

func (s *store) configure(c config) {
	s.config, s.encoder, s.inlineLimit = c, newEncoder(c.super, c.progSize), c.inlineMax
}

func (s *store) addNode(parent *node, name string, isDirectory bool) *node {
	s.lastID++
	n := &node{id: s.lastID}
	if isDirectory {
		n.children = map[string]*node{}
	}
	if parent != nil {
		n.attach(parent, name)
	}
	s.nodes[n.id] = n
	return n
}

func (s *store) root() *node { return s.nodes[edit.Root] }

// Traits implements [edit.Store].
func (s *store) Traits() edit.Traits {
	traits := edit.Traits{MaxName: s.longestName(), Size: s.super.size(), TimeStep: s.times.step}
	if s.super.nameMax == esp8266NameMax {
		traits.Caveat = esp8266Caveat
	}
	return traits
}

// longestName is less than the superblock allows only where blocks are tiny.
func (s *store) longestName() int {
	return min(int(s.super.longestName()), s.scale.full-s.unnamedSize())
}

// unnamedSize is what the entry of a new large file takes beside its name.
func (s *store) unnamedSize() int {
	size := tagBytes + tagBytes + skipListSize
	if s.times != noTimes {
		size += tagBytes + s.times.size
	}
	return size
}

func (s *store) checkName(name string) error {
	switch {
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return fmt.Errorf("%w: littlefs cannot hold the name %q", fs.ErrInvalid, name)
	case len(name) > s.longestName():
		return fmt.Errorf("%w: the volume allows %d bytes", edit.ErrNameTooLong, s.longestName())
	}
	return nil
}

// Stat implements [edit.Store].
func (s *store) Stat(id edit.ID) (edit.Info, error) {
	n := s.nodes[id]
	e := n.slot().entry()
	info := edit.Info{Meta: edit.Meta{Mode: 0o644, Modified: e.modTime}, Size: e.size()}
	if n.isDirectory() {
		info.Mode = fs.ModeDir | 0o755
	}
	return info, nil
}

// List implements [edit.Store].
func (s *store) List(id edit.ID) ([]edit.Entry, error) {
	dir := s.nodes[id]
	entries := make([]edit.Entry, 0, len(dir.children))
	for _, m := range dir.pairs {
		for _, e := range m.entries {
			if child := dir.children[string(e.name)]; child != nil && e.kind != tagSuperblock {
				entries = append(entries, edit.Entry{Name: child.name, ID: child.id})
			}
		}
	}
	return entries, nil
}

// Sync implements [edit.Store]. Each change has synced its own last commit.
func (s *store) Sync() error { return nil }

// change runs the writes of one change, for which there is known to be room.
func (s *store) change(write func() error) error {
	s.failure = write()
	return s.failure
}
