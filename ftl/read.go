package ftl

import (
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
)

// ReadAt reads an object's stream, by the rules of [io.ReaderAt]. Bytes that cannot be vouched for
// are never returned: it gives [ErrDamaged] instead.
func (l *Log) ReadAt(id ID, p []byte, offset int64) (int, error) {
	o, d, err := l.readable(id)
	switch {
	case err != nil:
		return 0, err
	case offset < 0:
		return 0, fs.ErrInvalid
	case d.stat.Flags&wire.InDoubt != 0:
		return 0, fmt.Errorf("%w: a destroyed commit may have changed it", ErrDamaged)
	case offset >= d.stat.Size:
		return 0, io.EOF
	}
	wanted := len(p)
	p = p[:min(int64(wanted), d.stat.Size-offset)]
	clear(p)
	end := offset + int64(len(p))

	// The committed stream shows wherever no staged span covers it.
	from := offset
	for _, s := range d.spans {
		if s.end() <= offset || s.offset >= end {
			continue
		}
		if err := l.readCommitted(o, p, offset, from, min(s.offset, d.floor)); err != nil {
			return 0, err
		}
		start := max(s.offset, offset)
		from = start + int64(copy(p[start-offset:], s.data[start-s.offset:]))
	}
	if err := l.readCommitted(o, p, offset, from, min(end, d.floor)); err != nil {
		return 0, err
	}
	if len(p) < wanted {
		return len(p), io.EOF
	}
	return len(p), nil
}

// readable returns an object's committed state, which is nil for a new one, and its draft, which
// is made up if it has none.
func (l *Log) readable(id ID) (*object, *draft, error) {
	found, exists := l.Object(id)
	switch {
	case !exists:
		return nil, nil, fmt.Errorf("object %d: %w", id, fs.ErrNotExist)
	case found.Lock&ReadLock != 0:
		return nil, nil, fmt.Errorf("object %d is %w", id, ErrLocked)
	}
	o, d := l.objects[id], l.drafts[id]
	if d == nil {
		d = &draft{stat: o.stat, floor: o.stat.Size}
	}
	return o, d, nil
}

// readCommitted fills the range from start to end of p, which is zeroed and begins at offset.
func (l *Log) readCommitted(o *object, p []byte, offset, start, end int64) error {
	if start >= end {
		return nil
	}
	for piece := range o.pieces.in(start, end) {
		if piece.start > start {
			break
		}
		if err := l.readPiece(piece, p[start-offset:end-offset], start); err != nil {
			return err
		}
		start = piece.end
	}
	if start < end {
		return fmt.Errorf("%w: the bytes from %d on are missing", ErrDamaged, start)
	}
	return nil
}

// readPiece copies what a piece has of p, which is zeroed and begins at offset.
func (l *Log) readPiece(piece piece, p []byte, offset int64) error {
	e := piece.extent
	switch e.Place {
	case wire.Hole:
		return nil
	case wire.Lost:
		return fmt.Errorf("%w: the bytes from %d on were destroyed", ErrDamaged, piece.start)
	}
	data := l.decoded.find(e)
	if data == nil {
		var err error
		if data, err = l.decode(e); err != nil {
			return err
		}
		l.decoded.keep(e, data)
	}
	start := max(piece.start, offset)
	copy(p[start-offset:], data[start-e.Offset:piece.end-e.Offset])
	return nil
}

// decode reads all the bytes that an extent stands for from the chip.
func (l *Log) decode(e *extent) ([]byte, error) {
	record, err := l.readRecord(e)
	if err != nil {
		return nil, err
	}
	if !e.Compressed {
		return e.storedIn(record), nil
	}
	data, ok := squeeze.Expand(e.storedIn(record), int(e.Length))
	if !ok || int64(len(data)) != e.Length {
		return nil, fmt.Errorf("%w: the record at %v does not decompress", ErrDamaged, l.recordOf(e))
	}
	return data, nil
}

// readRecord returns the record that holds an extent's bytes, even along with [ErrDamaged].
func (l *Log) readRecord(e *extent) ([]byte, error) {
	where, salt := l.recordOf(e), l.DataSalt(uint64(e.object.id), e.Extent)
	if e.Place == wire.Embedded {
		salt = l.PlaceSalt(e.home.opening.Sequence, int(e.Address))
	}
	record, err := l.read(where.Start, int(where.Size()))
	if err != nil || wire.Intact(record, salt) {
		return record, err
	}
	// Cleaning would copy noise on the wires over the good original, if it passed for damage.
	record, err = l.readSteadily(where, func(b []byte) bool { return wire.Intact(b, salt) })
	if err != nil || wire.Intact(record, salt) {
		return record, err
	}
	if slices.ContainsFunc(l.options.Unreadable, where.Overlaps) && e.object.lock() == WriteLock && slices.Max(record) == 0 {
		return nil, l.errHidden(e.dataHome)
	}
	if wire.Correct(record, salt) {
		l.note(e.dataHome, harmless(where, problemFlippedBit))
		return record, nil
	}
	return record, fmt.Errorf("%w: the record at %v fails its check", ErrDamaged, where)
}

// recordOf returns where on the chip the record with an extent's bytes is.
func (l *Log) recordOf(e *extent) layout.Range {
	if e.Place == wire.Embedded {
		return layout.Span(e.home.span.Start+e.Address, int64(e.RecordSize))
	}
	return layout.Span(l.window.Start+e.Address, int64(wire.RecordSize(e.Stored)))
}

func (e *extent) storedIn(record []byte) []byte {
	if e.Place == wire.Embedded {
		return record[wire.RecordHeaderSize+e.Skip:][:e.Stored]
	}
	return wire.Body(record)
}

// decodedExtents keeps the last few extents read, since readers take them in small parts.
type decodedExtents struct {
	extents [8]*extent
	data    [8][]byte
	next    int
}

func (c *decodedExtents) find(e *extent) []byte {
	for i, kept := range c.extents {
		if kept == e {
			return c.data[i]
		}
	}
	return nil
}

func (c *decodedExtents) keep(e *extent, data []byte) {
	c.extents[c.next], c.data[c.next] = e, data
	c.next = (c.next + 1) % len(c.extents)
}
