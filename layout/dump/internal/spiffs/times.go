package spiffs

import (
	"bytes"
	"math"
	"time"
)

// A timeKind is how a volume keeps times: as ESP-IDF does, in seconds at the start of the meta, or not at all.
type timeKind int

const (
	noTimes timeKind = iota
	shortTimes
	longTimes
)

var timeNames = []string{"none", "32-bit", "64-bit"}

func (k timeKind) String() string { return timeNames[k] }

func (k timeKind) size() int { return 4 * int(k) }

// timeIn reads a time. The tools that build volumes leave it blank or 0.
func timeIn(meta []byte) time.Time {
	if seconds := le.Uint32(meta); seconds != 0 && seconds != math.MaxUint32 {
		return time.Unix(int64(seconds), 0).UTC()
	}
	return time.Time{}
}

func (k timeKind) read(meta []byte) time.Time {
	if k == noTimes {
		return time.Time{}
	}
	return timeIn(meta)
}

// write leaves the meta as it is if there is no time to store.
func (k timeKind) write(meta []byte, t time.Time) {
	if !t.IsZero() {
		seconds := min(max(t.Unix(), 0), math.MaxUint32-1)
		copy(meta[:k.size()], le.AppendUint64(nil, uint64(seconds)))
	}
}

// timesIn returns the kind of time that the headers have. It reports false if all their meta is unused.
func (c *catalog) timesIn(shape headerShape) (times timeKind, shown bool) {
	for _, h := range c.headers {
		meta := shape.meta(c.flash, h.page)
		switch {
		case len(trimBlank(meta)) == 0 || len(bytes.Trim(meta, "\x00")) == 0:
		case len(meta) == 4, len(meta) == 8 && le.Uint32(meta[4:]) == math.MaxUint32:
			times = shortTimes
		case len(meta) != 8 || le.Uint32(meta[4:]) != 0:
			return noTimes, true // the firmware keeps something else there
		case times == noTimes:
			times = longTimes
		}
	}
	return times, times != noTimes
}
