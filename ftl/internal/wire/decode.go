package wire

import "encoding/binary"

// glanceAt is how many entries, or extents of one entry, a quick test looks at.
const glanceAt = 4

// zeros stands in for bytes that a body lacks.
var zeros [MaxExtent]byte

// DecodeCommit reads the body of a commit. The entries share body's memory.
func DecodeCommit(body []byte, baseTime int64) ([]Entry, bool) {
	d := decoder{body: body, context: context{time: baseTime}, barred: Embedded}
	return d.entries()
}

// A decoder stops at its first fault, after which every read gives zero.
type decoder struct {
	context
	body   []byte
	at     int
	barred Place
	glance bool // stop after a few extents of an entry
	failed bool
}

func (d *decoder) require(ok bool) {
	if !ok {
		d.failed, d.at = true, len(d.body)
	}
}

func (d *decoder) bytes(n int) []byte {
	if n > len(d.body)-d.at {
		d.require(false)
		return zeros[:n]
	}
	d.at += n
	return d.body[d.at-n : d.at : d.at]
}

func (d *decoder) uvarint(limit uint64) uint64 {
	v, n := binary.Uvarint(d.body[d.at:])
	if n <= 0 || v > limit {
		d.require(false)
		return 0
	}
	d.at += n
	return v
}

func (d *decoder) varint() int64 {
	v := d.uvarint(1<<64 - 1)
	return int64(v>>1) ^ -int64(v&1)
}

func (d *decoder) entries() ([]Entry, bool) {
	var entries []Entry
	for d.at < len(d.body) {
		entries = append(entries, d.entry())
	}
	if d.failed {
		return nil, false
	}
	return entries, true
}

func (d *decoder) entry() Entry {
	e := Entry{ID: d.uvarint(MaxID)}
	flags := d.bytes(1)[0]
	d.require(e.ID != 0 && (flags&hasStat != 0 || flags < sizeIsEnd))
	if flags&hasStat != 0 {
		e.HasStat, e.Stat = true, d.stat(flags)
	}
	if flags&hasMeta != 0 {
		e.Meta = d.bytes(int(d.uvarint(MaxMeta)))
		d.require(len(e.Meta) > 0)
	}
	var end int64
	for more := flags&hasExtents != 0; more && (!d.glance || len(e.Extents) < glanceAt); {
		var extent Extent
		extent, more = d.extent(end, e.Stat.Version)
		e.Extents, end = append(e.Extents, extent), extent.End()
	}
	if flags&sizeIsEnd != 0 {
		e.Stat.Size = end
	}
	return e
}

func (d *decoder) stat(flags byte) Stat {
	var s Stat
	if flags&sizeIsEnd == 0 {
		s.Size = int64(d.uvarint(MaxObjectSize))
	}
	s.Changed = d.nanoseconds(flags&changedInNanoseconds != 0)
	s.Written = s.Changed
	if flags&hasWritten != 0 {
		s.Written = d.nanoseconds(flags&writtenInNanoseconds != 0)
	}
	if flags&hasVersion != 0 {
		both := d.uvarint(MaxVersion << flagBits)
		s.Version, s.Flags = both>>flagBits, Flags(both&(1<<flagBits-1))
	}
	if s.Version != 0 {
		s.Weight = order.Uint32(d.bytes(4))
	}
	return s
}

func (d *decoder) nanoseconds(whole bool) int64 {
	if whole {
		return int64(order.Uint64(d.bytes(8)))
	}
	d.time += d.varint()
	return d.time * nanosPerTick
}

func (d *decoder) extent(previousEnd int64, version uint64) (e Extent, more bool) {
	flags := d.bytes(1)[0]
	e = Extent{Place: Place(flags & placeMask), Compressed: flags&compressed != 0, Offset: previousEnd}
	if flags&adjoins == 0 {
		e.Offset = int64(d.uvarint(MaxObjectSize))
	}
	e.Length = int64(d.uvarint(uint64(MaxObjectSize - e.Offset)))
	switch {
	case flags&ownVersion != 0:
		e.Version = d.uvarint(MaxVersion)
	case flags&statVersion != 0:
		e.Version = version
	}
	if e.HasData() {
		e.Stored = int(min(e.Length, MaxExtent))
	}
	if e.Compressed {
		e.Stored = int(d.uvarint(MaxBody))
	}
	d.require(e.Length > 0 && e.Place <= Separate && e.Place != d.barred && e.Stored <= MaxBody &&
		(e.HasData() && e.Length <= MaxExtent || !e.HasData() && !e.Compressed))

	switch e.Place {
	case Inline:
		e.Skip = d.at
		e.Data = d.bytes(e.Stored)
	case Embedded:
		d.embedded += d.varint()
		e.Address = d.embedded
		e.RecordSize = int(d.uvarint(MaxBody + MaxFrame))
		e.Skip = int(d.uvarint(MaxBody))
		d.require(e.Address >= 0 && e.Address < MaxSegmentSize && RecordSize(e.Skip+e.Stored) <= e.RecordSize)
	case Separate:
		e.Address = int64(order.Uint32(d.bytes(4)))
	}
	return e, flags&moreExtents != 0 && !d.failed
}

// CouldBeCommit is a quick test that nearly all noise fails.
func CouldBeCommit(body []byte) bool {
	d := decoder{body: body, barred: Embedded, glance: true}
	for range glanceAt {
		if d.at == len(body) || len(d.entry().Extents) == glanceAt {
			break
		}
	}
	return !d.failed
}
