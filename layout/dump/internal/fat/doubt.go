package fat

import (
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

var (
	doubtWhichState  = region.Doubt{Text: "it is unclear which state of wear levelling is in use, if any, and the files depend on that"}
	doubtFirstCopy   = region.Doubt{Text: "the first copy of its wear levelling state is lost or lacks records, so the device may not see these files"}
	doubtOldSafeMode = region.Doubt{Mendable: true, Text: "power was lost in an erase, and when ESP-IDF before 3.2 finishes that, it can ruin a sector of these files"}
	doubtTornNote    = region.Doubt{Mendable: true, Text: "power was lost just before an erase; the files are as stored, but ESP-IDF's next mount can ruin a sector of them"}
)

// doubts returns why ESP-IDF's next mount may see other files than are stored under l.
func (l wearLayer) doubts(dump []byte) (doubts []region.Doubt) {
	stored := disk{dump, l.locate}
	_, stands := l.note(stored)
	switch _, _, unfinished := l.unfinished(stored); {
	case stands && !unfinished: // It acts on a torn note as on a whole one.
		doubts = append(doubts, doubtTornNote)
	case unfinished && l.version == 1:
		doubts = append(doubts, doubtOldSafeMode)
	}
	// Without the first copy it takes a round to have just ended, whatever the second says.
	states, _ := l.bookkeeping()
	if _, ok := parseWearState(dump[min(states[0].Start, int64(len(dump))):]); !ok && l.spareSector < l.sectors-1 {
		doubts = append(doubts, doubtFirstCopy)
	}
	return doubts
}

// sharesState reports whether two of the layers around r have a copy of the state in common. That
// comes of moving a partition's end by the size of one copy, and ESP-IDF then loses track of its
// spare sector. The layers are in order of their ends.
func sharesState(r layout.Range, layers []wearLayer) bool {
	for i := 1; i < len(layers); i++ {
		earlier, _ := layers[i-1].bookkeeping()
		if later, _ := layers[i].bookkeeping(); earlier[1] == later[0] && layers[i].Overlaps(r) {
			return true
		}
	}
	return false
}
