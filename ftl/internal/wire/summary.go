package wire

import (
	"encoding/binary"

	"github.com/flashfs/flashfs/ftl/internal/squeeze"
)

// A Summary repeats what still holds of the commits since the summary before it. Mounting reads
// only summaries, and either copy of a fact makes up for damage to the other.
type Summary struct {
	Previous int // the position of the summary before, or 0 for the first of a segment
	Roster   *Roster
	Entries  []Entry
}

// A Roster gives the state of the whole volume. Only the last one in the log counts.
type Roster struct {
	Roles  Roles
	NextID uint64
	Flags  RosterFlags
}

// RosterFlags are a volume's stored states.
type RosterFlags uint8

// The flags of a volume.
const (
	CommitsLost RosterFlags = 1 << iota // damage has destroyed commits
	Purging                             // old copies of a read-locked object may remain
	Abandoned                           // formatting has begun to erase the volume
	MCUPreset                           // compression is to keep within [squeeze.Near]
)

const (
	hasRoster = 1 << iota
	deflated
	rolesInRuns

	summaryHeaderSize = 4
)

// SummaryBound is the most bytes that the record of a summary takes beyond its entries and roster.
const SummaryBound = MaxFrame + summaryHeaderSize

// RosterBound is the most bytes that the roster of that many segments takes.
func RosterBound(segments int) int { return 1 + uvarintSize(MaxID) + rolesSize(segments) }

// Encode returns the body of the summary's record.
func (s Summary) Encode(reach squeeze.Reach) []byte {
	b := append(appendPosition(nil, s.Previous), 0)
	if s.Roster != nil {
		b[3] |= hasRoster
		b = binary.AppendUvarint(append(b, byte(s.Roster.Flags)), s.Roster.NextID)
		b = append(b, s.Roster.Roles.packed...)
		if s.Roster.Roles.inRuns {
			b[3] |= rolesInRuns
		}
	}
	entries := AppendEntries(nil, s.Entries, 0)
	if packed, ok := squeeze.Compress(entries, reach); ok {
		b[3] |= deflated
		entries = packed
	}
	return append(b, entries...)
}

// Repeats returns the least bytes that commits take to state the summary's entries.
func (s Summary) Repeats() (size int) {
	for _, e := range s.Entries {
		size += IDBound(e.ID) + len(e.Meta) + 2*len(e.Extents)
	}
	return size
}

// PreviousSummary reads only the Previous field from the start of a summary's record, unchecked.
func PreviousSummary(record []byte) int { return position(record[RecordHeaderSize:]) }

// DecodeSummary reads the body of a summary, on a volume of that many segments.
func DecodeSummary(body []byte, segments int) (Summary, bool) {
	d := decoder{body: body}
	s := Summary{Previous: position(d.bytes(3))}
	flags := d.bytes(1)[0]
	if flags&hasRoster != 0 {
		s.Roster = &Roster{Flags: RosterFlags(d.bytes(1)[0])}
		s.Roster.NextID = d.uvarint(MaxID)
		s.Roster.Roles = d.roles(segments, flags&rolesInRuns != 0)
	}
	entries, ok := body[d.at:], !d.failed
	if ok && flags&deflated != 0 {
		entries, ok = squeeze.Expand(entries, MaxExtent)
	}
	if ok {
		s.Entries, ok = (&decoder{body: entries, barred: Inline}).entries()
	}
	return s, ok
}
