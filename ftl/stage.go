package ftl

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// maxChange bounds the data of one change, and the size of a held object.
const maxChange = 64 * layout.KiB

// An ID names an object. IDs start at 1.
type ID uint64

// An Object is what the log knows of an ID, staged changes included.
type Object struct {
	ID   ID
	Meta []byte // nil only if damage destroyed it; it must not be changed
	// Size is the length of the stream, and Stored what its data takes on the chip.
	Size, Stored     int64
	Written, Changed int64 // nanoseconds since 1970; whole microseconds take less room
	Lock             Lock
}

// A Change alters one object. The first change to a new ID creates it, and must have Meta.
type Change struct {
	ID   ID
	Meta []byte // nil leaves it as it is

	// SetTimes gives the object both times. Nothing else changes them.
	SetTimes         bool
	Written, Changed int64

	// Resize cuts the stream to Size, or adds a hole. It comes before Data is written.
	Resize bool
	Size   int64

	// Data, at most 64 KiB, is written at Offset. It is copied.
	Offset int64
	Data   []byte

	// Remove ends the object, and its ID is not used again.
	Remove bool
}

// stage holds the changes that await a commit.
type stage struct {
	drafts map[ID]*draft
	staged need // of all the drafts
}

// NewID returns an ID that no object has.
func (l *Log) NewID() ID {
	l.nextID++
	return l.nextID - 1
}

// Object returns the object with that ID, if there is one.
func (l *Log) Object(id ID) (Object, bool) {
	o, d := l.objects[id], l.drafts[id]
	if d == nil && !o.exists() || d != nil && d.removed {
		return Object{}, false
	}
	found, stat := Object{ID: id}, wire.Stat{}
	if o.exists() {
		found.Meta, found.Stored, found.Lock, stat = o.meta, o.stored, o.lock(), o.stat
	}
	if d != nil {
		if d.floor == 0 {
			found.Stored = 0
		}
		if d.meta != nil {
			found.Meta = d.meta
		}
		found.Stored, stat = found.Stored+int64(d.bytes), d.stat
	}
	found.Size, found.Written, found.Changed = stat.Size, stat.Written, stat.Changed
	return found, true
}

// Objects yields every object, in order of ID.
func (l *Log) Objects() iter.Seq[Object] {
	return func(yield func(Object) bool) {
		ids := slices.AppendSeq(slices.Collect(maps.Keys(l.objects)), maps.Keys(l.drafts))
		slices.Sort(ids)
		for _, id := range slices.Compact(ids) {
			if o, found := l.Object(id); found && !yield(o) {
				return
			}
		}
	}
}

// Apply stages a handful of changes, all or none. Reads see them at once, and they are sure to fit
// when they are committed. It may first commit what was staged before.
//
// Removing, shrinking and setting times work even on a full volume. But a new time can take a few
// bytes more than the old, so changes that free nothing are refused before they crowd out removals.
func (l *Log) Apply(changes ...Change) error {
	if l.refusal != nil {
		return l.refusal
	}
	asked, err := l.weigh(changes)
	if err != nil {
		return err
	}
	// A commit turns estimates into facts, and gives back the room of what was removed.
	if !l.admits(asked) {
		if err := l.Commit(); err != nil {
			return err
		}
	}
	if !l.admits(asked) {
		l.unholdAll()
		if err := l.Commit(); err != nil {
			return err
		}
	}
	if !l.withinCapacity(asked) {
		return ErrNoSpace
	}
	promised := l.promised(l.staged.plus(asked.need))
	for _, c := range changes {
		l.edit(c.ID, func(d *draft) {
			d.apply(c)
			d.held = d.held && d.stat.Size <= maxChange
		})
	}
	if promised {
		return nil
	}
	return l.commitOrDiscard()
}

// commitOrDiscard finds out whether the drafts fit by trying.
func (l *Log) commitOrDiscard() error {
	err := l.commit()
	if err != nil {
		clear(l.drafts)
		l.staged = need{}
	}
	return err
}

func (l *Log) edit(id ID, change func(*draft)) {
	d := l.drafts[id]
	if d == nil {
		d = &draft{id: id, touched: true}
		if o := l.objects[id]; o.exists() {
			d.stat, d.floor, d.touched = o.stat, o.stat.Size, false
		}
		l.drafts[id] = d
	} else {
		l.staged = l.staged.minus(d.need())
	}
	change(d)
	l.staged = l.staged.plus(d.need())
}

func (l *Log) dropDraft(d *draft) {
	l.staged = l.staged.minus(d.need())
	delete(l.drafts, d.id)
}

// weigh checks changes, and works out what they ask for.
func (l *Log) weigh(changes []Change) (request, error) {
	var asked request
	for i, c := range changes {
		o, exists := l.Object(c.ID)
		creates, removed := !exists, false
		for _, earlier := range changes[:i] {
			if earlier.ID == c.ID {
				creates, removed = false, removed || earlier.Remove
			}
		}
		switch {
		case removed, creates && (c.Meta == nil || c.Remove || !l.isUnused(c.ID)):
			return asked, fmt.Errorf("object %d: %w", c.ID, fs.ErrNotExist)
		case !c.withinLimits():
			return asked, fmt.Errorf("object %d: a change beyond the limits: %w", c.ID, fs.ErrInvalid)
		case o.Lock != 0 && (c.Remove || c.Resize || len(c.Data) > 0):
			return asked, fmt.Errorf("object %d is %w", c.ID, ErrLocked)
		}
		asked.add(c, o, creates)
	}
	return asked, nil
}

// isUnused reports whether NewID has given out id, and the log knows nothing more of it.
func (l *Log) isUnused(id ID) bool {
	return id != 0 && id < l.nextID && l.objects[id] == nil && l.drafts[id] == nil
}

func (c Change) withinLimits() bool {
	inStream := func(offset int64) bool { return offset >= 0 && offset <= MaxSize }
	return (c.Meta == nil || len(c.Meta) > 0 && len(c.Meta) <= MaxMeta) && len(c.Data) <= maxChange &&
		inStream(c.Size) && inStream(c.Offset) && inStream(c.Offset+int64(len(c.Data)))
}

// WriteAt stages p at offset, and sets both of the object's times to now. If not all of p fits, it
// stages a prefix and returns [ErrNoSpace].
func (l *Log) WriteAt(id ID, p []byte, offset, now int64) (int, error) {
	done := 0
	for step := maxChange; done < len(p); {
		part := p[done:min(len(p), done+step)]
		err := l.Apply(Change{ID: id, SetTimes: true, Written: now, Changed: now, Offset: offset + int64(done), Data: part})
		switch {
		case err == nil:
			done += len(part)
		case errors.Is(err, ErrNoSpace) && len(part) > minPiece:
			step = len(part) / 2
		default:
			return done, err
		}
	}
	return done, nil
}

// Dirty reports whether [Log.Commit] has anything to write.
func (l *Log) Dirty() bool {
	for _, d := range l.drafts {
		if d.due() {
			return true
		}
	}
	return false
}

func (l *Log) dueDrafts() []*draft {
	var due []*draft
	for _, d := range l.drafts {
		if d.due() {
			due = append(due, d)
		}
	}
	slices.SortFunc(due, func(a, b *draft) int { return cmp.Compare(a.id, b.id) })
	return due
}
