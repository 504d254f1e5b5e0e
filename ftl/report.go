package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// A Report describes a log and its segments.
type Report struct {
	Version     int
	Serial      uint32
	Window      layout.Range
	SegmentSize int64
	Clean       bool // it had been closed in good order when it was opened
	Lost        bool // see [Log.Lost]
	Usage       Usage
	// DataBytes is the objects' data, without holes, and StoredBytes what it takes once compressed.
	DataBytes, StoredBytes int64
	Segments               []SegmentReport
	Traffic                Traffic
}

// SegmentState is what a segment is being used for.
type SegmentState string

// The states of a segment.
const (
	SegmentHead    SegmentState = "head"    // takes new records
	SegmentLive    SegmentState = "live"    // holds something that is needed
	SegmentDead    SegmentState = "dead"    // holds nothing that is needed, and awaits an erase
	SegmentFree    SegmentState = "free"    // erased
	SegmentPinned  SegmentState = "pinned"  // set aside for locked objects
	SegmentFenced  SegmentState = "fenced"  // locked by someone else
	SegmentRetired SegmentState = "retired" // worn out
)

// A SegmentReport describes one segment.
type SegmentReport struct {
	Range  layout.Range
	State  SegmentState
	Erases int // as stored; the mean of the others where a power cut took the count
	// Live, Dead and Free add up to the segment's size, unless it is fenced or retired.
	Live, Dead, Free int64
}

// Traffic is the bytes that a log has programmed since it was opened, by purpose.
type Traffic struct {
	Data      int64 // new data, with the frames of its records
	Commits   int64
	Summaries int64
	Moved     int64 // by cleaning, levelling, recovery and locking
	Marks     int64 // labels, openings and slots
}

// Report describes the log as committed.
func (l *Log) Report() Report {
	r := Report{
		Version: int(l.Version), Serial: l.Serial, Window: l.window, SegmentSize: l.SegmentSize,
		Clean: l.wasClean, Lost: l.Lost(), Usage: l.Usage(), Traffic: l.traffic,
	}
	for _, s := range l.segments {
		r.Segments = append(r.Segments, l.reportOf(s))
		for _, e := range s.extents {
			if e.live() && e.dataHome == s {
				r.DataBytes, r.StoredBytes = r.DataBytes+e.liveBytes, r.StoredBytes+min(e.liveBytes, int64(e.Stored))
			}
		}
	}
	return r
}

func (l *Log) reportOf(s *segment) SegmentReport {
	r := SegmentReport{Range: s.span, Erases: int(s.erases), Live: int64(min(s.cost, l.size))}
	switch {
	case s.role == wire.Retired:
		r.State = SegmentRetired
		return r
	case s.role == wire.Aside:
		r.State = SegmentPinned
	case s.fenced && s.cost == 0:
		r.State = SegmentFenced
		return r
	case s == l.head.segment:
		r.State, r.Free = SegmentHead, min(int64(max(0, l.recordsEnd(l.head.slots)-l.head.end)), l.SegmentSize-r.Live)
	case s.erased:
		r.State, r.Free = SegmentFree, l.SegmentSize
	case s.cost == 0:
		r.State = SegmentDead
	default:
		r.State = SegmentLive
	}
	r.Dead = l.SegmentSize - r.Live - r.Free
	return r
}
