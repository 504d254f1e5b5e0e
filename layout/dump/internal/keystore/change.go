package keystore

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// maxContents is more than a key of any format holds.
const maxContents = 2 * layout.MiB

// Fits implements [edit.Store]. A shell reports a failed write but not a failed close, so it also
// refuses contents that no further bytes could make a value.
func (s *Store) Fits(changes ...edit.Change) error {
	var updates []Update
	for _, change := range changes {
		n, err := s.plan(change)
		if errors.Is(err, fs.ErrInvalid) {
			if longer, errLonger := s.plan(withDigit(change)); errLonger == nil {
				n, err = longer, nil
			}
		}
		if err != nil {
			return err
		}
		if update, needed := updateOf(s.nodes[change.File], n); needed {
			updates = append(updates, update)
		}
	}
	if len(updates) == 0 {
		return nil
	}
	return s.backend.Fits(updates)
}

// withDigit finishes the start of a number, such as "", "-" or "0x".
func withDigit(change edit.Change) edit.Change {
	change.Pieces = append(change.Pieces[:len(change.Pieces):len(change.Pieces)], edit.Piece{Offset: change.Size, Data: []byte("0")})
	change.Size++
	return change
}

// Apply implements [edit.Store].
func (s *Store) Apply(change edit.Change) (edit.ID, error) {
	n, err := s.plan(change)
	if err != nil {
		return 0, err
	}
	if update, needed := updateOf(s.nodes[change.File], n); needed {
		if err := s.backend.Update(update); err != nil {
			return 0, err
		}
	}
	if change.File == 0 {
		return s.add(&n), nil
	}
	s.nodes[change.File] = &n
	return change.File, nil
}

// updateOf returns what turns old, which may be nil, into n.
func updateOf(old *node, n node) (update Update, needed bool) {
	if old == nil {
		return Update{Add: &n.Key}, !n.isDraft
	}
	return Update{Remove: []Key{old.Key}, Add: &n.Key}, !n.isDraft && (old.Type != n.Type || !bytes.Equal(old.Value, n.Value))
}

// plan returns a file or directory as it will be after change.
func (s *Store) plan(change edit.Change) (node, error) {
	at := place{change.Dir, change.Name}
	switch old := s.nodes[change.File]; {
	case old != nil && old.children != nil:
		return *old, nil
	case old != nil:
		return s.rewritten(*old, change)
	case change.Mode.IsDir():
		directory, err := s.backend.NewDirectory()
		return node{Key: s.moved(directory, at), place: at}, err
	case !change.Mode.IsRegular():
		return node{}, Lacking("a key store has no links or device files")
	}
	n := node{Key: s.moved(s.former[at], at), place: at, isDraft: isDraftName(at.name) && change.KeyType == ""}
	n.guessed = n.Type == ""
	return s.rewritten(n, change)
}

func (s *Store) rewritten(n node, change edit.Change) (_ node, err error) {
	keepsType := cmp.Or(change.KeyType, n.Type) == n.Type
	keepsContents := change.File != 0 && len(change.Pieces) == 0 && change.Keep == change.Size && change.Size == int64(len(n.Value))
	contents := n.contents()
	switch {
	case keepsType && keepsContents:
		return n, nil
	case change.Size > maxContents:
		return n, fmt.Errorf("%w for a key", edit.ErrTooLarge)
	case !keepsContents:
		contents = make([]byte, change.Size)
		if err := change.ReadAt(contents, 0, func(p []byte, offset int64) error { return readAt(n.Value, p, offset) }); err != nil {
			return n, err
		}
	}
	switch {
	case !keepsType:
		n.Type, n.guessed = change.KeyType, false
	case n.guessed && bytes.HasPrefix(contents, n.written):
		n.Type = "" // A shell closes a new file before it has written all of it.
	}
	if n.written = contents; n.isDraft {
		n.Value = contents
		return n, nil
	}
	n.Key, err = s.backend.Spell(n.Key, contents)
	return n, err
}

// contents returns the bytes from which a value of another type is to be made.
func (n *node) contents() []byte {
	if n.written != nil {
		return n.written
	}
	return n.Value
}

func (s *Store) moved(key Key, to place) Key {
	key.Dir, key.Name = s.nodes[to.dir].Opens, to.name
	return key
}

// Remove implements [edit.Store].
func (s *Store) Remove(dir edit.ID, name string) error {
	n := s.at(place{dir, name})
	if !n.isDraft {
		if err := s.backend.Update(Update{Remove: []Key{n.Key}}); err != nil {
			return err
		}
	}
	delete(s.nodes, s.vacate(n))
	return nil
}

// Rename implements [edit.Store]. A key that is replaced keeps its type, and takes only the value.
func (s *Store) Rename(dir edit.ID, name string, newDir edit.ID, newName string) error {
	to := place{newDir, newName}
	n, replaced := s.at(place{dir, name}), s.at(to)
	if n == replaced {
		return nil
	}
	var update Update
	for _, gone := range []*node{n, replaced} {
		if gone != nil && !gone.isDraft {
			update.Remove = append(update.Remove, gone.Key)
		}
	}
	key, err := s.renamed(n, replaced, to)
	if err != nil {
		return err
	}
	update.Add = &key
	if err := s.backend.Update(update); err != nil {
		return err
	}
	if replaced != nil {
		delete(s.nodes, s.vacate(replaced))
	}
	s.nodes[newDir].children[newName] = s.vacate(n)
	n.Key, n.place, n.isDraft, n.guessed = key, to, false, n.guessed && s.former[to].Type == ""
	return nil
}

// renamed returns the key that n becomes at another place.
func (s *Store) renamed(n, replaced *node, to place) (Key, error) {
	model := s.former[to]
	if replaced != nil {
		model = replaced.Key
	}
	if n.Opens != 0 || !n.isDraft && (model.Type == "" || n.written == nil && model.Type == n.Type) {
		return s.moved(n.Key, to), nil
	}
	return s.backend.Spell(s.moved(model, to), n.contents())
}
