package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/stream"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A dataWriter writes the data of one commit, ahead of the commit's own record. The data may run on
// through several heads.
type dataWriter struct {
	log        *Log
	records    []byte              // not yet programmed; they follow the head's last record
	footprint  int                 // of those records
	inlineRoom int                 // how much more data may ride in the commit
	reserved   []*segments.Segment // that hold this commit's data
	committed  bool
}

// writeSpan stores a span, and adds its extents to entry.
func (w *dataWriter) writeSpan(entry *wire.Entry, s stage.Span) error {
	for len(s.Data) > 0 {
		e, stored := stream.Pack(s, wire.MaxBody, w.log.chip.Reach())
		if e.Length == int64(len(s.Data)) && len(stored) <= w.inlineRoom {
			e.Place, e.Data = wire.Inline, stored
			w.inlineRoom -= len(stored)
		} else {
			room, err := w.makeRoom(min(len(stored), shape.MinPiece))
			if err != nil {
				return err
			}
			if len(stored) > room {
				e, stored = stream.Repack(s, room, w.log.chip.Reach(), e)
			}
		}
		e.Version = entry.Stat.Version
		if e.Place == wire.Separate {
			w.add(entry.ID, &e, stored)
		}
		entry.Extents = append(entry.Extents, e)
		s = s.After(e.Length)
	}
	return nil
}

// makeRoom returns how many bytes the next data record may hold, which is at least atLeast.
func (w *dataWriter) makeRoom(atLeast int) (int, error) {
	if w.log.head.Room()-w.footprint < atLeast+shape.ExtentOverhead {
		if err := w.flush(); err != nil {
			return 0, err
		}
		if err := w.log.makeRoom(atLeast + shape.ExtentOverhead); err != nil {
			return 0, err
		}
	}
	return w.log.head.Room() - w.footprint - shape.ExtentOverhead, nil
}

func (w *dataWriter) add(id uint64, e *wire.Extent, stored []byte) {
	e.Address = w.log.head.Address() + int64(len(w.records))
	w.records = wire.AppendRecord(w.records, wire.KindData, stored, w.log.chip.DataSalt(id, *e))
	w.footprint += wire.RecordSize(len(stored)) + 2*(e.Bound()+wire.IDBound(id))
}

func (w *dataWriter) flush() error {
	if len(w.records) == 0 {
		return nil
	}
	h, records := w.log.head, w.records
	w.log.index.Reserve(h.Segment().Index, w.footprint)
	w.reserved, w.records, w.footprint = append(w.reserved, h.Segment()), records[:0], 0
	return h.AppendData(records, segments.Data)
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
	for _, s := range w.reserved {
		w.log.index.Unreserve(s.Index)
		// Data that nothing points at would look like damage if a commit followed it.
		if !w.committed && s == w.log.head.Segment() {
			w.log.head.MarkFull()
		}
	}
	w.log.records = w.records
}
