// Package stage holds the changes that await a commit, and shows each object as it will be after it.
// It reads the index and does no I/O. Whether a change fits is not its concern, but it keeps an upper
// bound on what the commit will write: the [Need].
package stage

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// MaxChange bounds the data of one change, and the size of a held object.
const MaxChange = 64 * layout.KiB

// A Change alters one object. Package ftl explains the fields.
type Change struct {
	ID               uint64
	Meta             []byte
	SetTimes         bool
	Written, Changed int64
	Resize           bool
	Size             int64
	Offset           int64
	Data             []byte
	Remove           bool
}

// A Stage has the pending changes of each object that has any.
type Stage struct {
	index   *index.Index
	pending map[uint64]*Pending
	need    Need
}

// New returns an empty stage on top of an index.
func New(committed *index.Index) *Stage {
	return &Stage{index: committed, pending: map[uint64]*Pending{}}
}

// Need returns the most that committing everything takes.
func (s *Stage) Need() Need { return s.need }

// Empty reports whether nothing is staged or held.
func (s *Stage) Empty() bool { return len(s.pending) == 0 }

// Dirty reports whether a commit has anything to write.
func (s *Stage) Dirty() bool {
	for _, p := range s.pending {
		if p.due() {
			return true
		}
	}
	return false
}

// Check fails if c cannot follow the earlier changes of its call, which are not staged yet. Otherwise
// it returns the object as it is now, and whether c creates it.
func (s *Stage) Check(c Change, earlier []Change) (before View, creates bool, err error) {
	before, exists := s.View(c.ID)
	creates, removed := !exists, false
	for _, other := range earlier {
		if other.ID == c.ID {
			creates, removed = false, removed || other.Remove
		}
	}
	switch {
	case removed, creates && (c.Meta == nil || c.Remove || !s.isUnused(c.ID)):
		err = fault.NoObject(c.ID)
	case !c.withinLimits():
		err = fmt.Errorf("object %d: a change beyond the limits: %w", c.ID, fs.ErrInvalid)
	case before.Stat.Flags&wire.Locks != 0 && (c.Remove || c.Resize || len(c.Data) > 0):
		err = fmt.Errorf("object %d is %w", c.ID, fault.ErrLocked)
	}
	return before, creates, err
}

// isUnused reports whether id has been given out, and the log knows nothing more of it.
func (s *Stage) isUnused(id uint64) bool {
	return id != 0 && id < s.index.NextID() && s.index.Object(id) == nil && s.pending[id] == nil
}

func (c Change) withinLimits() bool {
	inStream := func(offset int64) bool { return offset >= 0 && offset <= wire.MaxObjectSize }
	return (c.Meta == nil || len(c.Meta) > 0 && len(c.Meta) <= wire.MaxMeta) && len(c.Data) <= MaxChange &&
		inStream(c.Size) && inStream(c.Offset) && inStream(c.Offset+int64(len(c.Data)))
}

// Apply stages a change that has passed Check.
func (s *Stage) Apply(c Change) {
	s.edit(c.ID, func(p *Pending) {
		p.apply(c)
		p.held = p.held && p.stat.Size <= MaxChange
	})
}

func (s *Stage) edit(id uint64, change func(*Pending)) {
	p := s.pending[id]
	if p == nil {
		p = &Pending{id: id, touched: true}
		if o := s.index.Object(id); o.Exists() {
			p.stat, p.floor, p.touched = o.Stat(), o.Stat().Size, false
		}
		s.pending[id] = p
	} else {
		s.need = s.need.minus(p.need())
	}
	change(p)
	s.need = s.need.Plus(p.need())
}

func (s *Stage) drop(p *Pending) {
	s.need = s.need.minus(p.need())
	delete(s.pending, p.id)
}

// IsDue reports whether the next commit has anything to say of an object.
func (s *Stage) IsDue(id uint64) bool { return s.pending[id] != nil && s.pending[id].due() }

// Due returns what the next commit must write, in order of ID.
func (s *Stage) Due() []*Pending {
	var due []*Pending
	for _, p := range s.pending {
		if p.due() {
			due = append(due, p)
		}
	}
	slices.SortFunc(due, func(a, b *Pending) int { return cmp.Compare(a.id, b.id) })
	return due
}

// Committed drops what Due returned, now that the index has it.
func (s *Stage) Committed(due []*Pending) {
	for _, p := range due {
		if p.held {
			s.edit(p.id, func(p *Pending) { p.meta = nil })
		} else {
			s.drop(p)
		}
	}
}

// Discard drops everything.
func (s *Stage) Discard() {
	clear(s.pending)
	s.need = Need{}
}

// Hold keeps later changes to a committed object's stat and stream out of commits.
func (s *Stage) Hold(id uint64) { s.edit(id, func(p *Pending) { p.held = true }) }

// Unhold undoes Hold.
func (s *Stage) Unhold(id uint64) {
	if p := s.pending[id]; p != nil {
		if p.held = false; !p.due() {
			s.drop(p)
		}
	}
}

// UnholdAll ends every hold.
func (s *Stage) UnholdAll() {
	for id := range s.pending {
		s.Unhold(id)
	}
}
