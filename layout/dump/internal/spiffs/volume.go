package spiffs

import (
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// maxCopies is how many pages with one key are considered. A cut while a page moves leaves two.
const maxCopies = 4

type volume struct {
	*survey
	origin int // of page numbers; before start if the dump lacks the first blocks
	shape  headerShape

	live    map[pageKey][]int // offsets, in order
	headers []int
	strays  []stray
	retired map[objectID]bool // files that have no header for a good reason
	health  health

	files *tree.FS
}

// A stray is a header with another id in it than the look-up table has for it. The writer leaves
// these now and then, when it cleans in the middle of a write, and goes by the table.
type stray struct {
	page  int
	owner objectID
}

func readVolume(s *survey, floor int) *volume {
	v := &volume{survey: s, files: tree.New()}
	v.collectPages()
	place, next := v.place()
	v.origin = place.origin

	// Page numbers know the start better than the blocks do, the first of which may be erased.
	start := place.origin
	if start < floor {
		start = v.start - (v.start-floor)/v.blockSize*v.blockSize
	}
	if start != v.start || next != v.end {
		v.start, v.end = start, next
		v.collectPages()
	}
	v.shape = v.divideHeaders(place.table)
	v.addFiles()
	v.reportLosses()
	return v
}

func (v *volume) collectPages() {
	*v = volume{survey: v.survey, origin: v.origin, files: v.files, live: map[pageKey][]int{}, retired: map[objectID]bool{}}
	for block := v.start; block < min(v.end, len(v.flash)); block += v.blockSize {
		check := v.checkBlock(block)
		v.noteHealth(block, check)
		for n := v.lookupPages(); n < v.pages(); n++ {
			page, owner := block+n*v.pageSize, objectID(v.word(block+v.lookupOffset(n)))
			switch key := v.key(page); {
			case owner == key.id || !check.sound(): // with the table ruined, the page's own word has to do
				v.collect(page)
			case owner != freeID && owner&indexBit != 0 && key.isHeader():
				v.retired[owner] = true
				if v.isLive(page) {
					v.strays = append(v.strays, stray{page, owner})
				}
			}
		}
	}
	if v.magic == magicWithLength && v.end-v.blockSize+v.magicOffset() >= len(v.flash) {
		v.health.cut = true
	}
}

func (v *volume) collect(page int) {
	key := v.key(page)
	switch {
	case key.isHeader() && v.byte(page+flagsOffset) == liveIndex&^notDoomed:
		v.retired[key.id] = true
	case v.isLive(page) && len(v.live[key]) < maxCopies:
		v.live[key] = append(v.live[key], page)
		if key.isHeader() {
			v.headers = append(v.headers, page)
		}
	}
}

func (v *volume) describe() region.Region {
	params := []region.Param{
		region.Size("block size", int64(v.blockSize)),
		region.Size("page size", int64(v.pageSize)),
		region.Count("blocks", (v.end-v.start)/v.blockSize),
	}
	if v.shape.table != 0 {
		alignment := "unaligned"
		if v.shape.aligned() {
			alignment = "aligned"
		}
		params = append(params,
			region.Count("name length", v.shape.nameSize),
			region.Count("meta length", v.shape.metaSize),
			region.Text("index tables", "%s", alignment))
	}
	return region.Region{
		Range: layout.Range{Start: int64(v.start), End: int64(v.end)}, Kind: "SPIFFS", FS: v.files,
		Params: append(params, region.Text("magic", "%v", v.magic)),
	}
}
