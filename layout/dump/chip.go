package dump

import (
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
	"github.com/flashfs/flashfs/layout/parts"
)

// parameterBlockSize is that of the blocks at both ends of an SST26, which alone have a read lock.
const parameterBlockSize = 8 * layout.KiB

// FittingParts returns the smallest parts in the catalogue that hold the whole dump.
func (d *Dump) FittingParts() []parts.Part {
	var fitting []parts.Part
	for _, part := range parts.All() {
		switch size := part.Geometry.Size; {
		case size < d.Size:
		case len(fitting) == 0 || size < fitting[0].Geometry.Size:
			fitting = []parts.Part{part}
		case size == fitting[0].Geometry.Size:
			fitting = append(fitting, part)
		}
	}
	return fitting
}

// PerhapsReadLocked returns the parameter blocks that hold only zeros, if the dump has the size of
// an SST26. That is how a block reads while it is read-locked.
func (d *Dump) PerhapsReadLocked() []layout.Range {
	fitting := d.FittingParts()
	at := slices.IndexFunc(fitting, func(p parts.Part) bool { return p.Family == parts.SST26 && p.Geometry.Size == d.Size })
	if at < 0 {
		return nil
	}
	geometry := fitting[at].Geometry
	return slices.DeleteFunc(geometry.Blocks(geometry.Whole()), func(block layout.Range) bool {
		return block.Size() != parameterBlockSize || search.Run(d.Bytes(block), 0) != parameterBlockSize
	})
}
