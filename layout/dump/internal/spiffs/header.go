package spiffs

import (
	"bytes"
	"maps"
	"slices"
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
	longest, ends := 1, map[int]int{} // how many names have their zeros end at each place
	for _, header := range c.headers {
		field, name := c.slice(header.page+nameOffset, both), c.name(header.page, both)
		if len(name) < len(field) && isText(name) {
			longest = max(longest, len(name))
			if rest := bytes.TrimLeft(field[len(name):], "\x00"); len(rest) > 0 && c.fileSize(header.page) > 0 {
				ends[len(field)-len(rest)]++
			}
		}
	}
	padded := usualEnd(ends, both)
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

// usualEnd returns where the zeros behind most names end. A power loss while a file is made can cut
// them short, so one name alone does not prove an unheard-of place.
func usualEnd(ends map[int]int, both int) int {
	const longestUsualMeta = 8
	usual, votes := both, 0
	for _, end := range slices.Sorted(maps.Keys(ends)) {
		isLikely := both-end <= longestUsualMeta || end%customNameSize < longestUsualMeta && end >= customNameSize
		if ends[end] >= votes && (ends[end] > 1 || isLikely) {
			usual, votes = end, ends[end]
		}
	}
	return usual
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
