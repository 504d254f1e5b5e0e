package files

import (
	"bytes"
	"slices"
	"sort"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A draft is how a node differs from what the store has.
type draft struct {
	stored  edit.Info
	keep    int64        // bytes of the stored contents
	pieces  []edit.Piece // in order, and none touches another
	rewrite bool         // it began with O_TRUNC
}

// write lays p over the contents. A copy of d from before stays valid only after undo.
func (d *draft) write(p []byte, offset int64) (undo func()) {
	end := offset + int64(len(p))
	first := sort.Search(len(d.pieces), func(i int) bool { return d.pieces[i].Range().End >= offset })
	after := sort.Search(len(d.pieces), func(i int) bool { return d.pieces[i].Offset > end })

	joined := edit.Piece{Offset: offset}
	if first < after && d.pieces[first].Offset <= offset {
		joined = d.pieces[first]
	}
	covered := joined.Data[offset-joined.Offset:]
	covered = covered[:min(len(covered), len(p))]
	old := bytes.Clone(covered)
	joined.Data = append(joined.Data, p[copy(covered, p):]...)
	if first < after {
		if last, reached := d.pieces[after-1], joined.Range().End; last.Range().End > reached {
			joined.Data = append(joined.Data, last.Data[reached-last.Offset:]...)
		}
	}
	d.pieces = slices.Concat(d.pieces[:first], []edit.Piece{joined}, d.pieces[after:])
	return func() { copy(covered, old) }
}

// truncate drops what lies beyond size. A copy of d from before stays valid.
func (d *draft) truncate(size int64) {
	d.keep = min(d.keep, size)
	count := sort.Search(len(d.pieces), func(i int) bool { return d.pieces[i].Offset >= size })
	d.pieces = slices.Clone(d.pieces[:count])
	if count > 0 {
		last := &d.pieces[count-1]
		last.Data = last.Data[:min(int64(len(last.Data)), size-last.Offset)]
	}
}

// memory returns the bytes in the pieces.
func (d *draft) memory() (size int64) {
	for _, piece := range d.pieces {
		size += int64(len(piece.Data))
	}
	return size
}

// change returns what makes the store's file the same as n.
func (n *node) change() edit.Change {
	change := edit.Change{File: n.id, Meta: n.info.Meta, Keep: n.info.Size, Size: n.info.Size}
	if n.id == 0 && n.home != nil {
		change.Dir, change.Name = n.home.dir.id, n.home.stored
	}
	if d := n.draft; d != nil {
		change.Keep, change.Pieces = d.keep, d.pieces
		if change.KeyType == d.stored.KeyType {
			change.KeyType = ""
		}
	}
	return change
}

// differs reports whether the store would keep anything of n's draft.
func (n *node) differs() bool {
	d, meta := n.draft, n.info.Meta
	if step := n.tree.traits.TimeStep; step == 0 || meta.Modified.Truncate(step).Equal(d.stored.Modified.Truncate(step)) {
		meta.Modified = d.stored.Modified
	}
	return n.id == 0 || meta != d.stored.Meta || len(d.pieces) > 0 || d.keep != d.stored.Size || d.keep != n.info.Size
}

// unfinished reports whether storing n now could leave a mix that its writer never meant.
func (n *node) unfinished() bool { return n.writers > 0 && (n.isKey() || n.draft.rewrite) }

// settled reports whether n's draft may go to the store unasked. A new file waits for its contents.
func (n *node) settled() bool {
	return !n.unfinished() && (n.id != 0 || n.info.Size > 0 || n.writers == 0)
}

func (n *node) isKey() bool { return n.tree.traits.Keys && n.info.Mode.IsRegular() }

func (n *node) notKey() bool { return !n.isKey() }
