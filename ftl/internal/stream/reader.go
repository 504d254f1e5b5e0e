// Package stream turns an object's bytes into extents, and extents on the chip back into bytes. It checks
// each record that it reads, corrects one wrong bit, and never returns bytes that it cannot vouch for.
// It writes nothing, and owns only a small cache.
package stream

import (
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/squeeze"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// A Reader reads the data that an index points at.
type Reader struct {
	chip  *segments.Reader
	index *index.Index
	cache cache
	ahead ahead
}

// NewReader returns a reader with an empty cache.
func NewReader(chip *segments.Reader, committed *index.Index) *Reader {
	return &Reader{chip: chip, index: committed}
}

// DropCache forgets all bytes that have been read.
func (r *Reader) DropCache() { r.cache = cache{} }

// ReadAt reads an object's stream, by the rules of [io.ReaderAt].
func (r *Reader) ReadAt(v stage.View, p []byte, offset int64) (int, error) {
	switch {
	case offset < 0:
		return 0, fs.ErrInvalid
	case v.Stat.Flags&wire.InDoubt != 0:
		return 0, fmt.Errorf("%w: a destroyed commit may have changed it", fault.ErrDamaged)
	case offset >= v.Stat.Size:
		return 0, io.EOF
	}
	wanted := len(p)
	p = p[:min(int64(wanted), v.Stat.Size-offset)]
	clear(p)
	end := offset + int64(len(p))

	// The committed stream shows wherever no staged span covers it.
	from := offset
	for _, s := range v.Spans {
		if s.End() <= offset || s.Offset >= end {
			continue
		}
		if err := r.readCommitted(v.Committed, p, offset, from, min(s.Offset, v.Floor)); err != nil {
			return 0, err
		}
		start := max(s.Offset, offset)
		from = start + int64(copy(p[start-offset:], s.Data[start-s.Offset:]))
	}
	if err := r.readCommitted(v.Committed, p, offset, from, min(end, v.Floor)); err != nil {
		return 0, err
	}
	if len(p) < wanted {
		return len(p), io.EOF
	}
	return len(p), nil
}

// readCommitted fills the range from start to end of p, which is zeroed and begins at offset.
func (r *Reader) readCommitted(o *index.Object, p []byte, offset, start, end int64) error {
	if start >= end {
		return nil
	}
	pieces, covered := make([]index.Piece, 0, 8), start
	for piece := range o.PiecesIn(start, end) {
		if piece.Start > covered {
			break
		}
		pieces, covered = append(pieces, piece), piece.End
	}
	if _, err := r.ReadPieces(pieces, p[start-offset:end-offset], start); err != nil {
		return err
	}
	if covered < end {
		return fmt.Errorf("%w: the bytes from %d on are missing", fault.ErrDamaged, covered)
	}
	return nil
}

// readPiece copies what a piece has of p, which is zeroed and begins at offset.
func (r *Reader) readPiece(piece index.Piece, p []byte, offset int64) error {
	e := piece.Extent
	switch e.Place {
	case wire.Hole:
		return nil
	case wire.Lost:
		return fmt.Errorf("%w: the bytes from %d on were destroyed", fault.ErrDamaged, piece.Start)
	}
	data := r.cache.find(e)
	if data == nil {
		var err error
		if data, err = r.decode(e); err != nil {
			return err
		}
		r.cache.keep(e, data)
	}
	start := max(piece.Start, offset)
	copy(p[start-offset:], data[start-e.Offset:piece.End-e.Offset])
	return nil
}

// decode reads all the bytes that an extent stands for from the chip.
func (r *Reader) decode(e *index.Extent) ([]byte, error) {
	record, err := r.ReadRecord(e)
	if err != nil {
		return nil, err
	}
	if !e.Compressed {
		return StoredIn(record, e), nil
	}
	data, ok := squeeze.Expand(StoredIn(record, e), int(e.Length))
	if !ok || int64(len(data)) != e.Length {
		return nil, fmt.Errorf("%w: the record at %v does not decompress", fault.ErrDamaged, r.index.RecordOf(e))
	}
	return data, nil
}

// ReadRecord returns the record that holds an extent's bytes, even along with [fault.ErrDamaged].
func (r *Reader) ReadRecord(e *index.Extent) ([]byte, error) {
	home := r.chip.All()[e.DataHome()]
	where, salt := r.index.RecordOf(e), r.chip.DataSalt(e.Object().ID(), e.Extent)
	if e.Place == wire.Embedded {
		salt = r.chip.PlaceSalt(home.Sequence(), int(e.Address))
	}
	record, err := r.read(where)
	if err != nil || wire.Intact(record, salt) {
		return record, err
	}
	// Cleaning would copy noise on the wires over the good original, if it passed for damage.
	record, err = r.chip.ReadSteadily(where, func(b []byte) bool { return wire.Intact(b, salt) })
	if err != nil || wire.Intact(record, salt) {
		return record, err
	}
	if slices.ContainsFunc(r.chip.Locks.Unreadable, where.Overlaps) && e.Object().Locks() == wire.WriteLocked && slices.Max(record) == 0 {
		return nil, fault.ReadLocked(home.Span)
	}
	if wire.Correct(record, salt) {
		r.chip.Note(home, segments.Harmless(where, segments.FlippedBit))
		return record, nil
	}
	return record, fmt.Errorf("%w: the record at %v fails its check", fault.ErrDamaged, where)
}

// StoredIn returns the part of an extent's record that is the extent's own bytes.
func StoredIn(record []byte, e *index.Extent) []byte {
	if e.Place == wire.Embedded {
		return record[wire.RecordHeaderSize+e.Skip:][:e.Stored]
	}
	return wire.Body(record)
}

// A cache keeps the last few extents read, since callers take them in small parts.
type cache struct {
	extents [8]*index.Extent
	data    [8][]byte
	next    int
}

func (c *cache) find(e *index.Extent) []byte {
	if i := slices.Index(c.extents[:], e); i >= 0 {
		return c.data[i]
	}
	return nil
}

func (c *cache) keep(e *index.Extent, data []byte) {
	c.extents[c.next], c.data[c.next] = e, data
	c.next = (c.next + 1) % len(c.extents)
}
