package fat

import (
	"bytes"

	"github.com/flashfs/flashfs/layout"
)

// translatedRanges returns the erase units of TrueFFS and of the PC Card FTL, which has the same
// header. They hold the sectors of a FAT in any order, so reading those in place gives wrong bytes.
func translatedRanges(dump []byte) layout.Ranges {
	const (
		mark, markOffset = "FTL100", 8
		link, linkOffset = "CIS", 2
		unitOffset       = 23 // of the unit, as a power of two
		mostSizeBits     = 24
	)
	var units layout.Ranges
	for at := markOffset; at < len(dump); at += len(mark) {
		next := bytes.Index(dump[at:], []byte(mark))
		if next < 0 {
			break
		}
		at += next
		start := int64(at - markOffset)
		if header := dump[start:]; len(header) > unitOffset && bytes.HasPrefix(header[linkOffset:], []byte(link)) && header[unitOffset] <= mostSizeBits {
			unit := layout.Span(start, 1<<header[unitOffset])
			units = append(units, unit)
			at = max(at, int(unit.End))
		}
	}
	return layout.Merge(units...)
}
