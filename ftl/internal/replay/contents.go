package replay

import (
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A record is a commit or a summary that has been read and checked.
type record struct {
	at, size int
	kind     wire.Kind
	wire.Summary
}

// contents is what a segment of the log holds.
type contents struct {
	*segments.Segment
	footer
	records  []record
	repeated int // the least bytes of commits that the summaries so far can be repeating
	// The rest is known only after a scan.
	scanned  bool
	tornTail bool     // something follows the last record that is neither blank nor data
	lost     bool     // commits are gone that no summary makes up for
	doubted  []uint64 // objects that those commits seem to have changed
	findings []segments.Finding
}

// contentsOf reads a segment's summaries if they tell all, and otherwise the whole segment.
func (l *loader) contentsOf(s *segments.Segment) (*contents, error) {
	f, err := l.readFooter(s)
	if err != nil {
		return nil, err
	}
	if f.stopped {
		c := &contents{Segment: s, footer: f}
		if complete, err := l.readSummaries(c); complete || err != nil {
			return c, err
		}
	}
	return l.scan(s, f)
}

// readSummaries follows the summaries back from the slot, and reports whether all were intact.
func (l *loader) readSummaries(c *contents) (bool, error) {
	for at, before := c.slot.Summary, l.SegmentBytes; at != 0; {
		if at < wire.HeaderSize || at+wire.RecordHeaderSize > before {
			return false, nil
		}
		b, err := l.readSummary(c.Segment, at, before)
		if err != nil || !wire.Intact(b, l.PlaceSalt(c.Sequence(), at)) {
			return false, err
		}
		r, ok := l.parse(c, at, b)
		if !ok {
			return false, nil
		}
		c.records = append(c.records, r)
		at, before = r.Previous, at
	}
	slices.Reverse(c.records)
	if c.final() {
		return true, nil
	}
	// The mark that says that writing has resumed has no check, so it is not trusted alone.
	next, err := l.Read(c.Address(min(c.recordsEnd(), l.SlotAt(0))), wire.RecordHeaderSize)
	return wire.Blank(next), err
}

// readSummary returns the unchecked record of the summary that lies in a range, or nil. It guesses
// the size, so that one command is mostly enough.
func (l *loader) readSummary(s *segments.Segment, at, before int) ([]byte, error) {
	const margin = 64
	guess := l.summarySize + l.summarySize/4 + margin
	if at == wire.HeaderSize {
		guess = segments.FirstRecordSize
	}
	b, err := l.ReadEdge(l.edges, s.Address(at), min(before-at, guess))
	kind, size := wire.Header(b)
	if err != nil || kind != wire.KindSummary || at+size > before {
		return nil, err
	}
	if l.summarySize = max(size, l.summarySize*3/4); size <= len(b) {
		return b[:size], nil
	}
	rest, err := l.Read(s.Address(at+len(b)), size-len(b))
	return append(b, rest...), err
}

// parse decodes a record that has passed its check.
func (l *loader) parse(c *contents, at int, b []byte) (r record, ok bool) {
	r = record{at: at, size: len(b)}
	switch r.kind, _ = wire.Header(b); r.kind {
	case wire.KindCommit:
		r.Entries, ok = wire.DecodeCommit(wire.Body(b), c.Opening().BaseTime)
	case wire.KindSummary:
		// Summaries compress, so forged ones could fill memory out of all proportion to the chip.
		if c.repeated <= l.SegmentBytes {
			r.Summary, ok = wire.DecodeSummary(wire.Body(b), l.Segments())
			c.repeated += r.Repeats()
		}
	}
	return r, ok && r.Previous < at
}

// effective returns the records to replay: the summaries, and the commits that none of them repeats.
func (c *contents) effective() []record {
	var records []record
	repeatedFrom := c.Span.Size()
	for _, r := range slices.Backward(c.records) {
		if r.kind == wire.KindSummary {
			repeatedFrom = int64(r.Previous)
		} else if int64(r.at) > repeatedFrom {
			continue
		}
		records = append(records, r)
	}
	slices.Reverse(records)
	return records
}

// recordsEnd returns the position after the last record, or 0 if there is none.
func (c *contents) recordsEnd() int {
	if len(c.records) == 0 {
		return 0
	}
	last := c.records[len(c.records)-1]
	return last.at + last.size
}

// endsInSummary reports whether the last record that says anything is a summary.
func (c *contents) endsInSummary() bool {
	for _, r := range slices.Backward(c.records) {
		if r.kind == wire.KindSummary || len(r.Entries) > 0 {
			return r.kind == wire.KindSummary
		}
	}
	return false
}

// rosters returns the positions in records of those that have a roster.
func (c *contents) rosters() []int {
	var found []int
	for i, r := range c.records {
		if r.Roster != nil {
			found = append(found, i)
		}
	}
	return found
}

// dataRefs yields the extents of the segment's records that have a data record.
func (c *contents) dataRefs(yield func(id uint64, e wire.Extent) bool) {
	for _, r := range c.records {
		for _, entry := range r.Entries {
			for _, e := range entry.Extents {
				if e.Place == wire.Separate && !yield(entry.ID, e) {
					return
				}
			}
		}
	}
}
