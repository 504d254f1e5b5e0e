package littlefs

import (
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A draft is a change, worked out as far as that takes no flash.
type draft struct {
	edit.Change
	node  *node // nil for a new one
	at    slot
	entry *entry // of the right size, but its data is still to be filled in
	// rewrites is false if the contents at most get shorter.
	rewrites bool

	keptBlocks, newBlocks, freedBlocks int64
}

func (s *store) draft(change edit.Change) (*draft, error) {
	d := &draft{Change: change, node: s.nodes[change.File]}
	if d.node != nil {
		d.at = d.node.slot()
		d.entry = d.at.entry().clone()
	} else if err := s.draftNew(d); err != nil {
		return nil, err
	}
	if d.entry.kind == tagFile {
		d.rewrites = len(d.Pieces) > 0 || d.Keep < d.Size
		if d.rewrites && d.Size > s.super.largestFile() {
			return nil, fmt.Errorf("%w: the volume allows %d bytes", edit.ErrTooLarge, s.super.largestFile())
		}
	}
	s.draftTime(d)
	if d.rewrites {
		s.draftRewrite(d)
	} else if d.Size < d.entry.size() {
		s.draftShortening(d)
	}
	return d, nil
}

func (s *store) draftNew(d *draft) error {
	dir := s.nodes[d.Dir]
	if err := s.checkName(d.Name); err != nil {
		return err
	}
	switch {
	case dir.children[d.Name] != nil:
		return fs.ErrExist
	case d.Mode.IsDir():
		d.entry, d.newBlocks = &entry{kind: tagDirectory, storage: tagPair, data: noPair.encode()}, pairBlocks
	case d.Mode.IsRegular():
		d.entry = &entry{kind: tagFile, storage: tagInline}
	default:
		return fmt.Errorf("%w: littlefs has only files and directories", fs.ErrPermission)
	}
	d.entry.name, d.at = []byte(d.Name), dir.slotFor(d.Name)
	return nil
}

// draftTime gives an old entry its first time only if its pair need not be split for that.
func (s *store) draftTime(d *draft) {
	if d.Modified.IsZero() || d.Modified.Equal(d.entry.modTime) {
		return
	}
	style := s.times
	if d.node != nil && !d.rewrites && s.scale.weigh(d.at.pair.entries...)+tagBytes+style.size > s.scale.full {
		style = noTimes
	}
	d.entry.setTime(d.Modified, style)
}

// draftRewrite keeps the blocks before the first new byte. All behind it have links to it, and so are new.
func (s *store) draftRewrite(d *draft) {
	_, oldSize := d.entry.skipList()
	d.freedBlocks = s.super.blocksFor(oldSize)
	if d.Size <= s.inlineLimit || d.entry.storage == tagInline && d.Size <= d.entry.size() {
		if d.entry.storage, d.entry.data = tagInline, make([]byte, d.Size); s.scale.weigh(d.entry) <= s.scale.full {
			return
		}
	}
	d.keptBlocks = s.super.blockOf(min(d.Unchanged(), oldSize))
	d.newBlocks, d.freedBlocks = s.super.blocksFor(d.Size)-d.keptBlocks, d.freedBlocks-d.keptBlocks
	d.entry.setSkipList(0, d.Size)
}

// draftShortening takes no block, and no more room in the log.
func (s *store) draftShortening(d *draft) {
	_, oldSize := d.entry.skipList()
	if d.Size <= int64(len(d.entry.data)) {
		d.entry.storage, d.entry.data = tagInline, make([]byte, d.Size)
	} else {
		d.keptBlocks = s.super.blocksFor(d.Size)
	}
	d.freedBlocks = s.super.blocksFor(oldSize) - d.keptBlocks
}

func (d *draft) changesContents() bool {
	return d.rewrites || d.node != nil && d.Size < d.at.entry().size()
}

func (d *draft) changesNothing() bool {
	return d.node != nil && !d.changesContents() && len(d.entry.recordsSince(d.at.entry(), 0)) == 0
}

// update returns the commit that gives the draft its entry.
func (d *draft) update() *update {
	if d.node == nil {
		return d.at.pair.update().insert(d.at.id, d.entry)
	}
	return d.at.pair.update().revise(d.at.id, d.entry)
}

// linkingPair returns the pair behind which a new directory joins the list of all pairs, or nil.
func (d *draft) linkingPair() *metadata {
	if d.node != nil || !d.entry.isDirectory() {
		return nil
	}
	return d.at.pair.dir.lastPair()
}
