package jffs2

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// endMark begins the block from which OpenWrt erases the rest of a volume at its next mount.
const endMark = "\xde\xad\xc0\xde"

func open(flash edit.Flash, o edit.Options) (edit.Store, error) {
	image := make([]byte, flash.Size())
	if err := flash.Read(0, image); err != nil {
		return nil, err
	}
	nodes := scan(image)
	var err error
	switch {
	case len(nodes) == 0:
		err = unsound(errors.New("it has no node of JFFS2"))
	case !o.Bordered:
		nodes, err = ownNodes(image, nodes)
	case firstRun(nodes) < len(nodes) || nodes[0].at%4 != 0:
		err = errNoEnd("nodes of another volume lie in this range")
	}
	if err != nil {
		return nil, err
	}
	p, err := settle(nodes, o)
	if err != nil {
		return nil, err
	}
	size, blocks := len(image), grid{size: int(p.eraseBlock), marker: encoder{nodes[0].order()}.header(kindCleanMarker, headerSize)}
	blocks.interrupted = interruptedErases(image, nodes, blocks.size)
	if !o.Bordered {
		if size, err = markedSize(image, nodes, blocks); err != nil {
			return nil, err
		}
	}
	if size, err = wholeBlocks(image[:size], blocks.size); err != nil {
		return nil, err
	}
	if nodes[len(nodes)-1].end() > size {
		return nil, unsound(errors.New("its last node is cut short"))
	}
	s := newStore(flash, p, int64(size), o)
	v, err := s.survey(image[:size], nodes, blocks)
	if err == nil {
		err = s.load(v, nodes)
	}
	if err != nil {
		return nil, unsound(err)
	}
	return s, nil
}

func unsound(cause error) error { return fmt.Errorf("%w: %w", edit.ErrUnsound, cause) }

// survey notes the state of each block, and reads the volume as Linux would.
func (s *store) survey(image []byte, nodes []node, blocks grid) (*volume, error) {
	j := s.journal
	var kept, left []node
	var wrecks int
	for _, b := range j.blocks {
		count, _ := slices.BinarySearchFunc(nodes, int(b.End), func(n node, end int) int { return n.at - end })
		own, cells := slices.Clone(nodes[:count]), image[b.Start:b.End]
		nodes = nodes[count:]
		if bytes.HasPrefix(cells, []byte(endMark)) && len(own)+len(nodes) > 0 {
			return nil, fmt.Errorf("it has nodes behind %#x, from where on OpenWrt will erase it", b.Start)
		}
		switch garbage := s.surveyBlock(b, cells, own); {
		case blocks.isHalfErased(image, int(b.Start)):
			if b.erased, b.tail = false, b.End; len(own) > 0 {
				j.doomed[b] = true
			}
			left = append(left, slices.DeleteFunc(own, func(n node) bool { return !n.isSoundContent() })...)
			continue
		case garbage <= maxTornBytes:
		case len(own) > 0 && own[0].at == int(b.Start) || wrecks > 0:
			return nil, fmt.Errorf("%v of the volume is ruined, or holds other data; if it is not the volume's, give --size", b.Range)
		default: // An erase that loses power can leave anything, but only one runs at a time.
			wrecks++
		}
		kept = append(kept, own...)
	}
	if len(kept) == 0 {
		return nil, errors.New("each of its blocks is half erased")
	}
	if err := checkKinds(kept); err != nil {
		return nil, err
	}
	v := readVolume(nil, 0, kept)
	if damage := v.files.Damage(); len(damage) > 0 {
		return nil, fmt.Errorf("%s: %w", damage[0].Path, damage[0].Err)
	}
	if len(left) > 0 && v.digest != readVolume(nil, 0, slices.Concat(left, kept)).digest {
		return nil, fmt.Errorf("files need the node at %#x, whose erase block Linux takes for empty", left[0].at)
	}
	return v, nil
}

// surveyBlock decides whether b may be programmed as it is, and dooms it if a power loss has left
// something there. It returns how many bytes are garbage, which it takes out of nodes.
func (s *store) surveyBlock(b *block, cells []byte, nodes []node) (garbage int) {
	j := s.journal
	end, hasGap := 0, false
	for i, n := range nodes {
		between := cells[end : n.at-int(b.Start)]
		garbage, hasGap = garbage+countGarbage(between), hasGap || len(between) >= 4 && n.kind != kindSummary
		nodes[i].garbage, end = 0, n.end()-int(b.Start)
	}
	tail := cells[aligned(end):]
	if garbage += countGarbage(tail); garbage > 0 || hasGap {
		j.doomed[b] = true
	} else if len(nodes) > 0 && search.Run(tail, 0xFF) == len(tail) {
		b.tail = b.Start + aligned(end)
		b.erased = len(nodes) == 1 && bytes.Equal(nodes[0].raw, j.marker)
	}
	return garbage
}

// checkKinds refuses what Linux itself would not write to, and flash that is not NOR.
func checkKinds(nodes []node) error {
	for _, n := range nodes {
		switch {
		case n.state == cancelled && n.kind != kindCleanMarker:
		case n.kind&flagsEssential == flagReadOnly:
			return fmt.Errorf("its nodes of kind %#x forbid writing to all who do not know them", n.kind)
		case n.kind == kindCleanMarker && len(n.raw) != headerSize:
			return fmt.Errorf("its clean markers have %d bytes, as for flash that cannot be programmed byte by byte", len(n.raw))
		}
	}
	return nil
}
