// Package fat finds, reads, changes and builds FAT12, FAT16 and FAT32 volumes, with long names and
// sectors of 512 to 4096 bytes: on their own, under an MBR, and under versions 1 and 2 of ESP-IDF's
// wear levelling. [Find] is the way in for reading, and [Format] for writing.
//
// Names are read as UTF-8 where their bytes are that, and else in code page 437, and times as UTC,
// since a volume records neither. Directories whose entries were lost to damage appear under
// "lost+found". The contents of files have no checksum.
//
// Formatting erases little, so a used chip can hold several boot sectors and levelling states. The
// search reads each boot sector in place and under each state, keeps the best reading of each, and
// then marks the volumes that others have written over.
package fat

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
)

// mostRivals is how many neighbours a thing is compared with, which keeps the search linear.
const mostRivals = 16

// Find returns the volumes in dump. It is a [region.Finder].
func Find(dump []byte) (found []region.Region) {
	for _, r := range findReadings(dump) {
		found = append(found, r.Region)
	}
	return found
}

// findReadings returns the best reading of each volume.
func findReadings(dump []byte) []*reading {
	boots := possibleBootSectors(dump)
	if len(boots) == 0 {
		return nil
	}
	readings, layers := findLevelled(dump, boots)
	readings = bestReadings(append(readings, findPlain(dump, boots)...))
	for i, r := range readings {
		if r.layer == nil {
			readings[i] = r.allowingForLostState()
		}
	}
	readings = slices.DeleteFunc(slices.Clone(readings), func(r *reading) bool { return r.isStrayCopy(layers, readings) })
	slices.SortStableFunc(readings, func(a, b *reading) int { return cmp.Compare(a.Start, b.Start) })
	readings = readings[:min(len(readings), search.MaxRegions)]
	markRemains(readings)
	for _, r := range readings {
		if sharesState(r.Range, layers) {
			r.Doubts, r.Wear = []region.Doubt{doubtWhichState}, nil
		}
	}
	return readings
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

func findPlain(dump []byte, boots []int64) (found []*reading) {
	var work effort.Meter
	translated := translatedRanges(dump)
	for _, start := range boots {
		if len(found) == search.MaxRegions {
			break
		}
		if !work.Allows(int(start)) || translated.Overlaps(layout.Span(start, 1)) {
			continue
		}
		work.Spend(4 * minSectorSize)
		if b, ok := readBootSector(disk{data: dump}, start); ok && !b.isBackup(dump) {
			v := readVolume(disk{data: dump}, b, nil)
			found = append(found, newReading(v, v.describePlain(), nil))
			work.Spend(v.cost())
		}
	}
	return found
}

// isBackup reports whether b is the copy that FAT32 keeps of a boot sector before it.
func (b bootSector) isBackup(dump []byte) bool {
	if b.backup == 0 || b.backup > b.start {
		return false
	}
	original, ok := parseBootSector(dump[b.start-b.backup:], 0)
	return ok && original.hasShapeOf(b)
}

// findLevelled also returns each layer whose place is certain, with or without a volume.
func findLevelled(dump []byte, boots []int64) (found []*reading, certain []wearLayer) {
	var work effort.Meter
	for at := stateMarkOffset; at < len(dump) && len(found) < search.MaxRegions; at++ {
		next := bytes.Index(dump[at:], []byte(stateMark))
		if next < 0 {
			break
		}
		at += next
		if !work.Allows(at) {
			continue
		}
		offset := int64(at - stateMarkOffset)
		if state, ok := parseWearState(dump[offset:]); ok {
			work.Spend(4*flashSector + int(min(state.sectors*recordSize, int64(len(dump)-at))))
			before, _ := slices.BinarySearch(boots, offset)
			layers := wearLayers(dump, offset, state)
			if len(layers) == 1 && len(certain) < search.MaxRegions {
				certain = append(certain, layers[0])
			}
			found = append(found, readState(dump, layers, boots[max(0, before-mostRivals):before], &work)...)
		}
	}
	return found, certain
}

// readState returns the volumes under one state, which belongs to one of layers. Some of boots may
// have been made under it for a disk of another size.
func readState(dump []byte, layers []wearLayer, boots []int64, work *effort.Meter) (found []*reading) {
	read := func(layer wearLayer) (*reading, bool) {
		if layer.Start < 0 || layer.rounds >= layer.sectors || !work.Allows(int(layer.End)) {
			return nil, false
		}
		work.Spend(4 * minSectorSize)
		r, ok := readUnder(dump, layer)
		if ok {
			work.Spend(r.volume.cost())
		}
		return r, ok
	}
	for _, layer := range layers {
		if r, ok := read(layer); ok && (found == nil || r.isBetterThan(found[0])) {
			found = []*reading{r}
		}
	}
	if len(layers) != 1 || layers[0].stateCut {
		return found
	}
	// The device goes by the first copy, unless that has lost records and with them the volume.
	if second := layers[0]; second.secondSpare > second.spareSector {
		second.spareSector = second.secondSpare
		if r, ok := read(second); ok && (found == nil || r.isBetterThan(found[0])) {
			r.Doubts, found = []region.Doubt{doubtFirstCopy}, []*reading{r}
		} else if ok {
			found[0].doubt(r)
		}
	}
	for _, size := range diskSizes(dump, boots) {
		if size != layers[0].size() {
			if r, ok := read(layers[0].resized(size)); ok && r.fits() {
				found = append(found, r)
			}
		}
	}
	return found
}

// diskSizes returns the sizes of the levelled disks that boots could have been made for.
func diskSizes(dump []byte, boots []int64) (sizes []int64) {
	for _, start := range boots {
		b, _ := parseBootSector(dump[start:], 0)
		if size := b.hidden + b.size; size > 0 && size%flashSector == 0 {
			if sizes = append(sizes, size); b.sectorSize == minSectorSize {
				sizes = append(sizes, size+safeModeSize)
			}
		}
	}
	slices.Sort(sizes)
	return slices.Compact(sizes)
}

func readUnder(dump []byte, layer wearLayer) (*reading, bool) {
	open := func(d disk) (bootSector, bool) {
		return firstVolume(d, func(b bootSector) bool { return layer.fits(b) && !layer.inherited && !layer.stateCut })
	}
	levelling := region.Text("wear levelling", levellingText, layer.version)
	if layer.stateCut {
		s := newSpareSearch(dump, layer, open)
		v, ok := s.readCutState()
		if !ok {
			return nil, false
		}
		return newReading(v, v.describe(layer.Range, levelling, region.Text("guessed spare sector", "%v", s)), &layer), true
	}
	d := layer.disk(dump)
	b, ok := open(d)
	if !ok {
		return nil, false
	}
	v := readVolume(d, b, nil)
	r := v.describe(layer.Range, levelling,
		region.Count("spare sector", layer.spareSector), region.Distance("boot sector at", d.offsetOf(b.start)-layer.Start))
	if b.sectorSize == minSectorSize {
		r.Params = append(r.Params, region.Text("sector mode", "%s", layer.sectorMode(b)))
	}
	r.Wear, r.Doubts = layer.wear(), layer.doubts(dump)
	return newReading(v, r, &layer), true
}
