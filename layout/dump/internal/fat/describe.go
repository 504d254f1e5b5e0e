package fat

import (
	"errors"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

// faults counts the damage that the end of the dump does not explain.
func (v *volume) faults() int {
	return len(slices.DeleteFunc(slices.Clone(v.files.Damage()), func(d fsinfo.Damage) bool { return errors.Is(d.Err, tree.ErrCutShort) }))
}

func (v *volume) isUnderMBR() bool {
	return v.hidden > 0 && v.hidden <= v.start &&
		slices.Contains(partitionStarts(v.disk.read(v.start-v.hidden, minSectorSize)), v.hidden/v.sectorSize)
}

// describePlain counts an MBR as part of the volume that follows its track. A longer gap may hold
// other things.
func (v *volume) describePlain() region.Region {
	if v.isUnderMBR() && v.hidden <= trackSectors*v.sectorSize {
		return v.describe(layout.Span(v.start-v.hidden, v.hidden+v.size), region.Distance("boot sector at", v.hidden))
	}
	return v.describe(layout.Span(v.start, v.size))
}

func (v *volume) describe(span layout.Range, layer ...region.Param) region.Region {
	r := region.Region{Range: span, Kind: v.kind(), Label: v.label, FS: v.files, Yields: v.width == 32, Params: []region.Param{
		region.Size("sector size", v.sectorSize),
		region.Count("sectors", v.size/v.sectorSize),
		region.Size("cluster size", v.clusterSize),
		region.Count("FATs", v.tables),
	}}
	if v.width != 32 {
		r.Params = append(r.Params, region.Count("root entries", v.rootSize/entrySize))
	}
	if v.isUnderMBR() {
		r.Params = append(r.Params, region.Text("MBR", mbrText, v.hidden/v.sectorSize))
	}
	r.Params = append(r.Params, layer...)
	return r
}
