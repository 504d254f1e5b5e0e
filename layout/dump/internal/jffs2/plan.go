package jffs2

import (
	"cmp"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	defaultDirMode = 0o40755
	// nobody is what Linux stores for an owner that 16 bits cannot hold.
	nobody = 65534
)

// A plan is a change that has been checked, and the nodes that it comes to.
type plan struct {
	edit.Change
	old  *file // a blank one if the file is new
	dir  *file // nil unless it is new
	want attributes

	special     []byte
	data, holes layout.Ranges // of a regular file
}

func (s *store) plan(c edit.Change) (p plan, err error) {
	p.Change = c
	mode := c.Mode
	if c.File == 0 {
		created := seconds(cmp.Or(c.Modified, s.now))
		p.old = &file{attributes: attributes{accessed: created, modified: created}}
		p.dir, err = s.dirFor(c.Dir, c.Name, false)
	} else if p.old, err = s.file(c.File); err == nil {
		mode = mode&^fs.ModeType | p.old.fileMode().Type()
	}
	if err != nil {
		return p, err
	}
	if p.want, err = p.old.with(c.Meta, mode); err != nil {
		return p, err
	}
	switch {
	case c.Size > math.MaxUint32:
		return p, edit.ErrTooLarge
	case mode.IsRegular():
		p.want.size = c.Size
		p.chooseRanges()
	case mode&fs.ModeSymlink != 0 && c.Size > maxName:
		return p, fmt.Errorf("%w: JFFS2 takes a target of %d bytes", edit.ErrNameTooLong, maxName)
	case mode&fs.ModeSymlink != 0 && c.Size == 0:
		return p, fmt.Errorf("%w: a symbolic link needs a target", fs.ErrInvalid)
	case mode&fs.ModeSymlink != 0:
		p.want.size, p.special = c.Size, make([]byte, c.Size)
		err = s.readNew(p, p.special, 0)
	case mode&fs.ModeDevice != 0 && !p.isNew() && c.Device == deviceNumber(s.journal.byteOrder, p.old.special):
		p.special = p.old.special // A shorter form would not hide all of the old node.
	case mode&fs.ModeDevice != 0:
		p.special = s.journal.device(c.Device)
	}
	return p, err
}

// with returns the attributes after a change.
func (a attributes) with(meta edit.Meta, mode fs.FileMode) (attributes, error) {
	var known bool
	if a.mode, known = tree.PackUnixMode(mode); !known {
		return a, fs.ErrPermission
	}
	a.uid, a.gid = owner(meta.UID), owner(meta.GID)
	if !meta.Modified.IsZero() {
		a.modified = seconds(meta.Modified)
	}
	a.changed = max(a.changed, a.modified)
	return a, nil
}

func owner(id uint32) uint16 {
	if id > math.MaxUint16 {
		return nobody
	}
	return uint16(id)
}

func seconds(t time.Time) uint32 { return uint32(min(max(t.Unix(), 0), math.MaxUint32)) }

// chooseRanges writes whole pages, so that no old node stays for the sake of a few of its bytes. As
// in Linux, what is appended takes in the start of its page only once it fills that page.
func (p *plan) chooseRanges() {
	var data []layout.Range
	for _, piece := range p.Pieces {
		r := piece.Range()
		if r.Empty() {
			continue
		}
		if page := r.Start &^ (pageSize - 1); r.Start < p.old.size || r.End >= page+pageSize {
			r.Start = page
		}
		if r.End < p.Keep || len(p.Pieces) > 1 {
			r.End = min((r.End+pageSize-1)&^(pageSize-1), p.Size)
		}
		data = append(data, r)
	}
	p.data = layout.Merge(data...)
	gaps := p.old.gaps.Intersect(layout.Merge(layout.Span(0, p.Keep)))
	p.holes = gaps.Union(layout.Merge(layout.Range{Start: p.Keep, End: p.Size})).Without(p.data)
}

func (p plan) isNew() bool    { return p.dir != nil }
func (p plan) isAppend() bool { return p.Unchanged() >= p.old.size }
func (p plan) isShrink() bool {
	return !p.isNew() && p.Size < p.old.size && len(p.data) == 0 && p.Keep == p.Size
}
func (p plan) isRegular() bool { return p.want.fileMode().IsRegular() }

// cutOff is the end of the old contents that is not kept.
func (p plan) cutOff() layout.Range {
	return layout.Range{Start: min(p.Keep, p.old.size), End: p.old.size}
}

func (s *store) readNew(p plan, into []byte, offset int64) error {
	return p.ReadAt(into, offset, func(kept []byte, at int64) error { return s.read(p.old, kept, at) })
}

// payloads returns at least one, in order of offset.
func (s *store) payloads(p plan) ([]payload, error) {
	if !p.isRegular() {
		return []payload{{span: layout.Span(0, int64(len(p.special))), stored: p.special}}, nil
	}
	var payloads []payload
	for _, r := range p.holes {
		payloads = append(payloads, hole(r))
	}
	payloads, err := s.appendPages(payloads, p, p.data)
	return s.finish(payloads), err
}

func (s *store) finish(payloads []payload) []payload {
	if len(payloads) == 0 {
		return []payload{{}}
	}
	s.packer.packAll(payloads)
	return inOrder(payloads)
}

func inOrder(payloads []payload) []payload {
	slices.SortFunc(payloads, func(a, b payload) int { return cmp.Compare(a.span.Start, b.span.Start) })
	return payloads
}

// appendPages adds plain payloads for ranges of the new contents. None crosses a page, as Linux demands.
func (s *store) appendPages(payloads []payload, p plan, ranges layout.Ranges) ([]payload, error) {
	for _, r := range ranges {
		for at := r.Start; at < r.End; {
			page := layout.Range{Start: at, End: min(at&^(pageSize-1)+pageSize, r.End)}
			plain, err := s.newBytes(p, page)
			if err != nil {
				return nil, err
			}
			payloads, at = append(payloads, packer(compressorNone).pack(at, plain)), page.End
		}
	}
	return payloads, nil
}

// newBytes copies only if no one piece has all of r.
func (s *store) newBytes(p plan, r layout.Range) ([]byte, error) {
	i, _ := slices.BinarySearchFunc(p.Pieces, r.End, func(piece edit.Piece, end int64) int { return cmp.Compare(piece.Range().End, end) })
	if i < len(p.Pieces) && p.Pieces[i].Range().Contains(r) {
		return p.Pieces[i].Data[r.Start-p.Pieces[i].Offset:][:r.Size()], nil
	}
	plain := make([]byte, r.Size())
	return plain, s.readNew(p, plain, r.Start)
}

// keptPayloads returns those that, with the payloads of the change, make the whole file.
func (s *store) keptPayloads(p plan) ([]payload, error) {
	var kept, cut []payload
	for _, r := range layout.Merge(layout.Span(0, p.Keep)).Without(p.data) {
		first, end := p.old.extentsIn(r)
		for _, e := range p.old.extents[first:end] {
			n, err := s.journal.read(e.source)
			switch shown := e.Intersect(r); {
			case err != nil:
			case n.compressor() == compressorZero:
				kept = append(kept, hole(shown))
			case shown == n.span():
				whole := n.payload()
				whole.plain, err = expand(n)
				kept = append(kept, whole)
			default:
				cut, err = s.appendPages(cut, p, layout.Ranges{shown})
			}
			if err != nil {
				return nil, err
			}
		}
	}
	s.packer.packAll(cut)
	return append(kept, cut...), nil
}
