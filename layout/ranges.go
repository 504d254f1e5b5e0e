package layout

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"
)

// Ranges is a set of addresses: ranges in ascending order that neither overlap nor touch. [Merge]
// makes one from any ranges, and nil is the empty set. No method changes its receiver.
type Ranges []Range

// Merge returns the set of the addresses in any of ranges.
func Merge(ranges ...Range) Ranges {
	sorted := slices.SortedFunc(slices.Values(ranges), func(a, b Range) int {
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

// ParseRanges reads what [Ranges.String] writes. Addresses are always hex, written as 0x1f000,
// 1F000h or 01f000, in any letter case and any order.
func ParseRanges(text string) (Ranges, error) {
	// A range that is copied from a data sheet has an en dash.
	text = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(text)), "\u2013", "-")
	if text == "none" {
		return nil, nil
	}
	var ranges []Range
	for item := range strings.SplitSeq(text, ",") {
		from, to, _ := strings.Cut(item, "-")
		first, firstOK := parseAddress(from)
		last, lastOK := parseAddress(to)
		if !firstOK || !lastOK || last < first {
			return nil, fmt.Errorf("%.40q is not a range: give the first and the last address in hex, as in 0x000000-0x01ffff, or none", item)
		}
		ranges = append(ranges, Range{Start: first, End: last + 1})
	}
	return Merge(ranges...), nil
}

func parseAddress(text string) (int64, bool) {
	digits, _ := cutHexMark(strings.TrimSpace(text))
	address, err := strconv.ParseUint(digits, 16, 32)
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

// Span returns the range from the first address of s to its last, or the zero Range if s is empty.
func (s Ranges) Span() Range {
	if len(s) == 0 {
		return Range{}
	}
	return Range{Start: s[0].Start, End: s[len(s)-1].End}
}

// Contains reports whether all of r is in s.
func (s Ranges) Contains(r Range) bool {
	return slices.ContainsFunc(s, func(member Range) bool { return member.Contains(r) })
}

// Overlaps reports whether any of r is in s.
func (s Ranges) Overlaps(r Range) bool { return slices.ContainsFunc(s, r.Overlaps) }

// Union returns the addresses in either set.
func (s Ranges) Union(other Ranges) Ranges { return Merge(slices.Concat(s, other)...) }

// Intersect returns the addresses in both sets.
func (s Ranges) Intersect(other Ranges) Ranges { return s.Without(s.Without(other)) }

// Without returns the addresses of s that are not in other.
func (s Ranges) Without(other Ranges) Ranges {
	var rest []Range
	for _, r := range s {
		first := sort.Search(len(other), func(i int) bool { return other[i].End > r.Start })
		for _, hole := range other[first:] {
			if hole.Start >= r.End {
				break
			}
			rest = append(rest, Range{Start: r.Start, End: hole.Start})
			r.Start = hole.End
		}
		rest = append(rest, r)
	}
	return Merge(rest...)
}
