package fat

import (
	"errors"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/search"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

var (
	errRuinedEntries = errors.New("some of its entries are ruined")
	errNoDirectory   = errors.New("its first cluster holds no directory")
)

func (v *volume) readDirectory(dir *tree.Node, first int64) {
	if dir == nil {
		return
	}
	key := sharedChain{first, true}
	chain, err := v.allocation.takeShared(key, toTheEnd)
	size := int64(len(chain)) * v.clusterSize
	pieces, whole := v.pieces(chain, size)
	if !whole {
		err = tree.ErrCutShort
	}
	// The root of FAT32 is a chain too, but does not begin with an entry for itself.
	hasSelf := len(chain) > 0 && dir != v.files.Root()
	if hasSelf {
		v.directories = append(v.directories, chain)
	}
	if _, err := v.judge(chain, size); err != nil {
		v.files.Lose(dir, "", err)
	}
	if hasSelf && len(pieces[0]) >= entrySize && !entry(pieces[0]).isSelf() {
		v.files.Lose(dir, "", errNoDirectory)
	}
	v.allocation.mark(chain, true)
	if ended := v.readEntries(dir, pieces); !ended && err != nil {
		v.files.Lose(dir, "", err)
	}
	if err == nil {
		v.allocation.share(key, chain) // only now, so that a directory cannot hold itself
	}
}

// readEntries adds the entries in pieces to dir, and reports whether it met the mark that ends them.
func (v *volume) readEntries(dir *tree.Node, pieces [][]byte) (ended bool) {
	walked := walkEntries(pieces, func(_ int, e entry, long longName) { v.readEntry(dir, e, long) })
	if walked.ruined {
		v.files.Lose(dir, "", errRuinedEntries)
	} else if walked.mayBeZeroed {
		v.mayBeZeroed = append(v.mayBeZeroed, dir)
	}
	return walked.ended
}

// A walk is what the slots of a directory have shown.
type walk struct {
	ended       bool // by a mark, and not by the end of its room
	ruined      bool
	mayBeZeroed bool // it ends just where a whole piece of zeros begins
}

// walkEntries visits the short entries in pieces, deleted ones too, each with the number of its slot
// and the long name that stands before it.
func walkEntries(pieces [][]byte, visit func(slot int, e entry, long longName)) (w walk) {
	var long longName
	var zeroed bool
	var offset int
	for _, piece := range pieces {
		w.mayBeZeroed = w.mayBeZeroed || (!zeroed && isAll(piece, 0))
		for sector := range slices.Chunk(piece, minSectorSize) {
			first := offset / entrySize
			offset += len(sector)
			switch {
			case isAll(sector, 0):
				zeroed = true
				continue
			case isTornEnd(sector), !holdsEntries(sector) && zeroed:
				w.ended = true
				return w
			case !holdsEntries(sector):
				w.ruined = true
				continue
			}
			w.ruined, zeroed = w.ruined || zeroed, false
			for i := range len(sector) / entrySize {
				switch e := entry(sector[i*entrySize:][:entrySize]); {
				case e[0] == endMark:
					w.ended = true
					return w
				case e[0] != deletedMark && e.isLongName():
					long.add(e)
					continue
				case e[0] == deletedMark || e.isSelf() || e.isParent() || e.isValid():
					visit(first+i, e, long)
				default:
					w.ruined = true
				}
				long = longName{}
			}
		}
	}
	w.ended = zeroed
	return w
}

// holdsEntries keeps the odd slot of noise that looks like an entry from being listed.
func holdsEntries(sector []byte) bool {
	if mayBeBootSector(sector) || isTableStart(sector) { // of a later volume
		return false
	}
	balance := 0
	for ; len(sector) >= entrySize && !isAll(sector[:entrySize], 0) && !isTornEnd(sector); sector = sector[entrySize:] {
		if entry(sector).isPlausible() {
			balance++
		} else {
			balance--
		}
	}
	return balance >= 0
}

// isTornEnd reports whether power was lost while the zeros behind the last entry were programmed.
func isTornEnd(rest []byte) bool {
	zeros := search.Run(rest, 0)
	return zeros > 0 && zeros < len(rest) && isAll(rest[zeros+1:], 0xFF)
}

func (v *volume) readEntry(dir *tree.Node, e entry, long longName) {
	switch {
	case e[0] == deletedMark:
		v.deleted = append(v.deleted, e)
	case e.isSelf() || e.isParent() || v.files.Full():
	case e.isLabel():
		if dir == v.files.Root() {
			v.label = parseLabel(e.shortName())
		}
	case e.isDirectory():
		v.readDirectory(v.files.AddDir(dir, long.of(e), e.meta()), e.cluster(v.width))
	default:
		v.addFile(dir, long.of(e), e)
	}
}

// startsDirectory reports whether sector holds entries, and after them only zeros.
func startsDirectory(sector []byte) bool {
	rest := sector
	for len(rest) >= entrySize && entry(rest).isPlausible() {
		rest = rest[entrySize:]
	}
	return len(rest) < len(sector) && isAll(rest, 0)
}
