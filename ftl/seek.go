package ftl

import (
	"github.com/flashfs/flashfs/ftl/internal/wire"
)

// NextData returns the first offset, from offset on, that is not in a hole, or else the object's
// size. Damaged and read-locked bytes count as data.
func (l *Log) NextData(id ID, offset int64) int64 { return l.seek(id, offset, false) }

// NextHole returns the first offset, from offset on, that is in a hole, or else the object's size.
func (l *Log) NextHole(id ID, offset int64) int64 { return l.seek(id, offset, true) }

func (l *Log) seek(id ID, offset int64, hole bool) int64 {
	o, d, err := l.readable(id)
	if err != nil {
		found, _ := l.Object(id)
		if hole {
			return found.Size
		}
		return min(offset, found.Size)
	}
	for offset < d.stat.Size {
		inHole, until := stretchAt(o, d, offset)
		if inHole == hole {
			return offset
		}
		offset = until
	}
	return d.stat.Size
}

// stretchAt reports whether offset is in a hole, and up to where that is sure to stay so.
func stretchAt(o *object, d *draft, offset int64) (inHole bool, until int64) {
	until = d.stat.Size
	for _, s := range d.spans {
		if s.offset <= offset && offset < s.end() {
			return false, s.end()
		}
		if s.offset > offset {
			until = s.offset
			break
		}
	}
	if offset >= d.floor {
		return true, until
	}
	until = min(until, d.floor)
	for p := range o.pieces.in(offset, until) {
		if p.start > offset {
			return false, p.start
		}
		return p.extent.Place == wire.Hole, min(until, p.end)
	}
	return false, until
}
