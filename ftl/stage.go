package ftl

import (
	"errors"
	"iter"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/policy"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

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

// NewID returns an ID that no object has.
func (l *Log) NewID() ID {
	id := l.index.NextID()
	l.index.UseIDsBelow(id + 1)
	return ID(id)
}

// Object returns the object with that ID, if there is one.
func (l *Log) Object(id ID) (Object, bool) {
	v, exists := l.stage.View(uint64(id))
	if !exists {
		return Object{}, false
	}
	return Object{
		ID: id, Meta: v.Meta, Size: v.Stat.Size, Stored: v.Stored,
		Written: v.Stat.Written, Changed: v.Stat.Changed, Lock: Lock(v.Stat.Flags & wire.Locks),
	}, true
}

// Objects yields every object, in order of ID.
func (l *Log) Objects() iter.Seq[Object] {
	return func(yield func(Object) bool) {
		for _, id := range l.stage.IDs() {
			if o, found := l.Object(ID(id)); found && !yield(o) {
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
	if err := l.refusal(); err != nil {
		return err
	}
	staged := make([]stage.Change, 0, 4)
	for _, c := range changes {
		staged = append(staged, stage.Change{
			ID: uint64(c.ID), Meta: c.Meta, SetTimes: c.SetTimes, Written: c.Written, Changed: c.Changed,
			Resize: c.Resize, Size: c.Size, Offset: c.Offset, Data: c.Data, Remove: c.Remove,
		})
	}
	request, err := policy.RequestFor(l.stage, staged)
	if err != nil {
		return err
	}
	if err := l.admit(request); err != nil {
		return err
	}
	sure := l.planner.SureToFit(l.stage.Need().Plus(request.Need), l.head)
	for _, c := range staged {
		l.stage.Apply(c)
	}
	if sure {
		return nil
	}
	// Only trying can tell.
	if err = l.commit(); err != nil {
		l.stage.Discard()
	}
	return err
}

// admit makes way for a request, or fails with [ErrNoSpace].
func (l *Log) admit(request policy.Request) error {
	// A commit turns estimates into facts, and gives back the room of what was removed.
	if !l.planner.Admits(l.stage, request, l.head) {
		if err := l.Commit(); err != nil {
			return err
		}
	}
	enough := func() bool { return l.planner.WithinCapacity(l.stage.Need(), request) }
	// A hold is given up only if joining cannot make room for both the old and the new contents.
	if !l.stage.Empty() {
		if err := unlessShortOfRoom(l.joinUntil(enough)); err != nil {
			return err
		}
	}
	if !l.planner.Admits(l.stage, request, l.head) {
		l.stage.UnholdAll()
		if err := l.Commit(); err != nil {
			return err
		}
	}
	return l.joinUntil(enough)
}

// WriteAt stages p at offset, and sets both of the object's times to now. If not all of p fits, it
// stages a prefix and returns [ErrNoSpace].
func (l *Log) WriteAt(id ID, p []byte, offset, now int64) (int, error) {
	done := 0
	for step := stage.MaxChange; done < len(p); {
		part := p[done:min(len(p), done+step)]
		err := l.Apply(Change{ID: id, SetTimes: true, Written: now, Changed: now, Offset: offset + int64(done), Data: part})
		switch {
		case err == nil:
			done += len(part)
		case errors.Is(err, ErrNoSpace) && len(part) > shape.MinPiece:
			step = len(part) / 2
		default:
			return done, err
		}
	}
	return done, nil
}

// Dirty reports whether [Log.Commit] has anything to write.
func (l *Log) Dirty() bool { return l.stage.Dirty() }

// Hold keeps later changes to an object's size, times and stream out of commits until [Log.Unhold],
// so that a rewrite reaches the chip whole. The hold also ends when the object passes 64 KiB, when
// its old and new contents cannot both fit, and at Close.
func (l *Log) Hold(id ID) error {
	if l.stage.IsDue(uint64(id)) {
		if err := l.Commit(); err != nil {
			return err
		}
	}
	if !l.index.Object(uint64(id)).Exists() {
		return fault.NoObject(uint64(id))
	}
	l.stage.Hold(uint64(id))
	return nil
}

// Unhold lets the next commit take all of an object's changes.
func (l *Log) Unhold(id ID) { l.stage.Unhold(uint64(id)) }
