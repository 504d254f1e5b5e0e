package segments

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// A cut program can leave cells half programmed, which read differently each time.
const (
	// FaintBits is how many bits of a cut program are taken to be unsettled, at most.
	FaintBits = 2
	// SteadyBits is how many bits may differ between two long reads before the wiring is blamed.
	SteadyBits = 16
	// UnsettledReads is how many reads it takes to see both values of an unsettled bit.
	UnsettledReads = 20

	// steadyReads is enough for one reading to come three times, even with three unsettled bits.
	steadyReads = 2*(1<<3) + 1
)

// A Reader is a table, and the chip to read from.
type Reader struct {
	*Table
	device media.Device
}

// Afresh returns a reader of the same volume with a new table, which logs nothing.
func (r *Reader) Afresh() *Reader { return &Reader{NewTable(r.Shape, r.Locks, nil), r.device} }

// Geometry returns the chip's pages, sectors and blocks.
func (r *Reader) Geometry() layout.Geometry { return r.device.Geometry() }

// Read returns size bytes from an address on the chip.
func (r *Reader) Read(address int64, size int) ([]byte, error) {
	p := make([]byte, size)
	if err := r.device.Read(address, p); err != nil {
		return nil, err
	}
	return p, nil
}

// ReadSteadily reads a range until its bytes are good, or the same for the third time.
func (r *Reader) ReadSteadily(where layout.Range, good func([]byte) bool) ([]byte, error) {
	seen := map[string]int{}
	for range steadyReads {
		b, err := r.Read(where.Start, int(where.Size()))
		if seen[string(b)]++; err != nil || good(b) || seen[string(b)] == 3 {
			return b, err
		}
	}
	return nil, fmt.Errorf("reading %v: %w", where, fault.ErrUnsteady)
}

// ReadHeaders fills the table from each segment's label and opening. It returns the segments that
// have an opening, newest first.
func (r *Reader) ReadHeaders(edges Edges) ([]*Segment, error) {
	for _, s := range r.all {
		if s.Overlaps(r.Locks.Unreadable) {
			continue
		}
		if err := r.readHeader(s, edges); err != nil {
			return nil, err
		}
		r.sequence = max(r.sequence, s.Sequence())
	}
	r.estimateErases()
	opened := r.Where(func(s *Segment) bool { return s.Sequence() != 0 })
	slices.SortStableFunc(opened, func(a, b *Segment) int { return cmp.Compare(b.Sequence(), a.Sequence()) })
	return opened, nil
}

func (r *Reader) readHeader(s *Segment, edges Edges) error {
	header, err := r.ReadEdge(edges, s.Span.Start, wire.HeaderSize)
	if err != nil {
		return err
	}
	label, labelled := wire.DecodeLabel(header)
	if labelled = labelled && label.Volume == r.Volume && label.Index == s.Index; labelled {
		s.erases = label.Erases
	}
	opening, opened := wire.DecodeOpening(header[wire.OpeningAt:], r.Volume, s.Index)
	s.headerIntact = labelled && opened
	if !opened {
		tail, err := r.ReadEdge(edges, s.Address(r.SegmentBytes-TailSize), TailSize)
		if err != nil {
			return err
		}
		footer := tail[TailSize-wire.FooterSize:]
		// Blank proves nothing, for a cut erase can look so. The marks written after it do.
		s.erased = labelled && wire.Blank(header[wire.ClaimAt:]) &&
			wire.Blank(footer[:wire.OpeningSize]) && string(footer[wire.OpeningSize:]) == wire.EndMark
		opening, opened = wire.DecodeOpening(footer, r.Volume, s.Index)
	}
	if opened {
		s.opening = opening
	}
	return nil
}

// estimateErases gives the mean count to segments whose own died with a cut erase.
func (t *Table) estimateErases() {
	var sum, known uint64
	for _, s := range t.all {
		if s.erases != 0 {
			sum, known = sum+uint64(s.erases), known+1
		}
	}
	for _, s := range t.all {
		if s.erases == 0 && known > 0 {
			s.erases = uint32((sum + known - 1) / known)
		}
	}
}
