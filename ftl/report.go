package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/head"
	"github.com/flashfs/flashfs/ftl/internal/segments"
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
	MCUPreset   bool // see [Options]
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

// Usage is the size of a volume, in bytes of incompressible data written 4 KiB at a time.
type Usage struct {
	Capacity, Free int64
}

// Usage returns the volume's size and free room. What staged changes remove counts as free only
// after their commit.
func (l *Log) Usage() Usage {
	capacity, free := l.planner.Usage(l.stage.Need())
	return Usage{Capacity: capacity, Free: free}
}

// Report describes the log as committed.
func (l *Log) Report() Report {
	c := l.chip
	r := Report{
		Version: int(c.Version), Serial: c.Serial, Window: c.Window, SegmentSize: c.SegmentSize,
		Clean: l.wasClean, Lost: l.Lost(), MCUPreset: c.Has(wire.MCUPreset), Usage: l.Usage(),
		Traffic: Traffic{
			Data: c.Traffic(segments.Data), Commits: c.Traffic(segments.Commits), Summaries: c.Traffic(segments.Summaries),
			Moved: c.Traffic(segments.Moved), Marks: c.Traffic(segments.Marks),
		},
	}
	for _, s := range c.All() {
		r.Segments = append(r.Segments, reportOf(s, l.index.Footprint(s.Index), l.head))
		for e := range l.index.Extents(s.Index) {
			if e.DataHome() == s.Index {
				r.DataBytes, r.StoredBytes = r.DataBytes+e.LiveBytes(), r.StoredBytes+min(e.LiveBytes(), int64(e.Stored))
			}
		}
	}
	return r
}

func reportOf(s *segments.Segment, footprint int, h *head.Head) SegmentReport {
	size := s.Span.Size()
	r := SegmentReport{Range: s.Span, Erases: int(s.Erases()), Live: min(int64(footprint), size)}
	switch {
	case s.Role() == wire.Retired:
		r.State = SegmentRetired
		return r
	case s.Role() == wire.Aside:
		r.State = SegmentPinned
	case s.Fenced() && footprint == 0:
		r.State = SegmentFenced
		return r
	case s == h.Segment():
		r.State, r.Free = SegmentHead, min(int64(max(0, h.Blank())), size-r.Live)
	case s.Erased():
		r.State, r.Free = SegmentFree, size
	case footprint == 0:
		r.State = SegmentDead
	default:
		r.State = SegmentLive
	}
	r.Dead = size - r.Live - r.Free
	return r
}
