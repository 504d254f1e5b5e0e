package jffs2

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const maxName = 254

// A store is an [edit.Store] and an [edit.Linker].
type store struct {
	journal  *journal
	settings settings
	packer   packer
	now      time.Time

	files      map[edit.ID]*file
	lastID     edit.ID
	lastNumber uint32 // the highest of any inode that the flash speaks of

	reserve    int    // blocks that are left free
	firstSlack int64  // of the journal, before any change
	mostFree   int    // blocks that have been free at once
	unnoted    []byte // the compressors, unless a note lists them all
	// begun is true once a change has been made, and unsynced from then until Sync.
	begun, unsynced bool
	streak          int // names that were superseded since data was last written

	// The data of the record that was read last.
	cached     *record
	cachedData []byte
}

var _ edit.Linker = (*store)(nil)

func newStore(flash edit.Flash, p settings, size int64, o edit.Options) *store {
	s := &store{
		journal: newJournal(flash, p, size), settings: p, packer: p.packer(), now: o.Now,
		files: map[edit.ID]*file{}, lastNumber: rootInode,
		reserve: linuxReserve(size, p.eraseBlock),
	}
	if o.NoReserve {
		s.reserve = ownReserve
	}
	s.journal.forget, s.firstSlack = s.forget, s.journal.slack
	s.enrol(&file{number: rootInode, attributes: attributes{mode: defaultDirMode}})
	return s
}

func (s *store) enrol(f *file) {
	s.lastID++
	f.id, s.files[s.lastID] = s.lastID, f
}

func (s *store) file(id edit.ID) (*file, error) {
	if f := s.files[id]; f != nil {
		return f, nil
	}
	return nil, fs.ErrNotExist
}

func (s *store) Traits() edit.Traits {
	return edit.Traits{MaxName: maxName, Size: s.journal.blocks[len(s.journal.blocks)-1].End, Unix: true, TimeStep: time.Second}
}

func (s *store) Settings() edit.Settings { return s.settings.words() }

func (s *store) Stat(id edit.ID) (edit.Info, error) {
	f, err := s.file(id)
	if err != nil {
		return edit.Info{}, err
	}
	info := edit.Info{Meta: edit.Meta{Mode: f.fileMode(), UID: uint32(f.uid), GID: uint32(f.gid)}, Links: uint32(len(f.links))}
	if f.newest != nil {
		info.Modified = time.Unix(int64(f.modified), 0)
	}
	switch {
	case f.isRegular():
		info.Size = f.size
	case info.Mode&fs.ModeSymlink != 0:
		info.Size = int64(len(f.special))
	case info.Mode&fs.ModeDevice != 0:
		info.Device = deviceNumber(s.journal.byteOrder, f.special)
	}
	return info, nil
}

func (s *store) List(id edit.ID) ([]edit.Entry, error) {
	dir, err := s.file(id)
	if err != nil {
		return nil, err
	}
	var entries []edit.Entry
	for _, n := range dir.names {
		if n.child != nil {
			entries = append(entries, edit.Entry{Name: n.text, ID: n.child.id})
		}
	}
	slices.SortFunc(entries, func(a, b edit.Entry) int { return cmp.Compare(a.Name, b.Name) })
	return entries, nil
}

func (s *store) ReadAt(id edit.ID, p []byte, offset int64) error {
	info, err := s.Stat(id)
	if err != nil {
		return err
	}
	if wanted := layout.Span(offset, int64(len(p))); offset < 0 || wanted.End > info.Size {
		return fmt.Errorf("%w: %v is not within the file", fs.ErrInvalid, wanted)
	}
	return s.read(s.files[id], p, offset)
}

func (s *store) read(f *file, p []byte, offset int64) error {
	if !f.isRegular() {
		copy(p, f.special[offset:])
		return nil
	}
	clear(p)
	wanted := layout.Span(offset, int64(len(p)))
	first, end := f.extentsIn(wanted)
	for _, e := range f.extents[first:end] {
		data, err := s.dataOf(e.source)
		if err != nil {
			return err
		}
		if shared := e.Intersect(wanted); data != nil {
			copy(p[shared.Start-offset:shared.End-offset], data[shared.Start-e.source.span.Start:])
		}
	}
	return nil
}

// dataOf returns nil for a hole.
func (s *store) dataOf(r *record) ([]byte, error) {
	if r == s.cached {
		return s.cachedData, nil
	}
	n, err := s.journal.read(r)
	if err != nil || n.compressor() == compressorZero {
		return nil, err
	}
	data, err := expand(n)
	if err == nil {
		s.cached, s.cachedData = r, data
	}
	return data, err
}

// begin comes before each change. Before the first it notes the compressors, whose last nodes may
// go, and erases what a power loss has left.
func (s *store) begin() error {
	s.unsynced, s.mostFree = true, max(s.mostFree, s.journal.free())
	if s.begun {
		return s.journal.err
	}
	s.begun = true
	if note := s.journal.compressorsNote(s.unnoted); len(s.unnoted) > 0 && s.journal.free() > 1 {
		if err := s.makeRoom(aligned(len(note)), 1); err != nil {
			return err
		}
		s.journal.append(&record{}, note)
	}
	return s.eraseDoomed()
}

func (s *store) Sync() error {
	if !s.unsynced {
		return s.journal.err
	}
	if err := s.finishBuilding(); err != nil {
		return err
	}
	if err := s.eraseDoomed(); err != nil {
		return err
	}
	if err := s.restoreReserve(); err != nil {
		return err
	}
	s.unsynced = false
	return s.journal.sync()
}

// finishBuilding ends the time in which a new volume is written as mkfs.jffs2 would, with no covers.
// A reader takes a volume without any for one in which no node is left over.
func (s *store) finishBuilding() error {
	if !s.journal.building {
		return nil
	}
	err := s.journal.commit()
	s.journal.building = false
	return err
}
