package protect

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/layout"
)

// Ranges is a set of addresses: ranges in ascending order that neither overlap nor touch. No method
// changes its receiver.
type Ranges []layout.Range

// Merge returns the set of the addresses in any of ranges.
func Merge(ranges ...layout.Range) Ranges {
	sorted := slices.SortedFunc(slices.Values(ranges), func(a, b layout.Range) int {
		return cmp.Compare(a.Start, b.Start)
	})
	var set Ranges
	for _, r := range sorted {
		switch last := len(set) - 1; {
		case r.Empty():
		case last >= 0 && r.Start <= set[last].End:
			set[last].End = max(set[last].End, r.End)
		default:
			set = append(set, r)
		}
	}
	return set
}

// ParseRanges reads what [Ranges.String] writes. Addresses are hex, with or without 0x, in any
// letter case and any order.
func ParseRanges(text string) (Ranges, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "none" {
		return nil, nil
	}
	var ranges []layout.Range
	for item := range strings.SplitSeq(text, ",") {
		from, to, _ := strings.Cut(item, "-")
		first, firstOK := parseAddress(from)
		last, lastOK := parseAddress(to)
		if !firstOK || !lastOK || last < first {
			return nil, fmt.Errorf("%w %.40q: give the first and the last address, as in 0x000000-0x01ffff, or none",
				ErrInvalid, item)
		}
		ranges = append(ranges, layout.Range{Start: first, End: last + 1})
	}
	return Merge(ranges...), nil
}

func parseAddress(text string) (int64, bool) {
	address, err := strconv.ParseUint(strings.TrimPrefix(strings.TrimSpace(text), "0x"), 16, 32)
	return int64(address), err == nil
}

// String gives "0x000000-0x01ffff,0x1f8000-0x1fffff", or "none".
func (s Ranges) String() string {
	if len(s) == 0 {
		return "none"
	}
	items := make([]string, len(s))
	for i, r := range s {
		items[i] = r.String()
	}
	return strings.Join(items, ",")
}

// Size returns the number of addresses in s.
func (s Ranges) Size() int64 {
	var size int64
	for _, r := range s {
		size += r.Size()
	}
	return size
}

// Contains reports whether all of r is in s.
func (s Ranges) Contains(r layout.Range) bool {
	return slices.ContainsFunc(s, func(member layout.Range) bool { return member.Contains(r) })
}

// Overlaps reports whether any of r is in s.
func (s Ranges) Overlaps(r layout.Range) bool { return slices.ContainsFunc(s, r.Overlaps) }

// Union returns the addresses in either set.
func (s Ranges) Union(other Ranges) Ranges { return Merge(slices.Concat(s, other)...) }

// Intersect returns the addresses in both sets.
func (s Ranges) Intersect(other Ranges) Ranges { return s.Without(s.Without(other)) }

// Without returns the addresses of s that are not in other.
func (s Ranges) Without(other Ranges) Ranges {
	var rest []layout.Range
	for _, r := range s {
		for _, hole := range other {
			if hole.Overlaps(r) {
				rest = append(rest, layout.Range{Start: r.Start, End: hole.Start})
				r.Start = hole.End
			}
		}
		rest = append(rest, r)
	}
	return Merge(rest...)
}

// Locks says where a chip ignores programs and erases, and where it reads as zeros.
type Locks struct {
	Write, Read Ranges
}

// Equal reports whether both lock the same addresses in the same ways.
func (l Locks) Equal(other Locks) bool {
	return slices.Equal(l.Write, other.Write) && slices.Equal(l.Read, other.Read)
}

func (l Locks) union(other Locks) Locks {
	return Locks{l.Write.Union(other.Write), l.Read.Union(other.Read)}
}

func (l Locks) intersect(other Locks) Locks {
	return Locks{l.Write.Intersect(other.Write), l.Read.Intersect(other.Read)}
}

func (l Locks) without(other Locks) Locks {
	return Locks{l.Write.Without(other.Write), l.Read.Without(other.Read)}
}

// either returns the addresses that are locked in either way.
func (l Locks) either() Ranges { return l.Write.Union(l.Read) }
