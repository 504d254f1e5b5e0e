package stage

import (
	"github.com/flashfs/flashfs/ftl/internal/shape"
)

// entryBound is the most that an entry takes without its Meta and extents.
const entryBound = 8 + 7 + 16 + 9 + 4

// A Need is an upper bound on the bytes that a commit writes.
type Need struct {
	Data    int // with the frames of the records that it would have if no segment ended
	Entries int
}

func needFor(meta []byte, data, spans int) Need {
	// A hole may come before each span, and after the last.
	return Need{data + spans*shape.ExtentOverhead, entryBound + len(meta) + 2 + (2*spans+1)*shape.ExtentBound}
}

// Need returns the most that staging the change adds.
func (c Change) Need() Need { return needFor(c.Meta, len(c.Data), min(1, len(c.Data))) }

// Plus returns the need of both.
func (n Need) Plus(other Need) Need { return Need{n.Data + other.Data, n.Entries + other.Entries} }

func (n Need) minus(other Need) Need { return Need{n.Data - other.Data, n.Entries - other.Entries} }

// DataRoom returns the room for the data, when it is split into records.
func (n Need) DataRoom() int { return n.Data + n.Data/shape.MaxRaw*shape.ExtentOverhead }

// Footprint returns the most that the commit adds to the footprint of the log.
func (n Need) Footprint() int { return n.DataRoom() + 2*n.Entries }
