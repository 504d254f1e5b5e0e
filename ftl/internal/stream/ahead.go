package stream

import (
	"bytes"

	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/layout"
)

// On a programmer each command costs about a millisecond, whatever its length. So records that lie
// close together, as those of a file that grew in small synced writes do, are read with one command.
const (
	// maxGap is the most bytes between two records that are read only to save a command.
	maxGap = 256
	// maxAhead bounds one such read.
	maxAhead = 32 * layout.KiB
)

// ReadPieces copies what some pieces have of p, which is zeroed and begins at offset. It returns how
// many of them it has copied.
func (r *Reader) ReadPieces(pieces []index.Piece, p []byte, offset int64) (int, error) {
	// The bytes are kept for this call alone, since the chip may be written before the next.
	defer func() { r.ahead = ahead{} }()
	for i, piece := range pieces {
		if e := piece.Extent; e.HasData() && r.cache.find(e) == nil && !r.ahead.Contains(r.index.RecordOf(e)) {
			if err := r.readAhead(pieces[i:]); err != nil {
				return i, err
			}
		}
		if err := r.readPiece(piece, p, offset); err != nil {
			return i, err
		}
	}
	return len(pieces), nil
}

// ahead is a range of the chip that has been read, and not yet checked.
type ahead struct {
	layout.Range
	bytes []byte
}

// readAhead reads the record of the first piece, and those of the next ones as long as they follow closely.
func (r *Reader) readAhead(pieces []index.Piece) error {
	first := pieces[0].Extent
	where := r.index.RecordOf(first)
	for _, piece := range pieces[1:] {
		if piece.Extent.DataHome() != first.DataHome() {
			break
		}
		next := r.index.RecordOf(piece.Extent)
		if next.Start < where.Start || next.Start > where.End+maxGap || next.End > where.Start+maxAhead {
			break
		}
		where.End = max(where.End, next.End)
	}
	b, err := r.chip.Read(where.Start, int(where.Size()))
	if err == nil {
		r.ahead = ahead{where, b}
	}
	return err
}

// read returns the bytes of a record, which the caller may keep.
func (r *Reader) read(where layout.Range) ([]byte, error) {
	switch {
	case r.ahead.Range == where:
		return r.ahead.bytes, nil
	case r.ahead.Contains(where):
		return bytes.Clone(r.ahead.bytes[where.Start-r.ahead.Start:][:where.Size()]), nil
	}
	return r.chip.Read(where.Start, int(where.Size()))
}
