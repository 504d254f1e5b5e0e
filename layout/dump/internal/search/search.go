// Package search finds things that begin with a magic number, wherever in a dump they lie.
package search

import (
	"bytes"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

// MaxRegions is how many things of one kind are reported for one dump.
const MaxRegions = 1000

// All calls parse with the rest of dump from each place that has magic at magicOffset. The region
// that parse returns counts from that place. The search goes on behind it, or inside it if it has an
// error, because then its size may be wrong.
func All(dump []byte, magic string, magicOffset int, parse func(data []byte) (region.Region, bool)) []region.Region {
	var regions []region.Region
	for at := 0; at < len(dump)-magicOffset && len(regions) < MaxRegions; {
		skipped := bytes.Index(dump[at+magicOffset:], []byte(magic))
		if skipped < 0 {
			break
		}
		at += skipped
		found, ok := parse(dump[at:])
		step := int64(1)
		if ok {
			if found.Err == nil {
				step = max(1, min(found.End, int64(len(dump)-at)))
			}
			found.Range = layout.Span(int64(at), found.End)
			regions = append(regions, found)
		}
		at += int(step)
	}
	return regions
}

// CString returns the text before the first NUL.
func CString(field []byte) string {
	text, _, _ := bytes.Cut(field, []byte{0})
	return string(text)
}

// Run returns how many bytes at the start of data are equal to fill.
func Run(data []byte, fill byte) int {
	const stride = 256
	count := 0
	for len(data)-count >= stride && data[count] == fill && bytes.Count(data[count:count+stride], []byte{fill}) == stride {
		count += stride
	}
	for count < len(data) && data[count] == fill {
		count++
	}
	return count
}
