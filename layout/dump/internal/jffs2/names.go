package jffs2

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// maxStreak is how many names in a row are superseded with an erase of their own. The rest share the
// erases of the next Sync, or removing a tree would cost one for each file.
const maxStreak = 16

// A naming makes a name lead to a file, or deletes it if that is nil.
type naming struct {
	*name
	to *file
}

func checkName(text string) error {
	switch {
	case len(text) > maxName:
		return fmt.Errorf("%w: JFFS2 takes %d bytes", edit.ErrNameTooLong, maxName)
	case text == "" || text == "." || text == ".." || strings.ContainsAny(text, "/\x00"):
		return fmt.Errorf("%w: %q cannot be a name", fs.ErrInvalid, text)
	}
	return nil
}

// lookUp returns a name that leads to a file.
func (s *store) lookUp(id edit.ID, text string) (*name, error) {
	dir, err := s.file(id)
	if err != nil || dir.child(text) == nil {
		return nil, fs.ErrNotExist
	}
	return dir.names[text], nil
}

// dirFor returns the directory in which a name is to be made.
func (s *store) dirFor(id edit.ID, text string, mayExist bool) (*file, error) {
	dir, err := s.file(id)
	switch {
	case err != nil:
		return nil, err
	case !mayExist && dir.child(text) != nil:
		return nil, fs.ErrExist
	}
	return dir, checkName(text)
}

func (s *store) Remove(dir edit.ID, text string) error {
	n, err := s.lookUp(dir, text)
	if err != nil {
		return err
	}
	if err := s.begin(); err != nil {
		return err
	}
	if err = s.setNames(0, naming{n, nil}); errors.Is(err, edit.ErrNoSpace) {
		return fmt.Errorf("%w, not even for the record of a removal; only a larger volume can be changed safely", err)
	}
	return err
}

func (s *store) Rename(dir edit.ID, text string, newDir edit.ID, newText string) error {
	old, err := s.lookUp(dir, text)
	if err != nil {
		return err
	}
	target, err := s.dirFor(newDir, newText, true)
	if err != nil || target.names[newText] == old {
		return err
	}
	if growth := entrySize(newText) - entrySize(text); target.child(newText) == nil && !s.admitsSmall(growth) {
		return edit.ErrNoSpace
	}
	if err := s.begin(); err != nil {
		return err
	}
	return s.setNames(1, naming{target.nameFor(newText), old.child}, naming{old, nil})
}

func (s *store) Link(dir edit.ID, text string, id edit.ID) error {
	target, err := s.dirFor(dir, text, false)
	if err != nil {
		return err
	}
	f, err := s.file(id)
	switch {
	case err != nil:
		return err
	case f.isDir():
		return fs.ErrPermission
	case !s.admitsSmall(entrySize(text)):
		return edit.ErrNoSpace
	}
	if err := s.begin(); err != nil {
		return err
	}
	return s.setNames(1, naming{target.nameFor(text), f})
}

// setNames makes all of namings in one batch, and leaves at least spare blocks free.
//
// From that batch until the superseded entries are erased, a power loss leaves entries that Linux
// could bring back. So their blocks are emptied first, and the erase follows the batch at once.
func (s *store) setNames(spare int, namings ...naming) error {
	j := s.journal
	var size int64
	var victims []*block
	for _, n := range namings {
		size += entrySize(n.text)
		for _, r := range n.entries() {
			if !slices.Contains(victims, r.block) {
				victims = append(victims, r.block)
			}
		}
	}
	if len(victims) > 0 {
		if err := s.finishBuilding(); err != nil {
			return err
		}
		s.streak++
	}
	atOnce := len(victims) > 0 && s.streak <= maxStreak && j.free() > len(victims)
	if atOnce {
		if err := s.clearWayFor(namings, victims, size); err != nil {
			return err
		}
	} else if err := s.makeRoom(size, spare); err != nil {
		return err
	}

	for _, n := range namings {
		before := n.child
		if s.writeEntry(n.name, n.to); before != nil && len(before.links) == 0 {
			s.drop(before)
		}
		for _, r := range n.stale {
			j.doomed[r.block] = true
		}
	}
	if atOnce {
		return s.eraseDoomed()
	}
	return nil
}

// clearWayFor empties victims of all that outlives namings, and makes room for their entries.
func (s *store) clearWayFor(namings []naming, victims []*block, size int64) error {
	for _, b := range victims {
		if err := s.journal.close(b); err != nil {
			return err
		}
	}
	linksLeft := map[*file]int{}
	for _, n := range namings {
		linksLeft[n.child]--
		linksLeft[n.to]++
	}
	isDying := func(r *record) bool {
		if r.file != nil {
			return linksLeft[r.file] < 0 && len(r.file.links)+linksLeft[r.file] == 0
		}
		return slices.ContainsFunc(namings, func(n naming) bool { return n.name == r.name })
	}
	if err := s.evacuate(victims, size, isDying); err != nil {
		return err
	}
	return s.makeRoomToMove(size)
}

// writeEntry supersedes the entries of n. There must be room.
func (s *store) writeEntry(n *name, child *file) {
	j := s.journal
	if n.current != nil {
		j.setLive(n.current, false)
		n.stale = append(n.stale, n.current)
	}
	n.dir.version++
	n.current = j.append(&record{name: n}, j.entry(n.dir, n.text, child))
	n.dir.names[n.text] = n // Making room can have erased its last entry.
	n.point(child)
}

// forget notes that an entry is erased. A deletion is needed only while there is something to delete.
func (s *store) forget(r *record) {
	n := r.name
	n.stale = slices.DeleteFunc(n.stale, func(other *record) bool { return other == r })
	switch {
	case n.current == r:
		n.current = nil
	case n.current != nil && n.child == nil && len(n.stale) == 0:
		s.journal.setLive(n.current, false)
	}
	if n.current == nil && len(n.stale) == 0 {
		delete(n.dir.names, n.text)
	}
}

// drop releases the nodes of a file that has no name.
func (s *store) drop(f *file) {
	j := s.journal
	for _, e := range f.extents {
		j.setLive(e.source, false)
	}
	if f.newest != nil {
		j.setLive(f.newest, false)
	}
	for _, a := range f.extended {
		// Linux gives the number of the inode out again, and the new file would inherit the attribute.
		j.setLive(a.link, false)
		j.doomed[a.link.block] = true
		if a.value != nil {
			a.value.users--
			j.setLive(a.value.record, a.value.users > 0)
		}
	}
	if f.extents = nil; s.files[f.id] == f {
		delete(s.files, f.id)
	}
}
