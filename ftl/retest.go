package ftl

import (
	"errors"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// A Verdict is what came of testing a retired segment.
type Verdict string

// The verdicts. Only a sound segment is taken back.
const (
	VerdictSound  Verdict = "sound"  // every cell works
	VerdictWorn   Verdict = "worn"   // some cells are stuck
	VerdictLocked Verdict = "locked" // it is under a lock, or ignores writes as if it were
	VerdictInUse  Verdict = "in use" // not tested, since damage has left something live in it
)

// A Retest is the verdict on one retired segment.
type Retest struct {
	Range   layout.Range
	Verdict Verdict
}

// RetestRetired tests the cells of each retired segment, and makes spares of the sound ones. That
// erases each at least three times. It also works on a log that has turned read-only for lack of spares,
// which then takes changes again.
//
// A power cut loses nothing, and leaves some or all of the segments retired.
func (l *Log) RetestRetired() ([]Retest, error) {
	if err := l.commitAll(); err != nil && !errors.Is(err, errWornOut) {
		return nil, err
	}
	var retests []Retest
	retired := l.chip.Where(func(s *segments.Segment) bool { return s.Role() == wire.Retired })
	for _, s := range retired {
		verdict, err := l.retest(s)
		if err != nil {
			return nil, err
		}
		retests = append(retests, Retest{s.Span, verdict})
	}
	if l.chip.Counts().Retired == len(retired) {
		return retests, nil
	}
	// Recovery may have had no spare until now.
	l.stopped = nil
	if err := l.recover(); err != nil {
		return nil, err
	}
	if err := l.storeRoster(); err != nil {
		return nil, err
	}
	return retests, nil
}

func (l *Log) retest(s *segments.Segment) (Verdict, error) {
	switch {
	case l.index.Footprint(s.Index) > 0:
		return VerdictInUse, nil
	case s.Fenced() || s.Overlaps(l.chip.Locks.All()):
		return VerdictLocked, nil
	}
	switch sound, err := l.chip.Retest(s); {
	case errors.Is(err, media.ErrLocked):
		return VerdictLocked, nil
	case err != nil || !sound:
		return VerdictWorn, err
	}
	return VerdictSound, nil
}
