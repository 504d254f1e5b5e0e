// Package fat finds and reads FAT12 and FAT16 volumes, with long names and sectors of 512 to 4096
// bytes: on their own, under an MBR, and under versions 1 and 2 of ESP-IDF's wear levelling. FAT32 is
// recognised but not read.
//
// Short names are read in code page 437, and times as UTC, since a volume records neither. Directories
// whose entries were lost to damage appear under "lost+found". The contents of files have no checksum.
package fat

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

var errFAT32 = errors.New("FAT32 cannot be read, only FAT12 and FAT16; mtools or a loop mount can read it")

// Find returns the volumes in dump. It is a [region.Finder].
func Find(dump []byte) []region.Region {
	levelled := findLevelled(dump)
	found := append(findPlain(dump, levelled), levelled...)
	slices.SortFunc(found, func(a, b region.Region) int { return cmp.Compare(a.Start, b.Start) })
	return found
}

func findLevelled(dump []byte) []region.Region {
	var found []region.Region
	var work effort.Meter
	var floor int64
	for at := stateMarkOffset; at < len(dump); at = max(at+1, int(min(floor, int64(len(dump))))) {
		next := bytes.Index(dump[at:], []byte(stateMark))
		if next < 0 || len(found) == search.MaxRegions {
			break
		}
		at += next
		state, ok := parseWearState(dump[at-stateMarkOffset:])
		if !ok || state.sectors*flashSector > int64(at)-floor || !work.Allows(at) {
			continue
		}
		work.Spend(4*flashSector + int(state.sectors)*recordSize)
		layers := wearLayers(dump, int64(at-stateMarkOffset), state)
		if r, ok := readLevelled(dump, slices.DeleteFunc(layers, func(l wearLayer) bool { return l.Start < floor })); ok {
			found, floor = append(found, r), r.End
		}
	}
	return found
}

// readLevelled returns the volume under the layer that leaves it least damaged.
func readLevelled(dump []byte, layers []wearLayer) (best region.Region, found bool) {
	for _, layer := range layers {
		if r, ok := readUnder(dump, layer); ok && (!found || faults(r) < faults(best)) {
			best, found = r, true
		}
	}
	return best, found
}

func readUnder(dump []byte, layer wearLayer) (region.Region, bool) {
	open := func(d disk) (bootSector, bool) {
		b, ok := firstVolume(d)
		// One that is larger than the layer was written over it later, without wear levelling.
		return b, ok && b.start+b.size <= layer.size()
	}
	levelling := region.Text("wear levelling", "ESP-IDF version %d", layer.version)
	if layer.stateCut {
		s := newSpareSearch(dump, layer, open)
		v, ok := s.read(s.latest, nil)
		if !ok {
			v, ok = s.read(s.earliest, nil)
		}
		if ok {
			s.narrow(v)
			s.takeRepeat()
			v, ok = s.readLevelled()
		}
		if !ok {
			return region.Region{}, false
		}
		return v.describe(layer.Range, levelling, region.Text("guessed spare sector", "%v", s)), true
	}
	d := layer.disk(dump)
	b, ok := open(d)
	if !ok {
		return region.Region{}, false
	}
	boot, _ := layer.locate(b.start)
	return readVolume(d, b, nil).describe(layer.Range, levelling,
		region.Count("spare sector", layer.spareSector), region.Distance("boot sector at", boot-layer.Start)), true
}

// findPlain passes over the levelled volumes, whose boot sectors lead to nonsense when read in place.
func findPlain(dump []byte, levelled []region.Region) []region.Region {
	var found []region.Region
	var work effort.Meter
	var floor int64
	for _, start := range possibleBootSectors(dump) {
		for len(levelled) > 0 && levelled[0].End <= start {
			levelled = levelled[1:]
		}
		if len(found) == search.MaxRegions {
			break
		}
		if start < floor || !work.Allows(int(start)) || (len(levelled) > 0 && levelled[0].Start <= start) {
			continue
		}
		work.Spend(4 * minSectorSize)
		if b, ok := readBootSector(disk{data: dump}, start); ok {
			r := readPlain(dump, b)
			found, floor = append(found, r), r.End
			if len(fsinfo.DamageOf(r.FS)) > 0 {
				// It may be the remains of an old volume, with a newer one written over its end.
				floor = b.rootStart + flashSector
				work.Spend(int(min(b.size, int64(len(dump))) + 16*b.clusters))
			}
		}
	}
	return found
}

func possibleBootSectors(dump []byte) []int64 {
	var starts []int64
	for _, jump := range []byte{shortJump, nearJump} {
		for at := 0; ; at++ {
			next := bytes.IndexByte(dump[at:], jump)
			if next < 0 {
				break
			}
			if at += next; mayBeBootSector(dump[at:]) {
				starts = append(starts, int64(at))
			}
			at += max(0, search.Run(dump[at+1:], jump)-mediaOffset) // a jump is no media byte
		}
	}
	slices.Sort(starts)
	return starts
}

// readPlain reads a volume that no state was found for. One by FatFs may be levelled all the same.
func readPlain(dump []byte, b bootSector) region.Region {
	const fatFs = "MSDOS5.0"
	whole := layout.Span(b.start, b.size)
	plain := readVolume(disk{data: dump}, b, nil).describePlain()
	// An MBR shifts the volume within the flash sectors.
	lead := min(b.hidden%flashSector, b.start)
	sectors := (lead+b.size+flashSector-1)/flashSector + 1
	if b.creator != fatFs || b.width == 32 || sectors > maxLevelledSectors {
		return plain
	}
	layer := wearLayer{wearState: wearState{sectors: sectors}, Range: layout.Span(b.start-lead, sectors*flashSector), spareSector: 1}
	s := newSpareSearch(dump, layer, func(d disk) (bootSector, bool) { return readBootSector(d, lead) })
	v, ok := s.read(s.latest, nil)
	if !ok {
		return plain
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
			return v.describe(layout.Range{Start: b.start, End: layer.End},
				region.Text("wear levelling", "ESP-IDF, its state lost"), region.Text("guessed spare sector", "%v", s))
		}
	} else if _, repeats := s.repeat(); isCut || repeats && size == whole.End && s.overhangs(v) {
		if v, ok := s.readUnproven(); ok {
			plain.FS = v.files
		}
	}
	return plain
}
