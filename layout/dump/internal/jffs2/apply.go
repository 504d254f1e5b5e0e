package jffs2

import (
	"errors"
	"math"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A file is written anew, to change it in one step, if what it keeps is at most so much, or so many
// times what changes.
const (
	maxKeptBytes  = 256 * layout.KiB
	maxKeptFactor = 4
)

func (s *store) Apply(c edit.Change) (edit.ID, error) {
	p, err := s.plan(c)
	if err != nil {
		return 0, err
	}
	payloads, err := s.payloads(p)
	if err != nil {
		return 0, err
	}
	if p.isRegular() && !p.isAppend() {
		if err := s.finishBuilding(); err != nil {
			return 0, err
		}
	}
	if !s.admits(p, sizeOfNodes(payloads)) {
		return 0, edit.ErrNoSpace
	}
	if err := s.begin(); err != nil {
		return 0, err
	}
	if len(p.data) > 0 {
		s.streak = 0
	}
	if p.isNew() {
		return s.create(p, payloads)
	}
	return c.File, s.change(p, payloads)
}

// create writes the name last, and until then the nodes are no file's.
func (s *store) create(p plan, payloads []payload) (edit.ID, error) {
	f, err := s.writeInode(p, payloads)
	if err == nil {
		err = s.setNames(1, naming{p.dir.nameFor(p.Name), f})
	}
	if err != nil {
		return 0, s.abandon(f, err)
	}
	s.enrol(f)
	return f.id, nil
}

func (s *store) writeInode(p plan, payloads []payload) (*file, error) {
	s.lastNumber++
	f := &file{number: s.lastNumber, attributes: p.want, special: p.special}
	return f, s.writeAll(f, payloads, func(payload) attributes { return p.want })
}

// abandon gives up an inode that has got no name, and returns why.
func (s *store) abandon(f *file, cause error) error {
	s.drop(f)
	if j := s.journal; j.building && f.newest != nil {
		// Only a volume with padding may have nodes that are left over.
		if err := s.finishBuilding(); err != nil {
			return err
		}
		j.setLive(j.append(&record{}, j.header(kindPadding, headerSize)), false)
	}
	return cause
}

// change takes the first way that is open. All but the last are done or not done after a power loss.
func (s *store) change(p plan, payloads []payload) error {
	f, size := p.old, sizeOfNodes(payloads)
	if p.isRegular() && p.isAppend() && len(p.data) > 0 && size > s.journal.room() {
		return s.appendBeneath(p, payloads)
	}
	spare := 1
	if p.isShrink() {
		spare = 0
	}
	switch err := s.makeRoom(size, spare); {
	case err == nil: // One batch holds it all.
		f.special, f.namesChanged, f.gaps = p.special, 0, nil
		err = s.writeAll(f, payloads, func(payload) attributes { return p.want })
		s.journal.overwrite(f, layout.Range{Start: f.size, End: math.MaxUint32}, nil)
		return err
	case !errors.Is(err, edit.ErrNoSpace) || !p.isRegular():
		return err
	}
	if done, err := s.replace(p, payloads); done || err != nil {
		return err
	}
	return s.overwriteInSteps(p, payloads)
}

// appendBeneath writes the new end of a file under versions below that of a node with the old size.
// It is cut off until one more node gives the new size.
func (s *store) appendBeneath(p plan, payloads []payload) error {
	f, before := p.old, p.old.attributes
	beneath := f.version
	f.version += uint32(int64(len(payloads)) + p.data.Size()/minPiece) // as many nodes as they can be divided into
	if err := s.write(f, before, payload{}); err != nil {
		return err
	}
	above := f.version
	f.version, f.growing = beneath, true
	err := s.writeAll(f, payloads, func(payload) attributes { return p.want })
	if err == nil {
		err = s.makeRoom(inodeSize, 1)
	}
	if f.version, f.growing = above, false; err != nil {
		s.journal.overwrite(f, layout.Range{Start: before.size, End: p.Size}, nil)
		return err
	}
	f.gaps = nil
	return s.write(f, p.want, payload{})
}

// replace writes the file as a new inode, and turns its names to that. It does nothing if there is no
// room for both, or if the change is small beside the file.
func (s *store) replace(p plan, payloads []payload) (done bool, err error) {
	old := p.old
	if p.Keep > max(maxKeptBytes, maxKeptFactor*p.data.Size()) {
		return false, nil
	}
	kept, err := s.keptPayloads(p)
	if err != nil {
		return false, err
	}
	var names int64
	for _, n := range old.links {
		names += entrySize(n.text)
	}
	payloads = inOrder(append(kept, payloads...))
	if size := sizeOfNodes(payloads) + names + int64(len(old.extended))*attributeLinkSize; size > s.roomToBorrow() {
		return false, nil
	}

	f, err := s.writeInode(p, payloads)
	if err == nil {
		err = s.copyExtendedAttributes(old, f)
	}
	if err == nil {
		var namings []naming
		for _, n := range old.links {
			namings = append(namings, naming{n, f})
		}
		err = s.setNames(1, namings...)
	}
	switch {
	case err == nil:
		f.id, s.files[old.id] = old.id, f
		return true, nil
	case errors.Is(err, edit.ErrNoSpace):
		err = nil
	}
	return false, s.abandon(f, err)
}

func (s *store) copyExtendedAttributes(from, to *file) error {
	for _, a := range from.extended {
		if a.value == nil {
			continue
		}
		link, err := s.journal.read(a.link)
		if err == nil {
			err = s.makeRoom(attributeLinkSize, 1)
		}
		if err != nil {
			return err
		}
		a.link = s.journal.append(&record{}, s.journal.attributeLink(link, to.number))
		a.value.users++
		to.extended = append(to.extended, a)
	}
	return nil
}

// overwriteInSteps cuts the file off, and then writes it from its start on, as Linux would.
func (s *store) overwriteInSteps(p plan, payloads []payload) error {
	f := p.old
	sized := func(size int64) attributes {
		a := p.want
		a.size = size
		return a
	}
	if cut := p.cutOff(); !cut.Empty() {
		if err := s.write(f, sized(cut.Start), payload{}); err != nil {
			return err
		}
		s.journal.overwrite(f, cut, nil)
	}
	f.gaps = nil
	return s.writeAll(f, payloads, func(next payload) attributes { return sized(max(f.size, next.span.End)) })
}

// writeAll writes a node for each of payloads, and divides those that meet the end of a block.
func (s *store) writeAll(f *file, payloads []payload, attributesWith func(payload) attributes) error {
	for _, rest := range payloads {
		for len(rest.plain) > minPiece && rest.nodeSize() > s.journal.room() {
			if err := s.makeRoom(inodeSize+minPiece, 1); err != nil {
				return err
			}
			if room := s.journal.room(); rest.nodeSize() > room {
				var start payload
				start, rest = s.packer.divide(rest, room)
				if err := s.write(f, attributesWith(start), start); err != nil {
					return err
				}
			}
		}
		if err := s.write(f, attributesWith(rest), rest); err != nil {
			return err
		}
	}
	return nil
}

// write appends one node to f.
func (s *store) write(f *file, a attributes, p payload) error {
	j := s.journal
	if err := s.makeRoom(p.nodeSize(), 1); err != nil {
		return err
	}
	f.version++
	r := j.append(&record{file: f, span: p.span}, j.inode(f.number, f.version, a, p))
	if !f.growing {
		f.attributes = a
		j.setNewest(f, r)
	}
	if f.isRegular() {
		j.overwrite(f, p.span, r)
	}
	return nil
}
