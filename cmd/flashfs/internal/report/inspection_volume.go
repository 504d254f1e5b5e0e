package report

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/protect"
)

// A Volume is the state of a flashfs volume's log.
type Volume struct {
	Version     int    `json:"version"`
	Serial      string `json:"serial"`
	SegmentSize int64  `json:"segment_size"`
	// Clean says whether it had been closed in good order. Of a mounted one, whether it was found so.
	Clean   bool `json:"clean"`
	Mounted bool `json:"mounted,omitempty"`

	Capacity    int64 `json:"capacity"`
	Free        int64 `json:"free"`
	DataBytes   int64 `json:"data_bytes"`
	StoredBytes int64 `json:"stored_bytes"` // the same data, compressed

	Segments []Segment `json:"segments"`
	Locks    []Lock    `json:"locks,omitempty"`
	Records  []Record  `json:"records,omitempty"`
}

// A Segment is one unit of cleaning.
type Segment struct {
	Span
	State  string `json:"state"`
	Erases int    `json:"erases"`
	Live   int64  `json:"live"`
	Dead   int64  `json:"dead"`
	Free   int64  `json:"free"`
}

// A Lock is a locked file, and the blocks that hold it.
type Lock struct {
	Path   string `json:"path"`
	Write  bool   `json:"write_locked"`
	Read   bool   `json:"read_locked"`
	Blocks []Span `json:"blocks"`
}

// A Record is one record of the log.
type Record struct {
	Span
	Sequence uint32 `json:"sequence"` // of its segment
	Kind     string `json:"kind"`
	// Files has the path of each file that it speaks of, or its number if it has no path (any more).
	Files []string `json:"files,omitempty"`
}

// AddVolume adds the state of fsys if it is a flashfs volume, with its log if records is true.
func (r *Region) AddVolume(fsys fs.FS, records bool) (err error) {
	if v, ok := fsys.(*volume.Volume); ok {
		r.Volume, err = newVolume(v, records)
	}
	return err
}

func newVolume(v *volume.Volume, records bool) (*Volume, error) {
	state := v.Report()
	described := &Volume{
		Version: state.Version, Serial: fmt.Sprintf("%08x", state.Serial), SegmentSize: state.SegmentSize, Clean: state.Clean,
		Capacity: state.Usage.Capacity, Free: state.Usage.Free, DataBytes: state.DataBytes, StoredBytes: state.StoredBytes,
	}
	for _, s := range state.Segments {
		described.Segments = append(described.Segments, Segment{spanOf(s.Range), string(s.State), s.Erases, s.Live, s.Dead, s.Free})
	}
	var pinned []protect.PinnedFile
	err := v.Exclusive(func() error { pinned = v.Protection().Pinned(); return nil })
	for _, file := range pinned {
		described.Locks = append(described.Locks,
			Lock{pathOf(v, file.Inode), file.Lock&protect.WriteLock != 0, file.Lock&protect.ReadLock != 0, Spans(file.Blocks)})
	}
	if err != nil || !records {
		return described, err
	}
	log, err := v.Records()
	for _, r := range log {
		record := Record{Span: spanOf(r.Range), Sequence: r.Sequence, Kind: string(r.Kind)}
		for _, id := range slices.Compact(slices.Sorted(slices.Values(r.Objects))) {
			record.Files = append(record.Files, pathOf(v, uint64(id)))
		}
		described.Records = append(described.Records, record)
	}
	return described, err
}

func pathOf(v *volume.Volume, inode uint64) string {
	if path, ok := v.Path(inode); ok {
		return rooted(path)
	}
	return fmt.Sprintf("#%d", inode)
}

// Facts sums v up, a line for each matter.
func (v *Volume) Facts() Pairs {
	facts := Pairs{
		{Name: "state", Value: v.state()},
		{Name: "space", Value: layout.FormatSize(v.Free) + " free of " + layout.FormatSize(v.Capacity)},
		{Name: "segments", Value: v.segmentCounts()},
		{Name: "erases", Value: v.eraseCounts()},
		{Name: "compression", Value: v.compression()},
	}
	if len(v.Locks) == 0 {
		return append(facts, dump.Param{Name: "locks", Value: "none"})
	}
	for _, lock := range v.Locks {
		kind := "write"
		if lock.Read {
			kind = "read"
		}
		facts = append(facts, dump.Param{Name: kind + " lock", Value: fmt.Sprintf("%s, in %v", lock.Path, merged(lock.Blocks))})
	}
	return facts
}

func (v *Volume) state() string {
	switch {
	case v.Mounted:
		return "mounted"
	case v.Clean:
		return "ended cleanly"
	}
	return "did not end cleanly, or is in use; the files are as at the last commit"
}

func (v *Volume) segmentCounts() string {
	counts := map[ftl.SegmentState]int{}
	for _, s := range v.Segments {
		counts[ftl.SegmentState(s.State)]++
	}
	text := fmt.Sprintf("%d live, %d dead, %d free, %d retired", counts[ftl.SegmentHead]+counts[ftl.SegmentLive],
		counts[ftl.SegmentDead], counts[ftl.SegmentFree], counts[ftl.SegmentRetired])
	if count := counts[ftl.SegmentPinned]; count > 0 {
		text += fmt.Sprintf(", %d set aside for locked files", count)
	}
	if count := counts[ftl.SegmentFenced]; count > 0 {
		text += fmt.Sprintf(", %d locked from outside", count)
	}
	return text
}

func (v *Volume) eraseCounts() string {
	byErases := func(a, b Segment) int { return cmp.Compare(a.Erases, b.Erases) }
	var total float64
	for _, s := range v.Segments {
		total += float64(s.Erases)
	}
	return fmt.Sprintf("per segment: least %d, most %d, mean %.1f",
		slices.MinFunc(v.Segments, byErases).Erases, slices.MaxFunc(v.Segments, byErases).Erases, total/float64(len(v.Segments)))
}

func (v *Volume) compression() string {
	if v.StoredBytes == 0 {
		return "no data"
	}
	return fmt.Sprintf("%s of data in %s (%.1f×)",
		layout.FormatSize(v.DataBytes), layout.FormatSize(v.StoredBytes), float64(v.DataBytes)/float64(v.StoredBytes))
}

// Subject names the first few files of r.
func (r Record) Subject() string {
	const shown = 4
	if len(r.Files) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(r.Files[:shown], ", "), len(r.Files)-shown)
	}
	return strings.Join(r.Files, ", ")
}

func (v *Volume) writeText(out textWriter) {
	for _, fact := range v.Facts() {
		out.line("  %-12s %s", fact.Name, fact.Value)
	}
	if len(v.Records) == 0 {
		return
	}
	rows := [][]string{{"SEQUENCE", "OFFSET", "BYTES", "RECORD", "FILES"}}
	for _, r := range v.Records {
		rows = append(rows, []string{fmt.Sprint(r.Sequence), hex(r.Offset), strconv.FormatInt(r.Size, 10), r.Kind, r.Subject()})
	}
	out.table("  ", rows)
	out.line("")
}
