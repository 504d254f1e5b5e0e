// Package search finds things that begin with a magic number, wherever in a dump they lie.
package search

import (
	"bytes"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

// MaxRegions is how many things of one kind are reported for one dump.
const MaxRegions = 1000

// leadCost is the work of a lead that is turned down at the first look.
const leadCost = 2048

// A Parser reads the thing at the start of data, and counts any work beyond a look at its header.
// The region counts from there.
type Parser func(data []byte, work *effort.Meter) (region.Region, bool)

// All calls parse with the rest of dump from each place that has magic at magicOffset. The search
// goes on behind what is found, or inside it if it has an error, because then its size may be wrong.
// In a flood of false leads it passes over some.
func All(dump []byte, magic string, magicOffset int, parse Parser) []region.Region {
	var regions []region.Region
	var work effort.Meter
	for at := int64(0); at < int64(len(dump)-magicOffset) && len(regions) < MaxRegions; at = max(at+1, work.Resume()) {
		skipped := bytes.Index(dump[at+int64(magicOffset):], []byte(magic))
		if skipped < 0 {
			break
		}
		at += int64(skipped)
		work.Spend(leadCost)
		if found, ok := parse(dump[at:], &work); ok {
			found.Range = layout.Span(at, found.End)
			regions = append(regions, found)
			if found.Err == nil {
				at = max(at, found.End-1)
			}
		}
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
