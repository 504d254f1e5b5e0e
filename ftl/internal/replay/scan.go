package replay

import (
	"bytes"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// maxGaps bounds the damaged places of one segment that are weighed one by one.
const maxGaps = 256

// A scanner finds every record of a segment, whatever lies between them.
type scanner struct {
	*contents
	loader  *loader
	bytes   []byte
	written int // where the last byte before the valid slots ends that is not blank
}

// scan reads a whole segment. A record that fails its check is a torn write if nothing valid
// follows it, and damage otherwise.
func (l *loader) scan(s *segments.Segment, f footer) (*contents, error) {
	b, err := l.Read(s.Span.Start, l.SegmentBytes)
	if err != nil {
		return nil, err
	}
	c := l.scanBytes(s, f, b)
	if len(c.findings) == 0 && f.stopped {
		return c, nil
	}
	// Recovery would act on what is missing, so that must be the chip's doing and not the wires'.
	again, err := l.Read(s.Span.Start, l.SegmentBytes)
	if err != nil || bytes.Equal(b, again) {
		return c, err
	}
	if other := l.scanBytes(s, f, again); len(other.records) > len(c.records) {
		c = other
	}
	// Behind the last record, a cut may have left any number of cells on the edge.
	if end := c.recordsEnd(); wire.DifferingBits(b[:end], again[:end]) > segments.SteadyBits {
		return nil, fault.ErrUnsteady
	}
	return c, nil
}

func (l *loader) scanBytes(s *segments.Segment, f footer, b []byte) *contents {
	sc := scanner{contents: &contents{Segment: s, footer: f, scanned: true}, loader: l, bytes: b[:l.FooterAt()]}
	end := len(sc.bytes)
	if f.intact {
		end = l.SlotAt(f.sureSlots - 1)
	}
	sc.written = wire.WrittenLength(b[:end])
	sc.findRecords()
	sc.correctGaps()
	sc.judgeGaps()
	return sc.contents
}

func (s *scanner) salt(at int) wire.Salt { return s.loader.PlaceSalt(s.Sequence(), at) }

// header returns what a record at that position claims to be, or a size of 0 if it cannot be one.
func (s *scanner) header(at int) (wire.Kind, int) {
	kind, size := wire.Header(s.bytes[min(at, len(s.bytes)):])
	if at+size > len(s.bytes) {
		return 0, 0
	}
	return kind, size
}

func (s *scanner) recordAt(at int) (record, bool) {
	kind, size := s.header(at)
	if size == 0 || kind == wire.KindData {
		return record{}, false
	}
	b := s.bytes[at : at+size]
	// A search tries every position, so the quick tests come before the check of a long record.
	switch {
	case kind == wire.KindSummary && wire.PreviousSummary(b) >= at,
		kind == wire.KindCommit && !wire.CouldBeCommit(wire.Body(b)),
		!wire.Intact(b, s.salt(at)):
		return record{}, false
	}
	return s.loader.parse(s.contents, at, b)
}

// skipData returns the first position from at on that does not start a data record.
func (s *scanner) skipData(at int) int {
	for kind, size := s.header(at); kind == wire.KindData; kind, size = s.header(at) {
		at += size
	}
	return at
}

// onlyDataBetween reports whether data records lead from start exactly to end, as noise would not.
func (s *scanner) onlyDataBetween(start, end int) bool {
	for kind, size := s.header(start); kind == wire.KindData && start < end; kind, size = s.header(start) {
		start += size
	}
	return start == end
}

func (s *scanner) findRecords() {
	for at, skipped := wire.HeaderSize, 0; at < s.written; {
		// A run of data that has led to no record once is not followed again.
		r, found := record{}, false
		if at >= skipped {
			skipped = s.skipData(at)
			r, found = s.recordAt(skipped)
		}
		for ; !found && at < s.written; at++ {
			r, found = s.recordAt(at)
		}
		if found {
			s.records, at = append(s.records, r), r.at+r.size
		}
	}
}
