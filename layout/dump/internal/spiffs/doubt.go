package spiffs

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

func (v *volume) doubts() []region.Doubt {
	var doubts []region.Doubt
	addMendable := func(text string) { doubts = append(doubts, region.Doubt{Text: text, Mendable: true}) }
	if len(v.twoVersions) > 0 {
		addMendable("files that a power loss has left in two versions, of which the device may read either: " + firstFew(v.twoVersions))
	}
	if v.wasErasing() && !v.lacksOnlyMagic(v.health.ruined[0]) && len(v.byKey) > 0 {
		addMendable("one block is erased, as after a power loss in cleaning; if something else erased it, the files that lay wholly in it are gone")
	}
	if v.place.table == 0 && v.start == v.blockSize {
		doubts = append(doubts, region.Doubt{Text: "nothing shows where it begins; if the block before it was its first, the files in that block are lost"})
	}
	return append(doubts, v.endDoubts()...)
}

// endDoubts says why a volume that does not record its size may end elsewhere.
func (v *volume) endDoubts() []region.Doubt {
	if v.magic == magicWithLength {
		return nil
	}
	doubt := func(at int, text string) []region.Doubt { return []region.Doubt{{Text: text, At: int64(at)}} }
	switch border := cmp.Or(v.sequel, v.innerBorder()); {
	case border != 0:
		return doubt(border-v.start, "it does not record its size, and the blocks from %#x on may be its own or those of an earlier volume; --size settles that")
	case v.isFresh(v.start) && len(v.files) > 0, v.repeatsStamps():
		return doubt(0, "it does not record its size, and its last blocks may be left from an earlier volume; --size settles that")
	case v.health.unexplained > 0 && len(v.losses()) == 0:
		return doubt(0, "it does not record its size, and has pages of files with no name, so its last blocks may be missing")
	}
	return nil
}

func firstFew(paths map[string]bool) string {
	const few = 5
	sorted := slices.Sorted(maps.Keys(paths))
	if len(sorted) > few {
		return fmt.Sprintf("%s and %d more", strings.Join(sorted[:few], ", "), len(sorted)-few)
	}
	return strings.Join(sorted, ", ")
}

// innerBorder returns an offset that would part the volume into two that could each work alone, or 0.
// A volume that has been cleaned has few free blocks, and its files are spread all over it.
func (v *volume) innerBorder() int {
	if v.erases() == 0 {
		return 0
	}
	var extents []layout.Range
	for _, f := range v.files {
		pages := slices.Concat(f.indexes, f.data)
		extents = append(extents, layout.Range{Start: int64(slices.Min(pages)), End: int64(slices.Max(pages) + v.pageSize)})
	}
	files, free := layout.Merge(extents...), 0
	for block := range v.eachBlock {
		next := firstEndingAfter(files, int64(block))
		if free >= keptFree && v.health.freeBlocks-free >= keptFree && next < len(files) && files[next].Start >= int64(block) &&
			(next > 0 || v.health.freeBlocks > 2*keptFree) && !v.checkBlock(block).free() {
			return block
		}
		if v.checkBlock(block).free() {
			free++
		}
	}
	return 0
}
