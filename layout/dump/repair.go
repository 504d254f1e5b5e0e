package dump

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

const (
	minPeriod  = 4 * layout.KiB
	maxRepeats = 256
	// The empty blocks of a volume repeat too, but hold no more than a marker each.
	maxMarkerBytes = 32
)

// unrepeat undoes a read with too large a size, in which the chip's addresses wrapped.
func (d *Dump) unrepeat(data []byte) []byte {
	period := findPeriod(data)
	if period == 0 || !hasContent(data[period:]) {
		return data
	}
	d.Undone = append(d.Undone, fmt.Sprintf("dropped repeats: the %s are the same %s over again",
		layout.FormatSize(int64(len(data))), layout.FormatSize(int64(period))))
	return data[:period]
}

func hasContent(data []byte) bool {
	for sector := range slices.Chunk(data, minPeriod) {
		if len(sector)-bytes.Count(sector, []byte{0xFF})-bytes.Count(sector, []byte{0}) > maxMarkerBytes {
			return true
		}
	}
	return false
}

// findPeriod returns the shortest length after which data repeats, or 0.
func findPeriod(data []byte) int {
	if len(data) <= minPeriod {
		return 0
	}
	var periods []int
	for period := minPeriod; period < len(data); period *= 2 {
		periods = append(periods, period)
	}
	for count := 2; count <= maxRepeats && len(data)/count >= minPeriod; count++ {
		if len(data)%count == 0 {
			periods = append(periods, len(data)/count)
		}
	}
	slices.Sort(periods)
	// Comparing from the end of any filler rules out most periods at once.
	first := search.Run(data, data[0])
	for _, period := range periods {
		if first < period && len(data)-period-first >= minPeriod/2 &&
			bytes.HasPrefix(data[first:], data[period+first:]) && bytes.HasPrefix(data, data[period:period+first]) {
			return period
		}
	}
	return 0
}

// surveyRepaired surveys data, or its bytes swapped in pairs if only they make sense.
func (d *Dump) surveyRepaired(offset int64, data []byte) bank {
	plain := d.survey(offset, data)
	if plain.hasFileSystem() || search.Run(data, 0xFF) == len(data) {
		return plain
	}
	swapped := d.survey(offset, swapPairs(data))
	if !swapped.hasFileSystem() && len(swapped.found) <= len(plain.found) {
		return plain
	}
	d.Undone = append(d.Undone, "swapped back the bytes of each pair")
	return swapped
}

// swapPairs takes an odd last byte to have lost a blank partner.
func swapPairs(data []byte) []byte {
	const word, lowBytes = 8, 0x00FF00FF00FF00FF
	swapped := bytes.Join([][]byte{data, bytes.Repeat([]byte{0xFF}, word)}, nil) // Join does not zero it first
	for rest := swapped; len(rest) >= word; rest = rest[word:] {
		pairs := binary.LittleEndian.Uint64(rest)
		binary.LittleEndian.PutUint64(rest, pairs&lowBytes<<8|pairs>>8&lowBytes)
	}
	return swapped[:len(data)+len(data)%2]
}
