package parts

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout"
)

// ErrUnknown is returned for a name that is neither a part in the catalogue nor a size.
var ErrUnknown = errors.New("unknown part")

// ByName finds a part by its name in any letter case, with or without an ordering suffix
// ("sst26vf016b-104I/SN"). A size ("16MiB") stands for the [Plain] chip of that size.
func ByName(name string) (Part, error) {
	if size, err := layout.ParseSize(name); err == nil {
		return Plain(size)
	}
	base := baseName(name)
	for _, part := range All() {
		// A T before the suffix orders the same chip on tape and reel.
		if base == part.Name || base == part.Name+"T" {
			return part, nil
		}
	}
	advice := "for a chip that is not in the catalogue, give its size, as in 16MiB"
	if near, ok := nearest(base); ok {
		advice = "the nearest is " + near.Name + "; " + advice
	}
	return Part{}, fmt.Errorf("%w %.64q: %s", ErrUnknown, name, advice)
}

// ByID finds the part that answers with id. A BA part is found as the B part, whose ID it shares.
func ByID(id ID) (Part, bool) {
	for _, part := range All() {
		if part.ID == id {
			return part, true
		}
	}
	return Part{}, false
}

// BySize guesses the part that a dump of size bytes came from: the first in the catalogue that has
// this size, which is an SST26 where one fits, or else the [Plain] chip.
func BySize(size int64) (Part, error) {
	for _, part := range All() {
		if part.Geometry.Size == size {
			return part, nil
		}
	}
	return Plain(size)
}

func baseName(name string) string {
	name = strings.ToUpper(strings.TrimSpace(name))
	if suffix := strings.IndexAny(name, "-/ "); suffix >= 0 {
		return name[:suffix]
	}
	return name
}

// nearest reports false unless name could be a slip for one in the catalogue.
func nearest(name string) (Part, bool) {
	const shortest, longest, threeWrongLetters = 3, 64, 6
	if len(name) < shortest || len(name) > longest {
		return Part{}, false
	}
	best := slices.MinFunc(All(), func(a, b Part) int { return unlikeness(name, a.Name) - unlikeness(name, b.Name) })
	return best, unlikeness(name, best.Name) <= threeWrongLetters
}

// unlikeness counts 2 for each wrong letter, but only 1 for each that stands around the whole name,
// and nothing for letters that are left out at its ends.
func unlikeness(typed, name string) int {
	switch {
	case strings.Contains(name, typed):
		return 0
	case strings.Contains(typed, name):
		return editDistance(typed, name)
	default:
		return 2 * editDistance(typed, name)
	}
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal = row[j+1]
			row[j+1] = min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
