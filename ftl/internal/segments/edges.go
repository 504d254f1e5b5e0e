package segments

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

const (
	// TailSize is how much of a segment's end is read at first: the footer, and a few slots.
	TailSize = wire.FooterSize + 4*wire.SlotSize
	// FirstRecordSize is enough for the summary with only a roster that most segments start with.
	FirstRecordSize = 48
)

// Edges are the headers, first records and tails of segments that the search for a volume has read, by their
// addresses. They save opening the volume from reading them again. They may be nil.
type Edges map[int64][]byte

// HeadSize is how much of a segment's start belongs to its edges.
const HeadSize = wire.HeaderSize + FirstRecordSize

// Keep adds the first HeadSize and the last TailSize bytes of a segment.
func (e Edges) Keep(segment layout.Range, head, tail []byte) {
	e[segment.Start], e[segment.Start+wire.HeaderSize] = head[:wire.HeaderSize], head[wire.HeaderSize:]
	e[segment.End-int64(TailSize)] = tail
}

// ReadEdge is Read, but takes the bytes from edges if they are there. It does so only once, because
// whoever reads a second time wants a second look.
func (r *Reader) ReadEdge(edges Edges, address int64, size int) ([]byte, error) {
	if b := edges[address]; len(b) == size {
		delete(edges, address)
		return b, nil
	}
	return r.Read(address, size)
}
