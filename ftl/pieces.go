package ftl

import (
	"iter"

	"github.com/tidwall/btree"
)

// A piece is a visible range of an extent, in the object's offsets.
type piece struct {
	start, end int64
	extent     *extent
}

// A pieceSet holds pieces that do not overlap, in order. Most objects never have more than one,
// and a tree for each of those would be a fifth of a full volume's memory.
type pieceSet struct {
	only piece // while there is no tree; it has no extent if the set is empty
	tree *btree.Map[int64, piece]
}

func (s *pieceSet) add(p piece) {
	if s.tree == nil && s.only.extent == nil {
		s.only = p
		return
	}
	if s.tree == nil {
		s.tree = new(btree.Map[int64, piece])
		s.tree.Set(s.only.start, s.only)
		s.only = piece{}
	}
	s.tree.Set(p.start, p)
}

// remove takes out a piece that is in the set.
func (s *pieceSet) remove(p piece) {
	if s.tree != nil && s.tree.Len() > 1 {
		s.tree.Delete(p.start)
	} else {
		*s = pieceSet{}
	}
}

func (s *pieceSet) last() (p piece, found bool) {
	if s.tree == nil {
		return s.only, s.only.extent != nil
	}
	_, p, found = s.tree.Max()
	return p, found
}

func (s *pieceSet) all() iter.Seq[piece] { return s.in(0, MaxSize) }

// in yields the pieces that overlap the range, whole and in order.
func (s *pieceSet) in(start, end int64) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		if s.tree == nil {
			if p := s.only; p.extent != nil && p.start < end && p.end > start {
				yield(p)
			}
			return
		}
		from := start
		s.tree.Descend(start, func(_ int64, p piece) bool {
			if p.end > start {
				from = p.start
			}
			return false
		})
		s.tree.Ascend(from, func(_ int64, p piece) bool { return p.start < end && yield(p) })
	}
}
