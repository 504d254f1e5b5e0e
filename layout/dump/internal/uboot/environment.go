package uboot

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/bits"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// An environment is a CRC-32, one byte more if it is one of a redundant pair, "name=value" strings,
// an empty string, and padding. Its size is stored nowhere, but the checksum covers all of it.
const (
	plainHeader     = 4
	redundantHeader = 5
	sizeStep        = 256
	maxSize         = layout.MiB
	maxNameBytes    = 128
	sectorSize      = 4 * layout.KiB
)

const (
	environmentKind = "U-Boot environment"
	variableType    = "string"

	littleEndian, bigEndian = "little-endian", "big-endian"
)

var blankStep = bytes.Repeat([]byte{0xFF}, sizeStep)

type environmentSearch struct {
	dump []byte
	work effort.Meter
}

// FindEnvironments returns the environments in dump, with their variables as entries and as files.
// It is a [region.Finder].
func FindEnvironments(dump []byte) []region.Region { return describeAll(findEnvironments(dump)) }

func findEnvironments(dump []byte) (found []environment) {
	s := environmentSearch{dump: dump}
	for at := 0; at < len(dump) && len(found) < search.MaxRegions; {
		skipped := bytes.IndexByte(dump[at:], '=')
		if skipped < 0 {
			break
		}
		equals := at + skipped
		end, complete := endOfVariables(dump, equals)
		if at = end; !complete || !s.work.Allows(equals) {
			continue
		}
		if e, ok := s.identify(equals, end); ok {
			found = append(found, e)
			at = int(min(e.End, int64(len(dump))))
		}
	}
	return found
}

func isNameByte(b byte) bool { return b > ' ' && b < 0x7F }

var isTextByte = func() (table [256]bool) {
	for b := range table {
		table[b] = b >= ' ' && b != 0xFF || strings.ContainsRune("\t\n\r\x1b", rune(b))
	}
	return table
}()

// endOfVariables reads strings from the first equals sign on. It returns where it stopped, and
// whether that is behind the empty string.
func endOfVariables(dump []byte, equals int) (int, bool) {
	for start := equals; ; {
		end := start
		for end < len(dump) && isTextByte[dump[end]] {
			end++
		}
		if end == len(dump) || dump[end] != 0 {
			return end, false
		}
		if bytes.IndexByte(dump[start:end], '=') < 0 {
			return end + 1, end == start
		}
		start = end + 1
	}
}

// identify tries each place where the first name may begin, since the header may look like text.
func (s *environmentSearch) identify(equals, end int) (environment, bool) {
	earliest := equals
	for earliest > 0 && equals-earliest < maxNameBytes && isNameByte(s.dump[earliest-1]) {
		earliest--
	}
	rest := s.dump[end:min(end+maxSize, len(s.dump))]
	padded := end + max(search.Run(rest, 0), search.Run(rest, 0xFF))
	if earliest > 0 && s.dump[earliest-1] == 0 {
		earliest-- // U-Boot passes over an empty string at the start, and some vendors' tools write one.
	}
	var damaged environment
	for text := earliest; text <= equals+redundantHeader && text < end-2; text++ {
		for _, header := range []int{plainHeader, redundantHeader} {
			start := text - header
			if start < 0 {
				continue
			}
			s.work.Spend(sizeStep)
			e := environment{header: s.dump[start:text], text: s.dump[text:end]}
			if size, order := s.findSize(start, text, end, padded); size > 0 {
				e.Range, e.order = layout.Span(int64(start), int64(size)), order
				return e, true
			}
			if start%sectorSize == 0 && damaged.Empty() && e.looksSaved(rest) {
				e.Range = layout.Range{Start: int64(start), End: int64(end)}
				damaged = e
			}
		}
	}
	return damaged, !damaged.Empty()
}

// looksSaved tells an environment that fails its checksum from the default one in U-Boot's program,
// which has either no padding behind it or no checksum before it.
func (e environment) looksSaved(rest []byte) bool {
	const allowedFlaws = 8
	padding := rest[:min(len(rest), sizeStep)]
	filled := max(bytes.Count(padding, []byte{0}), bytes.Count(padding, []byte{0xFF}))
	stored := binary.LittleEndian.Uint32(e.header)
	return filled+allowedFlaws >= len(padding) && stored != 0 && stored != math.MaxUint32 && bytes.Contains(e.text, []byte("bootcmd="))
}

// findSize returns the size at which the checksum fits, or 0, and the byte order that it fits in.
// The variables lie from text to end, and uniform padding goes on to padded.
func (s *environmentSearch) findSize(start, text, end, padded int) (int, string) {
	// Old versions leave stale text in the padding. That is allowed for at the start of a sector.
	limit := start + maxSize
	if start%sectorSize != 0 && padded < len(s.dump) {
		limit = min(limit, padded)
	}
	stored := binary.LittleEndian.Uint32(s.dump[start:])
	var sum uint32
	for from, to := text, start+sizeStep; to <= limit && s.work.Allows(start); from, to = to, to+sizeStep {
		present := s.dump[min(from, len(s.dump)):min(to, len(s.dump))]
		sum = crc32.Update(sum, crc32.IEEETable, present)
		sum = crc32.Update(sum, crc32.IEEETable, blankStep[:to-from-len(present)]) // a blank tail may be cut off
		s.work.Spend(sizeStep)
		switch {
		case to < end:
		case sum == stored:
			return to - start, littleEndian
		case sum == bits.ReverseBytes32(stored):
			return to - start, bigEndian
		}
	}
	return 0, ""
}
