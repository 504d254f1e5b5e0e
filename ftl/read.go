package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/fault"
	"github.com/flashfs/flashfs/layout"
)

// ReadAt reads an object's stream, by the rules of [io.ReaderAt]. Bytes that cannot be vouched for
// are never returned: it gives [ErrDamaged] instead.
func (l *Log) ReadAt(id ID, p []byte, offset int64) (int, error) {
	v, err := l.stage.Readable(uint64(id))
	if err != nil {
		return 0, err
	}
	return l.reader.ReadAt(v, p, offset)
}

// NextData returns the first offset, from offset on, that is not in a hole, or else the object's
// size. Damaged and read-locked bytes count as data.
func (l *Log) NextData(id ID, offset int64) int64 {
	v, _ := l.stage.View(uint64(id))
	return v.Next(offset, false)
}

// NextHole returns the first offset, from offset on, that is in a hole, or else the object's size.
func (l *Log) NextHole(id ID, offset int64) int64 {
	v, _ := l.stage.View(uint64(id))
	return v.Next(offset, true)
}

// Extents returns where on the chip the records with an object's bytes are, in the order of its
// stream. It commits first.
func (l *Log) Extents(id ID) ([]layout.Range, error) {
	if !l.ReadOnly() {
		l.Unhold(id)
		if err := l.Commit(); err != nil {
			return nil, err
		}
	}
	o := l.index.Object(uint64(id))
	if !o.Exists() {
		return nil, fault.NoObject(uint64(id))
	}
	return l.reader.Records(o), nil
}
