package policy

import (
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stage"
)

// These footprints serve where a close guess is better than a bound.
const (
	typicalExtent = 36
	typicalObject = 32
)

// A Request is what some changes ask of the volume.
type Request struct {
	Need    stage.Need
	adds    int // footprint that will stay
	borrows int // footprint that is likely to be made up for by what it replaces
	saves   int // footprint that is likely to go
}

// RequestFor checks that changes can be staged, all of them, and works out what they ask for.
func RequestFor(staged *stage.Stage, changes []stage.Change) (Request, error) {
	var r Request
	for i, c := range changes {
		before, creates, err := staged.Check(c, changes[:i])
		if err != nil {
			return Request{}, err
		}
		r.add(c, before, creates)
	}
	return r, nil
}

// RequestToCopy returns the request for a second copy of that many stored bytes.
func RequestToCopy(stored int64) Request {
	return Request{adds: stage.Need{Data: int(stored)}.DataRoom()}
}

func (r *Request) add(c stage.Change, before stage.View, creates bool) {
	r.Need = r.Need.Plus(c.Need())
	data := len(c.Data) + (len(c.Data)+shape.MaxRaw-1)/shape.MaxRaw*typicalExtent
	switch size := before.Stat.Size; {
	case c.Remove:
	case creates:
		r.adds += typicalObject + 2*len(c.Meta) + data
	case c.Resize && c.Size > size, len(c.Data) > 0 && c.Offset+int64(len(c.Data)) > size:
		r.adds += max(data, typicalExtent)
	default:
		r.borrows += data + 2*max(0, len(c.Meta)-len(before.Meta))
	}
	r.saves += savings(c, before)
}

func savings(c stage.Change, before stage.View) int {
	switch size := before.Stat.Size; {
	case c.Remove, c.Resize && c.Size == 0 && size > 0:
		return typicalObject
	case c.Resize && c.Size < size:
		return 1 + int(float64(before.Stored)*float64(size-c.Size)/float64(size))
	case c.Meta != nil:
		return 2 * max(0, len(before.Meta)-len(c.Meta))
	}
	return 0
}
