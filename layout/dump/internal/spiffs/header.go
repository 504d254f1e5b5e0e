package spiffs

import (
	"bytes"
	"cmp"
	"time"
)

// headerShape is how a volume's file headers are divided. It is all zeros if no file has contents.
type headerShape struct {
	table    int // the offset of the list of data pages
	nameSize int
	metaSize int
}

// A placement is a guess of the two things that page numbers depend on.
type placement struct {
	table  int // where in a header they are listed
	origin int // where in the dump page 0 lies
}

// placements returns the guesses under which a header lists its file's first data pages, and how many.
func (v *volume) placements(header int) map[placement]int {
	const enough = 4
	id := v.key(header).id &^ indexBit
	found := map[placement]int{}
	first := 0 // the earliest span that is left
	for first < v.pageSize/wordSize && v.live[pageKey{id, uint16(first)}] == nil {
		first++
	}
	for _, page := range v.live[pageKey{id, uint16(first)}] {
		for table := nameOffset + 1; table+(first+1)*wordSize <= v.pageSize; table++ {
			listed := func(span int) int { return int(v.word(header+table+span*wordSize)) * v.pageSize }
			origin := page - listed(first)
			if origin > header || (origin-v.start)%v.blockSize != 0 || v.word(header+table+first*wordSize) == blankWord {
				continue
			}
			count := 1
			for count < enough && v.holds(origin+listed(first+count), pageKey{id, uint16(first + count)}) {
				count++
			}
			found[placement{table, origin}] = count
		}
	}
	return found
}

// place lets all files vote. Without a length in their magic, neighbouring volumes look like one
// until a second file turns up with the same id and a later origin; next is then where that begins.
func (v *volume) place() (best placement, next int) {
	const maxCandidates = 4096
	best, next = placement{origin: v.start}, v.end
	votes := map[placement]int{}
	for _, header := range v.headers {
		placements, namesake := v.placements(header), v.live[v.key(header)][0]
		for p := range placements {
			if v.magic != magicWithLength && p.table == best.table && p.origin > namesake {
				next = min(next, p.origin)
			}
		}
		if next < v.end {
			break
		}
		for p, count := range placements {
			if votes[p] > 0 || len(votes) < maxCandidates {
				votes[p] += count
			}
			if cmp.Or(votes[p]-votes[best], v.distance(best)-v.distance(p), p.table-best.table, p.origin-best.origin) > 0 {
				best = p
			}
		}
	}
	return best, next
}

func (v *volume) distance(p placement) int { return max(p.origin-v.start, v.start-p.origin) }

// divideHeaders splits what lies before the table into name and meta, which only their contents tell
// apart. Where those do not, it goes by custom: names get a multiple of 16 bytes.
func (v *volume) divideHeaders(table int) headerShape {
	if table == 0 {
		return headerShape{}
	}
	const custom = 16
	both := table - nameOffset
	longest, padded := 1, both
	for _, header := range v.headers {
		field, name := v.slice(header+nameOffset, both), v.name(header, both)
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

// modTime reads the time that ESP-IDF keeps at the start of the meta.
func (v *volume) modTime(header int) time.Time {
	meta := v.slice(header+nameOffset+v.shape.nameSize, v.shape.metaSize)
	if len(meta) != 4 && len(meta) != 8 {
		return time.Time{}
	}
	if seconds := le.Uint32(meta); seconds != 0 && seconds != 1<<32-1 {
		return time.Unix(int64(seconds), 0).UTC()
	}
	return time.Time{}
}
