package layout

import "fmt"

// Units of size.
const (
	KiB = 1 << 10
	MiB = 1 << 20
)

// A Range is the addresses from Start up to, but not including, End.
type Range struct {
	Start, End int64
}

// Span returns the range of size bytes that begins at start.
func Span(start, size int64) Range { return Range{start, start + size} }

// Size returns the number of bytes in r.
func (r Range) Size() int64 { return r.End - r.Start }

// Empty reports whether r holds no address.
func (r Range) Empty() bool { return r.End <= r.Start }

// Contains reports whether all of other lies in r.
func (r Range) Contains(other Range) bool { return r.Start <= other.Start && other.End <= r.End }

// Overlaps reports whether r and other share an address.
func (r Range) Overlaps(other Range) bool { return !r.Intersect(other).Empty() }

// Intersect returns the addresses in both ranges, or the zero Range if there are none.
func (r Range) Intersect(other Range) Range {
	shared := Range{max(r.Start, other.Start), min(r.End, other.End)}
	if shared.Empty() {
		return Range{}
	}
	return shared
}

// String gives the first and the last address, as data sheets do: "0x000000-0x01ffff".
func (r Range) String() string {
	if r.Empty() {
		return "none"
	}
	return fmt.Sprintf("0x%06x-0x%06x", r.Start, r.End-1)
}
