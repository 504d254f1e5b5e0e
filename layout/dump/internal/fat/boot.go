package fat

import (
	"fmt"
	"math/bits"
	"strings"
)

const (
	minSectorSize, maxSectorSize = 512, 4096

	firstCluster     = 2
	maxFAT12Clusters = 4084
	maxFAT16Clusters = 65525

	// fatFs is the creator that FatFs names in a boot sector, as do ESP-IDF's builders.
	fatFs = "MSDOS5.0"
)

// Where the fields of a boot sector lie.
const (
	creatorOffset        = 3
	sectorSizeOffset     = 11
	clusterSectorsOffset = 13
	reservedOffset       = 14
	tablesOffset         = 16
	rootEntriesOffset    = 17
	sectorsOffset        = 19
	mediaOffset          = 21
	tableSectorsOffset   = 22
	trackOffset          = 24
	hiddenOffset         = 28
	longSectorsOffset    = 32
	signatureOffset      = 510

	// These are FAT32's alone.
	longTableSectorsOffset = 36
	mirroringOffset        = 40
	revisionOffset         = 42
	rootClusterOffset      = 44
	infoSectorOffset       = 48
	backupSectorOffset     = 50

	// These count from [bootSector.extension].
	markOffset, serialOffset, labelOffset, kindOffset = 2, 3, 7, 18

	signature, extensionMark = 0xAA55, 0x29
)

// A bootSector is where the parts of a volume lie on its disk, all in bytes.
type bootSector struct {
	start, size             int64
	sectorSize, clusterSize int64
	tableStart, tableSize   int64
	tables                  int64
	rootStart, rootSize     int64
	dataStart               int64
	clusters                int64
	width                   int   // of a table's entries, in bits
	hidden                  int64 // from the MBR to here, if the formatter noted it
	creator, label          string
	signed                  bool

	// These are FAT32's alone.
	rootCluster  int64
	info, backup int64 // from start to the count of free clusters, and to a copy of the boot sector
	activeTable  int64
	unmirrored   bool // only the active table is kept up to date
	revision     uint16
}

// mayBeBootSector is a quick first test, for a search through a whole dump.
func mayBeBootSector(sector []byte) bool {
	return len(sector) >= minSectorSize && (sector[0] == shortJump || sector[0] == nearJump) &&
		isSectorSize(le.Uint16(sector[sectorSizeOffset:])) && bits.OnesCount8(sector[clusterSectorsOffset]) == 1 && isMedia(sector[mediaOffset])
}

// A boot sector begins with an x86 jump, even where it will never be run.
const shortJump, nearJump = 0xEB, 0xE9

func isSectorSize(size uint16) bool {
	return size >= minSectorSize && size <= maxSectorSize && bits.OnesCount16(size) == 1
}

func isMedia(b byte) bool { return b == 0xF0 || b >= 0xF8 }

func hasSignature(sector []byte) bool {
	return len(sector) >= minSectorSize && le.Uint16(sector[signatureOffset:]) == signature
}

// readBootSector accepts only one with a volume behind it: firmware that can format holds a template.
func readBootSector(d source, start int64) (bootSector, bool) {
	b, ok := parseBootSector(d.read(start, minSectorSize), start)
	return b, ok && b.hasVolume(d)
}

