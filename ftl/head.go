package ftl

import (
	"errors"

	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// head is the segment that takes new records.
type head struct {
	*segment
	slots      int
	lastRecord int // the position of the last commit or summary

	closed bool // its last slot says that nothing has been written since
	full   bool // it takes no more commits
	torn   bool // nothing may be programmed in it, and it must be replaced

	recent      []*recent
	recentBound int
	summarised  int // how many of the segment's extents have been
}

// room returns how much more the head can take, in both bytes and cost.
func (l *Log) room() int {
	h := l.head
	if h.torn || h.full || h.fenced {
		return 0
	}
	return min(l.recordsEnd(h.slots)-l.closingRoom-h.recentBound-h.end, l.costRoom())
}

// costRoom returns how much more cost the head can bear.
func (l *Log) costRoom() int { return l.usable - l.head.cost - l.head.regrowth - l.head.pending }

// makeRoom sees to it that room() is at least need.
func (l *Log) makeRoom(need int) error {
	if need > l.usable {
		return ErrNoSpace
	}
	for rolls := 0; l.room() < need; rolls++ {
		// The room kept for a summary is mostly given back once it is written, compressed.
		if l.room() > wire.SummaryBound && l.head.recentBound/2 > need && l.costRoom() >= need {
			if err := l.appendSummary(nil); err != nil {
				return err
			}
			continue
		}
		if rolls > 2*len(l.segments) {
			return ErrNoSpace
		}
		if err := l.roll(need); err != nil {
			return err
		}
	}
	return nil
}

// inHead runs a program in the head. If that does not take, the head is done for.
func (l *Log) inHead(program func(h *head) error) error {
	h := l.head
	var err error
	if h.closed {
		h.closed = false
		err = l.programAlone(h.segment, l.slotAt(h.slots-1)+wire.SlotSize-1, mark, &l.traffic.Marks)
	}
	if err == nil {
		err = program(h)
	}
	h.torn = h.torn || errors.Is(err, errUnverified)
	return err
}

func (l *Log) appendData(records []byte, counter *int64) error {
	return l.inHead(func(h *head) error {
		h.end += len(records)
		return l.program(h.segment, h.end-len(records), records, counter)
	})
}

func (l *Log) appendRecord(kind wire.Kind, body []byte, counter *int64) error {
	return l.inHead(func(h *head) error {
		record := wire.AppendRecord(make([]byte, 0, wire.RecordSize(len(body))), kind, body, l.PlaceSalt(h.opening.Sequence, h.end))
		if err := l.programAlone(h.segment, h.end, record, counter); err != nil {
			return err
		}
		h.lastRecord, h.end = h.end, h.end+len(record)
		return nil
	})
}

// appendCommit writes entries that are known to fit, and applies them.
func (l *Log) appendCommit(entries []wire.Entry, bound int) error {
	h := l.head
	if h.recentBound > 0 && h.recentBound+bound > summaryEvery {
		if err := l.appendSummary(nil); err != nil {
			return err
		}
	}
	body := wire.AppendEntries(make([]byte, 0, bound+maxInline), entries, h.opening.BaseTime)
	if err := l.appendRecord(wire.KindCommit, body, &l.traffic.Commits); err != nil {
		return err
	}
	for i := range entries {
		entry := &entries[i]
		born := l.objects[ID(entry.ID)] == nil
		for _, e := range entry.Extents {
			l.traffic.Commits -= int64(len(e.Data))
			l.traffic.Data += int64(len(e.Data))
		}
		o := l.takeIn(entry, h.segment, h.lastRecord, h.end-h.lastRecord)
		l.clip(o)
		h.remember(o, entry, born)
	}
	return nil
}

// canEnd reports whether the head still has the room that was kept for its last summary.
func (l *Log) canEnd() bool {
	h := l.head
	return !h.torn && !h.fenced && h.end+h.recentBound+l.closingRoom <= l.recordsEnd(h.slots)
}

// closeHead leaves the head so that the next Open can go on in it.
func (l *Log) closeHead() error {
	if l.head.closed && !l.rosterStale {
		return nil
	}
	if !l.canEnd() {
		if err := l.roll(0); err != nil {
			return err
		}
	}
	if err := l.appendSummary(l.roster()); err != nil {
		return err
	}
	return l.inHead(func(h *head) error { return l.appendSlot(h, false) })
}

func (l *Log) appendSlot(h *head, final bool) error {
	at := l.slotAt(h.slots)
	h.slots++
	slot := wire.Slot{Summary: h.lastSummary, Final: final}.Encode(l.PlaceSalt(h.opening.Sequence, at))
	return l.programAlone(h.segment, at, slot, &l.traffic.Marks)
}
