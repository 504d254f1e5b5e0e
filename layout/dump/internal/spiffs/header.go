package spiffs

import (
	"bytes"
	"time"
)

// customNameSize is the size of the name in most builds, and the least in any that is known.
const customNameSize = 32

// headerShape is how a volume's file headers are divided. It is all zeros if no file has contents.
type headerShape struct {
	table    int // the offset of the list of data pages
	nameSize int
	metaSize int
}

// divideHeaders splits what lies before the table into name and meta, which only their contents tell
// apart. Where those do not, it goes by custom: names get a multiple of 16 bytes.
func (c *catalog) divideHeaders(table int) headerShape {
	if table == 0 {
		return headerShape{}
	}
	const custom = 16
	both := table - nameOffset
	longest, padded := 1, both
	for _, header := range c.headers {
		field, name := c.slice(header.page+nameOffset, both), c.name(header.page, both)
		if len(name) < len(field) && isText(name) {
			longest = max(longest, len(name))
			padded = min(padded, len(field)-len(bytes.TrimLeft(field[len(name):], "\x00")))
		}
	}
	if padded < longest { // the writer left litter behind a name
		padded = both
	}
	nameSize := padded
	if rounded := padded - padded%custom; rounded >= longest && padded%custom <= 9 {
		nameSize = rounded
	}
	shape := headerShape{table, nameSize, both - nameSize}
	if shape.aligned() {
		shape.metaSize -= shape.metaSize % wordSize
	}
	return shape
}

func (h headerShape) aligned() bool { return h.table%wordSize == 0 }

func (h headerShape) alignment() string {
	if h.aligned() {
		return "aligned"
	}
	return "unaligned"
}

func (h headerShape) meta(f flash, header int) []byte {
	return f.slice(header+nameOffset+h.nameSize, h.metaSize)
}

func (v *volume) modTime(header int) time.Time {
	if meta := v.shape.meta(v.flash, header); len(meta) == 4 || len(meta) == 8 {
		return timeIn(meta)
	}
	return time.Time{}
}
