package editing

import (
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

func fatFs(t *testing.T) []string {
	needProgram(t, "fsck.fat")
	return []string{needProgram(t, "micropython"), "-X", "heapsize=16M", "testdata/fat.py"}
}

func TestFAT(t *testing.T) {
	subjects := []subject{
		{name: "micropython", size: 256 * layout.KiB, preset: "micropython", judge: fatFs},
		{name: "mbr", size: 128 * layout.KiB, preset: "circuitpython", settings: edit.Settings{"mbr": "63"}, judge: fatFs},
		{name: "esp-idf", size: 256 * layout.KiB, preset: "esp-idf", judge: fatFs},
		{name: "safe", size: 256 * layout.KiB, preset: "esp-idf", settings: edit.Settings{"sector_size": "512"}, judge: fatFs},
		{name: "performance", size: 128 * layout.KiB, settings: edit.Settings{
			"wear_levelling": "esp-idf", "sector_size": "512", "sector_mode": "performance",
		}},
		{name: "version1", size: 256 * layout.KiB, settings: edit.Settings{"wear_levelling": "esp-idf-version-1"}},
		{name: "FAT16", size: 2304 * layout.KiB, settings: edit.Settings{"cluster_size": "512", "fat_bits": "16"}},
	}
	for i := range subjects {
		// FatFs has no defence against a power loss while it writes a directory or its only table.
		subjects[i].format, subjects[i].judgeMayRuin = "fat", true
	}
	holdsPromises(t, subjects...)
}
