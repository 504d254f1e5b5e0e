package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A dataWriter writes the data of one commit, ahead of the commit's own record.
type dataWriter struct {
	log        *Log
	records    []byte     // not yet programmed; they follow the head's last record
	cost       int        // of those records
	inlineRoom int        // how much more data may ride in the commit
	segments   []*segment // that hold this commit's data
	committed  bool
}

// writeStream writes a draft's spans, and completes its entry.
func (w *dataWriter) writeStream(entry *wire.Entry, d *draft, committed *object) error {
	entry.HasStat, entry.Stat = true, d.stat
	if committed.exists() {
		entry.Stat.Version = committed.stat.Version
		if d.floor < committed.stat.Size || len(d.spans) > 0 && d.spans[0].offset < d.floor {
			entry.Stat.Version++
		}
	}
	stated := d.floor
	for _, s := range d.spans {
		appendHole(entry, stated, s.offset)
		if err := w.writeSpan(entry, s); err != nil {
			return err
		}
		stated = max(stated, s.end())
	}
	appendHole(entry, stated, d.stat.Size)
	return nil
}

func appendHole(entry *wire.Entry, start, end int64) {
	if start < end {
		entry.Extents = append(entry.Extents, wire.Extent{Offset: start, Length: end - start, Version: entry.Stat.Version})
	}
}

func (w *dataWriter) writeSpan(entry *wire.Entry, s span) error {
	for len(s.data) > 0 {
		e, stored := pack(s, wire.MaxBody)
		if e.Length == int64(len(s.data)) && len(stored) <= w.inlineRoom {
			e.Place, e.Data = wire.Inline, stored
			w.inlineRoom -= len(stored)
		} else {
			room, err := w.makeRoom(min(len(stored), minPiece))
			if err != nil {
				return err
			}
			if len(stored) > room {
				e, stored = packInto(s, room, e)
			}
		}
		e.Version = entry.Stat.Version
		if e.Place == wire.Separate {
			w.add(entry.ID, &e, stored)
		}
		entry.Extents = append(entry.Extents, e)
		s = span{e.End(), s.data[e.Length:]}
	}
	return nil
}

// pack makes an extent, without its address, of as much of the start of s as limit bytes can store.
func pack(s span, limit int) (wire.Extent, []byte) {
	e := wire.Extent{Offset: s.offset, Place: wire.Separate}
	data := s.data[:min(len(s.data), wire.MaxExtent)]
	packed, pays := squeeze.Compress(data)
	if !pays {
		data = data[:min(len(data), maxRaw, limit)]
		e.Length, e.Stored = int64(len(data)), len(data)
		return e, data
	}
	e.Length, e.Stored, e.Compressed = int64(len(data)), len(packed), true
	if len(packed) > limit {
		return packInto(s, limit, e)
	}
	return e, packed
}

// packInto is pack, given an extent of s that proved too large for limit.
func packInto(s span, limit int, tooLarge wire.Extent) (wire.Extent, []byte) {
	length := int64(limit)
	if tooLarge.Compressed {
		// Less data compresses less well, so aim a little short.
		length = max(length, tooLarge.Length*length/int64(tooLarge.Stored)*7/8)
	}
	return pack(span{s.offset, s.data[:length]}, limit)
}

// makeRoom returns how many bytes the next data record may hold, which is at least atLeast.
func (w *dataWriter) makeRoom(atLeast int) (int, error) {
	if w.log.room()-w.cost < atLeast+extentCost {
		if err := w.flush(); err != nil {
			return 0, err
		}
		if err := w.log.makeRoom(atLeast + extentCost); err != nil {
			return 0, err
		}
	}
	return w.log.room() - w.cost - extentCost, nil
}

func (w *dataWriter) add(id uint64, e *wire.Extent, stored []byte) {
	l := w.log
	e.Address = l.SegmentAt(l.head.index) + int64(l.head.end+len(w.records))
	w.records = wire.AppendRecord(w.records, wire.KindData, stored, l.DataSalt(id, *e))
	w.cost += wire.RecordSize(len(stored)) + 2*(e.Bound()+wire.IDBound(id))
}

func (w *dataWriter) flush() error {
	if len(w.records) == 0 {
		return nil
	}
	head, records := w.log.head, w.records
	head.pending += w.cost
	w.segments, w.records, w.cost = append(w.segments, head.segment), records[:0], 0
	return w.log.appendData(records, &w.log.traffic.Data)
}

func (w *dataWriter) commit(entries []wire.Entry) error {
	err := w.flush()
	if err == nil {
		err = w.log.commitEntries(entries)
	}
	w.committed = err == nil
	return err
}

func (w *dataWriter) finish() {
	for _, s := range w.segments {
		s.pending = 0
		// Data that nothing points at would look like damage if a commit followed it.
		if !w.committed && s == w.log.head.segment {
			w.log.head.full = true
		}
	}
	w.log.scratch.records = w.records
}
