package fat

import (
	"cmp"
	"slices"
	"sync"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

// A reading is one way to read the volume of a boot sector: in place, or under some levelling state.
type reading struct {
	region.Region
	volume    *volume
	layer     *wearLayer // nil if it is read in place
	boot      int64      // the offset of its boot sector in the dump
	stateLost bool       // it is levelled, though it has no layer
	evidence  func() evidence
}

func newReading(v *volume, described region.Region, layer *wearLayer) *reading {
	r := &reading{Region: described, volume: v, layer: layer, boot: v.disk.offsetOf(v.start)}
	r.evidence = sync.OnceValue(r.gather)
	r.Use = r.use
	return r
}

// fits reports whether the volume was made for the layer that it is read under.
func (r *reading) fits() bool { return r.layer != nil && r.layer.fits(r.volume.bootSector) }

// likelihood orders readings that the contents of the dump do not tell apart.
func (r *reading) likelihood() int {
	switch {
	case r.fits() && !r.layer.inherited:
		return 3
	case r.fits():
		return 2
	case r.layer != nil && r.layer.swept().Empty():
		return 1 // An image was written to a larger partition.
	case r.layer == nil:
		return 0
	}
	return -1
}

// isBetterThan compares two readings of one volume. Soundness alone does not count against a layer
// that fits: after a power loss, the spare sector can hold a sound old copy of what was torn.
func (r *reading) isBetterThan(other *reading) bool {
	mine, theirs := r.evidence(), other.evidence()
	signs := cmp.Compare(mine.signs.Size(), theirs.signs.Size())
	switch {
	case mine.sound && !theirs.sound:
		return !other.fits() || signs > 0 || r.likelihood() >= other.likelihood()
	case theirs.sound && !mine.sound:
		return !other.isBetterThan(r)
	}
	return cmp.Or(signs, cmp.Compare(r.likelihood(), other.likelihood()), cmp.Compare(other.volume.faults(), r.volume.faults())) > 0
}

// hasCopyOf reports whether the boot sector of other is r's own, or a copy that r's layer has made.
func (r *reading) hasCopyOf(other *reading) bool {
	if r.layer == nil || r.boot == other.boot {
		return r.boot == other.boot
	}
	home, _ := r.layer.locate(r.volume.start) // not r.boot while the safe mode has it parked
	return r.volume.hasShapeOf(other.volume.bootSector) && (other.boot == home || r.layer.holdsCopyAt(other.boot, r.volume.bootSector))
}

// isStrayCopy reports whether the boot sector of r is only a copy that wear levelling has made, of a
// volume that is ruined or has lost its state.
func (r *reading) isStrayCopy(layers []wearLayer, all []*reading) bool {
	b := r.volume.bootSector
	isOriginal := func(other *reading) bool {
		return other.stateLost && other.boot+flashSector == r.boot && other.volume.hasShapeOf(b)
	}
	madeCopy := func(l wearLayer) bool { return l.fits(b) && l.holdsCopyAt(r.boot, b) && !r.evidence().sound }
	return r.layer == nil && (slices.ContainsFunc(layers, madeCopy) || slices.ContainsFunc(all, isOriginal))
}

// bestReadings keeps one reading of each volume.
func bestReadings(all []*reading) (best []*reading) {
	slices.SortStableFunc(all, func(a, b *reading) int { return cmp.Compare(a.Start, b.Start) })
	beaten := map[*reading]bool{}
	eachOverlap(all, func(a, b *reading) {
		if beaten[a] || beaten[b] || !a.hasCopyOf(b) && !b.hasCopyOf(a) {
			return
		}
		if b.isBetterThan(a) {
			a, b = b, a
		}
		beaten[b] = true
		a.doubt(b)
	})
	return slices.DeleteFunc(all, func(r *reading) bool { return beaten[r] })
}

// doubt notes a beaten reading that is sound, has other files, and may be the device's all the same.
func (r *reading) doubt(beaten *reading) {
	mine, theirs := r.evidence(), beaten.evidence()
	isTie := theirs.signs.Size() >= mine.signs.Size() && (beaten.fits() || !r.fits())
	if theirs.sound && !slices.Equal(mine.Files, theirs.Files) && (isTie || beaten.fits() && !r.fits()) {
		r.Doubts = []region.Doubt{doubtWhichState}
	}
}

// eachOverlap visits the pairs that overlap among readings, which are in order of their starts.
func eachOverlap(readings []*reading, visit func(a, b *reading)) {
	for i, a := range readings {
		for _, b := range readings[i+1 : min(len(readings), i+1+mostRivals)] {
			if b.Start < a.End {
				visit(a, b)
			}
		}
	}
}

// allowingForLostState looks again at a volume that is read in place. One by FatFs may be levelled
// all the same.
func (r *reading) allowingForLostState() *reading {
	dump, b := r.volume.disk.data, r.volume.bootSector
	whole := layout.Span(b.start, b.size)
	// An MBR shifts the volume within the flash sectors.
	lead := min(b.hidden%flashSector, b.start)
	sectors := (lead+b.size+flashSector-1)/flashSector + 1
	if !b.mayBeLevelled() || b.fillsPlainly(int64(len(dump))) || sectors > maxLevelledSectors {
		return r
	}
	layer := wearLayer{wearState: wearState{sectors: sectors}, Range: layout.Span(b.start-lead, sectors*flashSector), spareSector: 1}
	s := newSpareSearch(dump, layer, func(d disk) (bootSector, bool) { return readBootSector(d, lead) })
	v, ok := s.read(s.latest, nil)
	if !ok {
		return r
	}
	s.narrow(v)
	// A dump of just the volume's size is hardly cut there by chance, so it takes more to doubt it.
	size := int64(len(dump))
	isCut := size < layer.End+maxStateHeader && size != whole.End
	if isCut || s.sawMove() {
		s.takeRepeat()
	}
	if s.sawMove() {
		if v, ok := s.readLevelled(); ok {
			r = newReading(v, v.describe(layout.Range{Start: b.start, End: layer.End},
				region.Text("wear levelling", "ESP-IDF, its state lost"), region.Text("guessed spare sector", "%v", s)), nil)
			r.stateLost = true
		}
	} else if isCut || size == whole.End && s.seemsShifted(v) {
		if v, ok := s.readUnproven(); ok {
			r.FS = v.files
		}
	}
	return r
}
