package fat

import (
	"cmp"
	"math"
	"math/bits"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// A plan is the layout of a new volume.
type plan struct {
	bootSector
	layer *wearLayer // nil if it is plain
}

const (
	maxClusterSectors = 128
	// FAT32 reserves more sectors, for the count of free clusters and the copies of both.
	reservedSectors32, infoSector, backupSector = 32, 1, 6
)

// clusterCounts are the fewest and the most clusters of each width. They leave out the two counts at
// which FatFs and Linux disagree about it.
var clusterCounts = map[int][2]int64{
	12: {1, maxFAT12Clusters},
	16: {maxFAT12Clusters + 2, maxFAT16Clusters - 1},
	32: {maxFAT16Clusters + 1, badCluster - firstCluster - 1},
}

func newPlan(size int64, o edit.Options) (plan, error) {
	var p plan
	settings := o.Settings.Over(o.Preset)
	room, err := p.chooseDisk(size, settings)
	if err != nil {
		return p, err
	}
	if err := p.chooseExtent(room, settings); err != nil {
		return p, err
	}
	sectors := p.size / p.sectorSize
	rootEntries := int64(512)
	if sectors <= 128 {
		rootEntries = p.sectorSize / entrySize
	}
	var tablesErr, rootErr error
	p.tables, tablesErr = settings.Number(tablesName, 2, 1, 2)
	rootEntries, rootErr = settings.Number(rootEntriesName, rootEntries, 1, maxSlots/2)
	clusterSize, clusterErr := powerOfTwo(settings, clusterSizeName, 0, p.sectorSize, maxClusterSectors*p.sectorSize)
	width, widthErr := settings.Choice(widthName, "any", "12", "16", "32")
	if err := cmp.Or(tablesErr, rootErr, clusterErr, widthErr); err != nil {
		return p, err
	}
	if p.rootSize = rootEntries * entrySize; p.rootSize%p.sectorSize != 0 {
		return p, wrongSetting("%s=%d; FatFs mounts only multiples of %d", rootEntriesName, rootEntries, p.sectorSize/entrySize)
	}
	p.label = settings[labelName]
	widths := map[string][]int{"any": {12, 16, 32}, "12": {12}, "16": {16}, "32": {32}}[width]
	for _, p.clusterSize = range p.clusterSizes(clusterSize) {
		for _, width := range widths {
			if laid, ok := p.layOut(width); ok {
				return laid, nil
			}
		}
	}
	return p, wrongSetting("no FAT volume of %d sectors of %d bytes has these settings; give another size, %s or %s",
		sectors, p.sectorSize, clusterSizeName, widthName)
}

func powerOfTwo(settings edit.Settings, name string, fallback, least, most int64) (int64, error) {
	number, err := settings.Number(name, fallback, least, most)
	if err == nil && bits.OnesCount64(uint64(number)) > 1 {
		err = wrongSetting("%s=%s; give a power of two", name, settings[name])
	}
	return number, err
}

// chooseDisk settles the wear levelling and the sector size, and returns the bytes that they leave.
func (p *plan) chooseDisk(size int64, settings edit.Settings) (room int64, err error) {
	version, levelled, err := parseLevelling(settings)
	if err != nil {
		return 0, err
	}
	mode, err := settings.Choice(sectorModeName, safeMode, performanceMode)
	if err != nil {
		return 0, err
	}
	usual := int64(minSectorSize)
	if levelled {
		usual = flashSector
	}
	if p.sectorSize, err = powerOfTwo(settings, sectorSizeName, usual, minSectorSize, maxSectorSize); err != nil {
		return 0, err
	}
	hasModes := levelled && p.sectorSize == minSectorSize
	layer, hasRoom := newLayer(size, cmp.Or(version, 2))
	switch {
	case settings[sectorModeName] != "" && !hasModes:
		return 0, wrongSetting("%s is only for wear levelling with %s=%d", sectorModeName, sectorSizeName, minSectorSize)
	case !levelled:
		p.creator = "MSWIN4.1" // not FatFs's name, which makes a scan look for lost wear levelling
		return size, nil
	case p.sectorSize != flashSector && !hasModes:
		return 0, wrongSetting("%s=%d; ESP-IDF's wear levelling has %d or %d", sectorSizeName, p.sectorSize, minSectorSize, flashSector)
	case !hasRoom:
		return 0, wrongSetting("wear levelling needs whole sectors of 4 KiB and takes four itself, which %s cannot give", layout.FormatSize(size))
	}
	p.creator, p.layer = fatFs, &layer
	if hasModes && mode == safeMode {
		return layer.size() - safeModeSize, nil
	}
	return layer.size(), nil
}

// chooseExtent settles where the volume lies on its disk.
func (p *plan) chooseExtent(room int64, settings edit.Settings) error {
	first, err := parseMBRSetting(settings)
	if err != nil {
		return err
	}
	most := min(room/p.sectorSize-first, math.MaxUint32)
	if most < 1 {
		return wrongSetting("there is no room for a FAT volume; give a larger size")
	}
	sectors, err := settings.Number(sectorsName, most, 1, most)
	p.start, p.hidden, p.size = first*p.sectorSize, first*p.sectorSize, sectors*p.sectorSize
	return err
}

// clusterSizes returns those to try, the best first. FatFs doubles them at 4,096 sectors, and again
// each time that the volume is four times as large.
func (p plan) clusterSizes(given int64) []int64 {
	if given != 0 {
		return []int64{given}
	}
	const mostBytes = 32 * layout.KiB
	usual := p.sectorSize
	for step := 4096 * p.sectorSize; p.size >= step && usual < mostBytes; step *= 4 {
		usual *= 2
	}
	sizes := []int64{usual}
	for size := p.sectorSize; size <= mostBytes; size *= 2 {
		sizes = append(sizes, size)
	}
	return sizes
}

// layOut places the tables, the root and the clusters, if their count suits a width.
func (p plan) layOut(width int) (plan, bool) {
	p.width, p.tableStart = width, p.start+p.sectorSize
	if width == 32 {
		p.tableStart, p.rootSize, p.rootCluster = p.start+reservedSectors32*p.sectorSize, 0, firstCluster
		p.info, p.backup = infoSector*p.sectorSize, backupSector*p.sectorSize
	}
	// Wear levelling does not split a transfer at the end of a flash sector, so no cluster may start
	// within one and run past it.
	alignment := min(p.clusterSize, flashSector)
	if p.layer != nil {
		alignment = flashSector
	}
	counts, earliest := clusterCounts[width], p.tableStart
	for p.tableSize = p.sectorSize; ; p.tableSize += p.sectorSize {
		p.tableStart = earliest
		p.placeData()
		p.tableStart += roundUp(p.dataStart, alignment) - p.dataStart
		if p.placeData(); p.tableSize >= tableBytes(width, firstCluster+min(p.clusters, counts[1])) {
			break
		}
	}
	// Just above its most, the next width has too few clusters left beside its larger tables.
	const mostWasted = 1024
	if excess := p.clusters - counts[1]; excess > 0 && excess*p.clusterSize <= min(mostWasted*p.sectorSize, p.size/64) {
		p.tableStart += roundUp(excess*p.clusterSize, alignment)
		p.placeData()
	}
	return p, counts[0] <= p.clusters && p.clusters <= counts[1]
}
