package wire

import "math/bits"

// Limits of what an entry can say.
const (
	MaxMeta       = 400
	MaxObjectSize = 1 << 44
	MaxID         = 1 << 48
	MaxVersion    = 1 << 56
	// MaxExtent is the most bytes that an extent with data may stand for.
	MaxExtent = 32 << 10
)

// An Entry states facts about one object. Whatever it leaves out stays as earlier entries said. An
// entry that says nothing at all removes the object.
type Entry struct {
	ID      uint64
	HasStat bool
	Stat    Stat
	Meta    []byte
	Extents []Extent
}

// Removes reports whether the entry removes its object.
func (e *Entry) Removes() bool { return !e.HasStat && e.Meta == nil && len(e.Extents) == 0 }

// AppendHole adds a hole of the entry's version, unless the range is empty.
func (e *Entry) AppendHole(start, end int64) {
	if start < end {
		e.Extents = append(e.Extents, Extent{Offset: start, Length: end - start, Version: e.Stat.Version})
	}
}

// Stat is the part of an object that changes with every write.
type Stat struct {
	Size             int64
	Written, Changed int64  // nanoseconds since 1970
	Version          uint64 // given to new extents; it rises when they must hide older ones
	Flags            Flags
	// Weight is the sum of the versions of all the object's bytes. If damage takes an extent away
	// and an older one shows through, the sum is no longer right. It is 0 while Version is.
	Weight uint32
}

// WeightOf returns what that many bytes of one version add to a Weight.
func WeightOf(length int64, version uint64) uint32 { return uint32(uint64(length) * version) }

// Flags are an object's stored states.
type Flags uint8

// The flags of an object.
const (
	WriteLocked Flags = 1 << iota
	ReadLocked
	InDoubt // a destroyed commit may have changed it

	Locks = WriteLocked | ReadLocked
)

// Place says where an extent's bytes are.
type Place uint8

// The places of an extent.
const (
	Hole     Place = iota // nowhere: they are zeros
	Lost                  // nowhere: they were destroyed
	Inline                // in the commit itself; only commits use it
	Embedded              // inline in a commit of the same segment; only summaries use it
	Separate              // in a data record
)

// An Extent gives the bytes of a range of an object. Where extents overlap the higher version wins,
// and of equal versions the later in the log.
type Extent struct {
	Offset, Length int64
	Version        uint64
	Place          Place
	Compressed     bool
	Stored         int // the number of bytes on the chip; Length unless Compressed

	// Address is where the record with the bytes starts: in the window for Separate, and in the
	// segment for Embedded.
	Address int64
	// RecordSize and Skip find Embedded bytes: Skip bytes into the body of a record of that size.
	// Encoding and decoding an Inline extent set Skip too.
	RecordSize, Skip int
	Data             []byte // for Inline
}

// LostExtent returns an extent which says that a range was destroyed.
func LostExtent(start, end int64, version uint64) Extent {
	return Extent{Offset: start, Length: end - start, Version: version, Place: Lost}
}

// HasData reports whether the extent has bytes on the chip.
func (e *Extent) HasData() bool { return e.Place >= Inline }

// End returns the offset after the extent's last byte.
func (e *Extent) End() int64 { return e.Offset + e.Length }

// The bounds below hold whatever comes before an entry in its record, so that room can be promised
// before the record is made.

// EmbeddedExtra is how much more than its Bound an extent may take in the Embedded form.
const EmbeddedExtra = 3

// IDBound is the most bytes that an entry takes before its first fact.
func IDBound(id uint64) int { return uvarintSize(id) + 1 }

// MetaBound is the most bytes that meta adds to an entry.
func MetaBound(meta []byte) int { return uvarintSize(uint64(len(meta))) + len(meta) }

// Bound is the most bytes that the stat adds to an entry.
func (s Stat) Bound() int {
	size := uvarintSize(uint64(s.Size)) + 8
	if s.Written != s.Changed {
		size += 8
	}
	if s.Version != 0 || s.Flags != 0 {
		size += uvarintSize(s.Version<<flagBits | uint64(s.Flags))
	}
	if s.Version != 0 {
		size += 4
	}
	return size
}

// Bound is the most bytes that the extent adds to an entry, if any bytes of its own are Separate.
func (e *Extent) Bound() int {
	size := 1 + uvarintSize(uint64(e.Offset)) + uvarintSize(uint64(e.Length))
	if e.Version != 0 {
		size += uvarintSize(e.Version)
	}
	if e.Compressed {
		size += uvarintSize(uint64(e.Stored))
	}
	if e.HasData() {
		size += 4
	}
	return size
}

// Bound is the most bytes that the entry takes in a summary, or in a commit without its inline bytes.
func (e *Entry) Bound() int {
	size := IDBound(e.ID)
	if e.HasStat {
		size += e.Stat.Bound()
	}
	if e.Meta != nil {
		size += MetaBound(e.Meta)
	}
	for i := range e.Extents {
		size += e.Extents[i].Bound()
		if place := e.Extents[i].Place; place == Inline || place == Embedded {
			size += EmbeddedExtra
		}
	}
	return size
}

func uvarintSize(v uint64) int { return (bits.Len64(v|1) + 6) / 7 }
