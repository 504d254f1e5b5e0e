package dump

import (
	"github.com/flashfs/flashfs/layout/dump/internal/devicetree"
	"github.com/flashfs/flashfs/layout/dump/internal/espidf"
	"github.com/flashfs/flashfs/layout/dump/internal/fat"
	"github.com/flashfs/flashfs/layout/dump/internal/jffs2"
	"github.com/flashfs/flashfs/layout/dump/internal/littlefs"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/spiffs"
	"github.com/flashfs/flashfs/layout/dump/internal/squashfs"
	"github.com/flashfs/flashfs/layout/dump/internal/uboot"
)

var (
	fileSystemFinders = finders(littlefs.Find, spiffs.Find, jffs2.Find, fat.Find, squashfs.Find)
	otherFinders      = finders(
		espidf.FindTables, espidf.FindApps, uboot.FindEnvironments, uboot.FindImages, uboot.FindLoaders, devicetree.Find)
)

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
	r := Region{Range: found.Range, Kind: Kind(found.Kind), Label: found.Label, FS: found.FS, Err: found.Err}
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
