package plainreader

import (
	"math"
	"time"
)

const (
	maxID       = 1 << 48
	maxOffset   = 1 << 44
	maxMetadata = 400
)

// An entry states facts about one object. One that states none removes the object.
type entry struct {
	id       uint64
	stat     *stat
	metadata []byte
	extents  []extent
}

func (e entry) removes() bool { return e.stat == nil && e.metadata == nil && e.extents == nil }

type stat struct {
	size                             int64
	changed, written                 time.Time
	version                          uint64
	weight                           uint32
	writeLocked, readLocked, inDoubt bool
}

type place uint8

const (
	hole place = iota
	lost
	inline
	embedded
	separate
)

type extent struct {
	offset, length int64
	version        uint64
	place          place
	compressed     bool
	stored         int

	inline []byte
	// The commit that holds an embedded extent's bytes, and where in its body they are.
	segment                  *segment
	position, size, skipping int
	// address is that of a separate extent's data record.
	address int
}

func (e extent) end() int64 { return e.offset + e.length }

// An entryDecoder holds what carries on from one entry of a record to the next.
type entryDecoder struct {
	cursor
	segment         *segment
	kind            recordKind
	runningTime     int64
	runningPosition int64
}

func (s *segment) entries(r record) ([]entry, error) {
	d := entryDecoder{cursor: cursor{rest: r.body}, segment: s, kind: r.kind, runningTime: s.baseTime}
	if r.kind == summary {
		_, body, compressed, err := s.splitSummary(r)
		if err == nil && compressed {
			body, err = inflate(body)
		}
		if err != nil {
			return nil, err
		}
		d.rest, d.runningTime = body, 0
	}
	var entries []entry
	for len(d.rest) > 0 {
		entries = append(entries, d.entry())
	}
	return entries, d.err
}

func (d *entryDecoder) entry() entry {
	e := entry{id: d.varint(maxID)}
	f := d.flags()
	d.require(e.id != 0, "an entry has ID 0")
	d.require(f.bit(0) || f>>3 == 0, "an entry has the flags of a stat without one")
	if f.bit(0) {
		e.stat = d.stat(f)
	}
	if f.bit(1) {
		e.metadata = d.bytes(int(d.varint(maxMetadata)))
		d.require(len(e.metadata) > 0, "metadata is empty")
	}
	var end int64
	for more := f.bit(2); more && d.err == nil; {
		extentFlags := d.flags()
		x := d.extent(extentFlags, end, e.stat)
		e.extents, end, more = append(e.extents, x), x.end(), extentFlags.bit(7)
	}
	if e.stat != nil && f.bit(3) {
		e.stat.size = end
	}
	return e
}

func (d *entryDecoder) stat(f flags) *stat {
	var s stat
	if !f.bit(3) {
		s.size = int64(d.varint(maxOffset))
	}
	s.changed = d.time(f.bit(4))
	s.written = s.changed
	if f.bit(5) {
		s.written = d.time(f.bit(6))
	}
	if f.bit(7) {
		v := d.varint(math.MaxUint64)
		state := flags(v & 7)
		s.version, s.writeLocked, s.readLocked, s.inDoubt = v>>3, state.bit(0), state.bit(1), state.bit(2)
		if s.version != 0 {
			s.weight = uint32(d.unsigned(4))
		}
	}
	return &s
}

func (d *entryDecoder) time(nanoseconds bool) time.Time {
	if nanoseconds {
		return time.Unix(0, d.signed())
	}
	d.runningTime += d.svarint()
	return time.UnixMicro(d.runningTime)
}

func (d *entryDecoder) extent(f flags, endOfLast int64, own *stat) extent {
	x := extent{place: place(f & 7), offset: endOfLast, compressed: f.bit(3)}
	if !f.bit(4) {
		x.offset = int64(d.varint(maxOffset))
	}
	x.length = int64(d.varint(uint64(maxOffset - x.offset)))
	switch {
	case f.bit(5):
		x.version = d.varint(math.MaxUint64)
	case f.bit(6) && own != nil:
		x.version = own.version
	default:
		d.require(!f.bit(6), "an extent takes its version from a stat that is not there")
	}
	if x.place == hole || x.place == lost {
		d.require(!x.compressed, "an extent without bytes is compressed")
		return x
	}
	d.require(x.length <= maxInflated, "an extent is too long")
	x.stored = int(x.length)
	if x.compressed {
		x.stored = int(d.varint(maxBody))
	}
	switch {
	case x.place == inline && d.kind == commit:
		x.inline = d.bytes(x.stored)
	case x.place == embedded && d.kind == summary:
		d.runningPosition += d.svarint()
		d.require(d.runningPosition >= 0 && d.runningPosition < int64(d.segment.segmentSize), "a commit lies outside its segment")
		x.segment, x.position = d.segment, int(d.runningPosition)
		x.size = int(d.varint(uint64(d.segment.segmentSize)))
		x.skipping = int(d.varint(maxBody))
	case x.place == separate:
		x.address = int(min(d.unsigned(4), maxWindow))
	default:
		d.require(false, "an extent has a place that its record cannot have")
	}
	return x
}
