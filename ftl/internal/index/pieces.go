package index

import (
	"iter"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/tidwall/btree"
)

// A Piece is a visible range of an extent, in the object's offsets.
type Piece struct {
	Start, End int64
	Extent     *Extent
}

// A pieceSet holds pieces that do not overlap, in order. Most objects never have more than one,
// and a tree for each of those would be a fifth of a full volume's memory.
type pieceSet struct {
	only Piece // while there is no tree; it has no extent if the set is empty
	tree *btree.Map[int64, Piece]
}

func (s *pieceSet) add(p Piece) {
	if s.tree == nil && s.only.Extent == nil {
		s.only = p
		return
	}
	if s.tree == nil {
		s.tree = new(btree.Map[int64, Piece])
		s.tree.Set(s.only.Start, s.only)
		s.only = Piece{}
	}
	s.tree.Set(p.Start, p)
}

// remove takes out a piece that is in the set.
func (s *pieceSet) remove(p Piece) {
	if s.tree != nil && s.tree.Len() > 1 {
		s.tree.Delete(p.Start)
	} else {
		*s = pieceSet{}
	}
}

func (s *pieceSet) count() int {
	switch {
	case s.tree != nil:
		return s.tree.Len()
	case s.only.Extent != nil:
		return 1
	}
	return 0
}

func (s *pieceSet) last() (p Piece, found bool) {
	if s.tree == nil {
		return s.only, s.only.Extent != nil
	}
	_, p, found = s.tree.Max()
	return p, found
}

func (s *pieceSet) all() iter.Seq[Piece] { return s.in(0, wire.MaxObjectSize) }

// in yields the pieces that overlap the range, whole and in order.
func (s *pieceSet) in(start, end int64) iter.Seq[Piece] {
	return func(yield func(Piece) bool) {
		if s.tree == nil {
			if p := s.only; p.Extent != nil && p.Start < end && p.End > start {
				yield(p)
			}
			return
		}
		from := start
		s.tree.Descend(start, func(_ int64, p Piece) bool {
			if p.End > start {
				from = p.Start
			}
			return false
		})
		s.tree.Ascend(from, func(_ int64, p Piece) bool { return p.Start < end && yield(p) })
	}
}
