package dump

import (
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/cramfs"
	"github.com/flashfs/flashfs/layout/dump/internal/devicetree"
	"github.com/flashfs/flashfs/layout/dump/internal/espidf"
	"github.com/flashfs/flashfs/layout/dump/internal/fat"
	"github.com/flashfs/flashfs/layout/dump/internal/firmware"
	"github.com/flashfs/flashfs/layout/dump/internal/jffs2"
	"github.com/flashfs/flashfs/layout/dump/internal/littlefs"
	"github.com/flashfs/flashfs/layout/dump/internal/mtdparts"
	"github.com/flashfs/flashfs/layout/dump/internal/nvs"
	"github.com/flashfs/flashfs/layout/dump/internal/parttable"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
	"github.com/flashfs/flashfs/layout/dump/internal/spiffs"
	"github.com/flashfs/flashfs/layout/dump/internal/squashfs"
	"github.com/flashfs/flashfs/layout/dump/internal/ubi"
	"github.com/flashfs/flashfs/layout/dump/internal/uboot"
)

var (
	findUBI = ubi.Finder(squashfs.Find, cramfs.Find, jffs2.FindInPartition, fat.Find)

	fileSystemFinders = finders(littlefs.Find, spiffs.Find, jffs2.Find, fat.Find, squashfs.Find, cramfs.Find, nvs.Find, findUBI)
	// These look at one partition, whose borders they can take for a volume's.
	partitionFinders = finders(littlefs.Find, spiffs.Find, jffs2.FindInPartition, fat.Find, squashfs.Find, cramfs.Find, nvs.FindInPartition, findUBI)
	otherFinders     = finders(
		espidf.FindTables, espidf.FindApps, uboot.FindEnvironments, uboot.FindImages, uboot.FindLoaders, devicetree.Find,
		search.Together(slices.Concat(parttable.Formats, firmware.Formats, espidf.Formats, []search.Format{mtdparts.Format})...))
)

// The traits of a format say what its being in a place proves.
type traits struct {
	readOnly       bool // no device formats one
	checksums      bool // on the contents of files
	erasesAll      bool // its whole range, before it is used
	borderless     bool // it records neither its start nor its end
	fillsPartition bool // firmware that has a partition table mounts it nowhere else
}

var traitsByKind = map[Kind]traits{
	"littlefs": {fillsPartition: true},
	"FAT12":    {fillsPartition: true},
	"FAT16":    {fillsPartition: true},
	"SPIFFS":   {erasesAll: true, fillsPartition: true},
	"JFFS2":    {checksums: true, erasesAll: true, borderless: true},
	"NVS":      {checksums: true, borderless: true},
	"SquashFS": {checksums: true, erasesAll: true, readOnly: true},
	"cramfs":   {checksums: true, erasesAll: true, readOnly: true},
}

// traitsOf takes any other format to check and erase all of its range, as flashfs and UBI do.
func traitsOf(kind Kind) traits {
	if known, listed := traitsByKind[kind]; listed {
		return known
	}
	return traits{checksums: true, erasesAll: true}
}

// finders adapts the packages of the formats, which cannot import this one for its types.
func finders(formats ...region.Finder) []Finder {
	adapted := make([]Finder, len(formats))
	for i, find := range formats {
		adapted[i] = func(data []byte) (regions []Region) {
			for _, found := range find(data) {
				regions = append(regions, newRegion(found))
			}
			return regions
		}
	}
	return adapted
}

func newRegion(found region.Region) Region {
	r := Region{
		Range: found.Range, Kind: Kind(found.Kind), Label: found.Label, FS: found.FS, Err: found.Err, Copies: found.Copies,
		Remains: found.Remains, KeyStore: found.KeyStore, Yields: found.Yields, Salvage: found.Salvage, use: found.Use, doubts: found.Doubts,
	}
	if found.Verify != nil {
		r.Verify = func() (checks []Check) {
			for _, check := range found.Verify() {
				checks = append(checks, Check(check))
			}
			return checks
		}
	}
	for _, wear := range found.Wear {
		r.Wear = append(r.Wear, Wear{wear.Name, wear.Count, string(wear.Basis)})
	}
	for _, inner := range found.Inside {
		volume := newRegion(inner)
		volume.Volume, volume.Yields = inner.Label, true
		r.inside = append(r.inside, volume)
	}
	for _, param := range found.Params {
		r.Params = append(r.Params, Param(param))
	}
	for _, entry := range found.Entries {
		r.Entries = append(r.Entries, Param(entry))
	}
	for _, partition := range found.Partitions {
		r.table = append(r.table, Partition(partition))
	}
	return r
}