func parseBootSector(sector []byte, start int64) (bootSector, bool) {
	if !mayBeBootSector(sector) {
		return bootSector{}, false
	}
	unit := int64(le.Uint16(sector[sectorSizeOffset:]))
	sectors := func(short, long int) int64 {
		if count := le.Uint16(sector[short:]); count != 0 {
			return int64(count) * unit
		}
		return int64(le.Uint32(sector[long:])) * unit
	}
	b := bootSector{
		start: start, size: sectors(sectorsOffset, longSectorsOffset), hidden: int64(le.Uint32(sector[hiddenOffset:])) * unit,
		sectorSize: unit, clusterSize: int64(sector[clusterSectorsOffset]) * unit,
		tableStart: start + int64(le.Uint16(sector[reservedOffset:]))*unit,
		tableSize:  sectors(tableSectorsOffset, longTableSectorsOffset), tables: int64(sector[tablesOffset]),
		rootSize: int64(le.Uint16(sector[rootEntriesOffset:])) * entrySize,
		creator:  string(sector[creatorOffset:sectorSizeOffset]), signed: hasSignature(sector),
	}
	b.placeData()
	if b.width = b.entryWidth(le.Uint16(sector[tableSectorsOffset:]) == 0); b.width == 32 {
		b.parseFAT32(sector)
	}
	if extension := sector[b.extension():]; extension[markOffset] == extensionMark {
		b.label = parseLabel(extension[labelOffset:kindOffset])
	}
	ok := b.tableStart > start && b.tables >= 1 && b.tables <= 4 && b.tableSize > 0 && b.clusters > 0 &&
		(b.width == 32 || (b.rootSize > 0 && b.clusters <= maxFAT16Clusters))
	return b, ok
}

func (b *bootSector) parseFAT32(sector []byte) {
	const unmirrored, tableMask = 0x80, 0x0F
	b.rootCluster = int64(le.Uint32(sector[rootClusterOffset:]))
	b.info = int64(le.Uint16(sector[infoSectorOffset:])) * b.sectorSize
	b.backup = int64(le.Uint16(sector[backupSectorOffset:])) * b.sectorSize
	b.revision = le.Uint16(sector[revisionOffset:])
	if b.unmirrored = sector[mirroringOffset]&unmirrored != 0; b.unmirrored {
		b.activeTable = int64(sector[mirroringOffset] & tableMask)
	}
}

// placeData works out where the root and the clusters lie behind the tables.
func (b *bootSector) placeData() {
	b.rootStart = b.tableStart + b.tables*b.tableSize
	b.dataStart = b.rootStart + roundUp(b.rootSize, b.sectorSize)
	b.clusters = (b.start + b.size - b.dataStart) / b.clusterSize
}

// extension returns the offset of the fields that name the volume.
func (b bootSector) extension() int {
	if b.width == 32 {
		return 64
	}
	return 36
}

func (b bootSector) kind() string { return fmt.Sprintf("FAT%d", b.width) }

func (b bootSector) clusterStart(cluster int64) int64 {
	return b.dataStart + (cluster-firstCluster)*b.clusterSize
}

func (b bootSector) clustersFor(size int64) int64 { return (size + b.clusterSize - 1) / b.clusterSize }

// mayBeLevelled reports whether ESP-IDF could have made the volume. CircuitPython has FatFs too, but
// counts one hidden sector for an MBR that it does not store.
func (b bootSector) mayBeLevelled() bool {
	return b.creator == fatFs && b.hidden != b.sectorSize && b.width != 32
}

// hasShapeOf reports whether the two were formatted alike, wherever they lie.
func (b bootSector) hasShapeOf(other bootSector) bool {
	return b.size == other.size && b.clusterSize == other.clusterSize && b.dataStart-b.start == other.dataStart-other.start
}

func (b bootSector) entryWidth(longTableSize bool) int {
	switch {
	case longTableSize:
		return 32
	case b.clusters <= maxFAT12Clusters:
		return 12
	case b.clusters == maxFAT12Clusters+1 && (b.creator == fatFs || b.tableSize < (b.clusters+firstCluster)*2):
		return 12 // FatFs draws the line one cluster higher
	}
	return 16
}

func (b bootSector) hasVolume(d source) bool {
	for i := range b.tables {
		if isTableStart(d.read(b.tableStart+i*b.tableSize, 3)) {
			return true
		}
	}
	// With all tables ruined, the root can still name the files.
	return b.signed && b.width != 32 && startsDirectory(d.read(b.rootStart, minSectorSize))
}

func isTableStart(table []byte) bool {
	return len(table) >= 3 && isMedia(table[0]) && table[1] == 0xFF && table[2]&0x0F == 0x0F && !isAll(table[:3], 0xFF)
}

func parseLabel(field []byte) string {
	if label := strings.TrimRight(decodeOEM(field), " \x00"); label != "NO NAME" {
		return label
	}
	return ""
}
