package littlefs

import (
	"math"
	"slices"
	"time"
)

// A timeStyle is one way to keep the time of a file. littlefs has none, so firmware uses an attribute.
type timeStyle struct {
	name       string
	kind, size int // of the attribute
	step       time.Duration
}

var (
	noTimes = timeStyle{name: "none"}
	// timeStyles begins with that of a new volume.
	timeStyles = []timeStyle{
		{"seconds64", tagSeconds, 8, time.Second},
		{"seconds32", tagSeconds, 4, time.Second},
		{"nanoseconds", tagNanosecond, 8, time.Nanosecond},
		noTimes,
	}
)

// parseTime gives the zero time for an attribute that a program uses for something else.
func parseTime(kind int, data []byte) time.Time {
	var seconds, nanoseconds uint64
	switch {
	case kind == tagSeconds && len(data) == 4:
		seconds = uint64(le.Uint32(data))
	case kind == tagSeconds && len(data) == 8:
		seconds = le.Uint64(data)
	case kind == tagNanosecond && len(data) == 8:
		seconds, nanoseconds = le.Uint64(data)/1e9, le.Uint64(data)%1e9
	}
	if seconds == 0 || seconds >= math.MaxUint32 {
		return time.Time{}
	}
	return time.Unix(int64(seconds), int64(nanoseconds)).UTC()
}

func (s timeStyle) encode(t time.Time) []byte {
	value := uint64(min(max(t.Unix(), 0), math.MaxUint32-1))
	if s.step == time.Nanosecond {
		value = value*1e9 + uint64(t.Nanosecond())
	}
	return le.AppendUint64(nil, value)[:s.size]
}

// timeStyles returns the ways in which e keeps its time. Zero counts: a device without a clock writes it.
func (e *entry) timeStyles() (styles []timeStyle) {
	for _, a := range e.attributes {
		i := slices.IndexFunc(timeStyles, func(s timeStyle) bool { return s.kind == a.kind && s.size == len(a.data) })
		if i >= 0 && (!parseTime(a.kind, a.data).IsZero() || slices.Max(a.data) == 0) {
			styles = append(styles, timeStyles[i])
		}
	}
	return styles
}

// setTime follows the styles that e has. If it has none it takes fallback, unless that attribute is in other use.
func (e *entry) setTime(t time.Time, fallback timeStyle) {
	styles := e.timeStyles()
	isTaken := slices.ContainsFunc(e.attributes, func(a attribute) bool { return a.kind == fallback.kind })
	if len(styles) == 0 && fallback != noTimes && !isTaken {
		styles = append(styles, fallback)
	}
	for _, style := range styles {
		e.setAttribute(style.kind, style.encode(t))
	}
}

// prevailingTimeStyle returns the style of the root's own entry, or else that of most entries.
func prevailingTimeStyle(root *metadata) (best timeStyle, found bool) {
	if styles := root.entries[0].timeStyles(); len(styles) > 0 {
		return styles[0], true
	}
	votes := map[timeStyle]int{}
	for m := root; m != nil; m = m.next {
		for _, e := range m.entries {
			for _, style := range e.timeStyles() {
				if votes[style]++; votes[style] > votes[best] {
					best = style
				}
			}
		}
	}
	return best, len(votes) > 0
}
