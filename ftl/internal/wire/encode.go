package wire

import "encoding/binary"

// The byte after an entry's ID says what follows.
const (
	hasStat = 1 << iota
	hasMeta
	hasExtents
	sizeIsEnd // the size is left out, being the end of the last extent
	changedInNanoseconds
	hasWritten // otherwise it equals Changed
	writtenInNanoseconds
	hasVersion // with the flags in its lowest bits

	flagBits = 3
)

// The first byte of an extent has its Place, and above it these.
const (
	placeMask    = 7
	compressed   = 1 << 3
	adjoins      = 1 << 4 // the offset is left out, being the end of the extent before, or 0
	ownVersion   = 1 << 5 // a version follows
	statVersion  = 1 << 6 // the version is that of the entry's stat; with neither it is 0
	moreExtents  = 1 << 7
	nanosPerTick = 1000
)

// context is what one entry of a record leaves to the next, which states only the difference.
type context struct {
	time     int64 // microseconds
	embedded int64 // the position of the last commit pointed at
}

// AppendEntries appends entries to body, counting times from baseTime.
func AppendEntries(body []byte, entries []Entry, baseTime int64) []byte {
	c := context{time: baseTime}
	for i := range entries {
		body = c.appendEntry(body, &entries[i])
	}
	return body
}

func (c *context) appendEntry(b []byte, e *Entry) []byte {
	b = append(binary.AppendUvarint(b, e.ID), 0)
	flagsAt, flags := len(b)-1, byte(0)
	if e.HasStat {
		b, flags = c.appendStat(b, e)
	}
	if e.Meta != nil {
		flags |= hasMeta
		b = append(binary.AppendUvarint(b, uint64(len(e.Meta))), e.Meta...)
	}
	for i := range e.Extents {
		flags |= hasExtents
		b = c.appendExtent(b, e, i)
	}
	b[flagsAt] = flags
	return b
}

func (c *context) appendStat(b []byte, e *Entry) ([]byte, byte) {
	s, flags := e.Stat, byte(hasStat)
	if n := len(e.Extents); n > 0 && e.Extents[n-1].End() == s.Size {
		flags |= sizeIsEnd
	} else {
		b = binary.AppendUvarint(b, uint64(s.Size))
	}
	b = c.appendTime(b, s.Changed, &flags, changedInNanoseconds)
	if s.Written != s.Changed {
		flags |= hasWritten
		b = c.appendTime(b, s.Written, &flags, writtenInNanoseconds)
	}
	if s.Version != 0 || s.Flags != 0 {
		flags |= hasVersion
		b = binary.AppendUvarint(b, s.Version<<flagBits|uint64(s.Flags))
	}
	if s.Version != 0 {
		b = order.AppendUint32(b, s.Weight)
	}
	return b, flags
}

func (c *context) appendTime(b []byte, nanos int64, flags *byte, inNanoseconds byte) []byte {
	if nanos%nanosPerTick != 0 {
		*flags |= inNanoseconds
		return order.AppendUint64(b, uint64(nanos))
	}
	b = binary.AppendVarint(b, nanos/nanosPerTick-c.time)
	c.time = nanos / nanosPerTick
	return b
}

func (c *context) appendExtent(b []byte, entry *Entry, i int) []byte {
	e := &entry.Extents[i]
	flagsAt, flags := len(b), byte(e.Place)
	b = append(b, 0)
	if i == 0 && e.Offset == 0 || i > 0 && e.Offset == entry.Extents[i-1].End() {
		flags |= adjoins
	} else {
		b = binary.AppendUvarint(b, uint64(e.Offset))
	}
	b = binary.AppendUvarint(b, uint64(e.Length))
	switch {
	case e.Version == 0:
	case entry.HasStat && e.Version == entry.Stat.Version:
		flags |= statVersion
	default:
		flags |= ownVersion
		b = binary.AppendUvarint(b, e.Version)
	}
	if e.Compressed {
		flags |= compressed
		b = binary.AppendUvarint(b, uint64(e.Stored))
	}
	if i+1 < len(entry.Extents) {
		flags |= moreExtents
	}
	b[flagsAt] = flags

	switch e.Place {
	case Inline:
		e.Skip = len(b)
		b = append(b, e.Data...)
	case Embedded:
		b = binary.AppendVarint(b, e.Address-c.embedded)
		b = binary.AppendUvarint(b, uint64(e.RecordSize))
		b = binary.AppendUvarint(b, uint64(e.Skip))
		c.embedded = e.Address
	case Separate:
		b = order.AppendUint32(b, uint32(e.Address))
	}
	return b
}
