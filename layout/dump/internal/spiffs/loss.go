package spiffs

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// health is what the blocks of a volume say about files that may be gone without a trace.
type health struct {
	cut          bool
	ruined       []int // the offsets of such blocks
	erased       int   // how many of them have blank look-up pages
	markedBlocks int
	freeBlocks   int
	deletedPages int
}

func (v *volume) noteHealth(block int, check blockCheck) {
	h := &v.health
	h.cut = h.cut || check.cut
	h.deletedPages += check.deleted
	if check.marked {
		h.markedBlocks++
	}
	switch {
	case block+v.magicOffset()+wordSize > len(v.flash):
	case !check.sound():
		h.ruined = append(h.ruined, block)
		if v.isBlank(block, v.lookupPages()*v.pageSize) {
			h.erased++
		}
	case check.owned+check.deleted == 0:
		h.freeBlocks++
	}
}

// wasCleaning reports whether the only bad block is one whose erase a power cut interrupted. The
// writer erases a block once it has moved what is live out of it, and only when it runs low on room.
func (h health) wasCleaning() bool {
	const fewBlocks = 4
	return len(h.ruined) == 1 && h.erased == 1 && h.freeBlocks <= fewBlocks && h.deletedPages > 0
}

// lacksItsFreeBlocks notices that a volume which does not record its length is cut short. A writer
// always keeps blocks free, and if it marks the blocks that it erases, they are no blank tail.
func (v *volume) lacksItsFreeBlocks() bool {
	h := v.health
	return v.magic != magicWithLength && v.end >= len(v.flash) && h.freeBlocks == 0 && h.deletedPages > 0 && h.markedBlocks > 0
}

// reportLosses records where files may have been lost together with their names.
func (v *volume) reportLosses() {
	lose := func(err error) { v.files.Lose(v.files.Root(), "", err) }
	if v.origin < v.start {
		lose(fmt.Errorf("the first %s of the volume are missing", layout.FormatSize(int64(v.start-v.origin))))
	}
	if v.health.cut || v.lacksItsFreeBlocks() {
		lose(tree.ErrCutShort)
	}
	if ruined := v.health.ruined; len(ruined) > 0 && !v.health.wasCleaning() {
		lose(fmt.Errorf("ruined blocks: %d, from block %d on", len(ruined), (ruined[0]-v.origin)/v.blockSize))
	}
	nameless := map[objectID]bool{}
	for key := range v.live {
		if id := key.id | indexBit; v.live[pageKey{id, 0}] == nil && !v.retired[id] {
			nameless[id] = true
		}
	}
	if len(nameless) > 0 {
		lose(fmt.Errorf("files that have lost their name and size: %d", len(nameless)))
	}
}
