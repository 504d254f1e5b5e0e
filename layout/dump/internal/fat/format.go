package fat

import "github.com/flashfs/flashfs/layout/dump/edit"

// Format changes and builds FAT volumes.
var Format = edit.Format{
	Name:  "fat",
	Kinds: []string{"FAT12", "FAT16", "FAT32"},
	Parameters: []edit.Parameter{
		{Name: sectorSizeName, Help: "512, 1K, 2K or 4K, as the firmware has it (default 512, or 4K with wear levelling)"},
		{Name: sectorsName, Help: "the size of the volume in sectors (default: all that there is room for)"},
		{Name: clusterSizeName, Help: "1 to 128 sectors, a power of two (default: by the size, as FatFs chooses)"},
		{Name: tablesName, Help: "copies of the FAT, 1 or 2 (default 2)"},
		{Name: widthName, Help: "12, 16 or 32 (default: by the number of clusters)"},
		{Name: rootEntriesName, Help: "slots in the root of FAT12 and FAT16, in whole sectors (default 512, or one sector's in a volume of up to 128)"},
		{Name: labelName, Help: "up to 11 characters (default none)"},
		{Name: mbrName, Help: "none, or the sector at which the volume starts behind an MBR (default none)"},
		{Name: levellingName, Help: "none, esp-idf or esp-idf-version-1 (default none)"},
		{Name: sectorModeName, Help: "safe or performance, for wear levelling with sectors of 512 bytes (default safe)"},
		{Name: longNamesName, Help: "what the firmware makes of long names: unicode, bytes (FatFs in code page 437), none or unknown (default unknown)"},
		{Name: "spare_sector", Help: "ignored: it moves as the device writes"},
		{Name: "boot_sector_at", Help: "ignored: it follows from the MBR and the spare sector"},
	},
	Presets: map[string]edit.Settings{
		// CONFIG_WL_SECTOR_SIZE, and f_mkfs as vfs_fat_spiflash.c calls it. CONFIG_FATFS_LFN_NONE was long the default.
		"esp-idf": {levellingName: espIDF, sectorSizeName: "4096", clusterSizeName: "4096", tablesName: "2"},
		// FFat.begin formats through ESP-IDF, with clusters of CONFIG_WL_SECTOR_SIZE. It has CONFIG_FATFS_LFN_STACK.
		"arduino-esp32": {
			levellingName: espIDF, sectorSizeName: "4096", clusterSizeName: "4096", tablesName: "2", longNamesName: string(unicodeLongNames),
		},
		// VfsFat.mkfs on the flash block device of the esp32, esp8266 and rp2 ports, and MICROPY_FATFS_LFN_CODE_PAGE.
		"micropython": {levellingName: none, sectorSizeName: "4096", tablesName: "1", longNamesName: string(byteLongNames)},
		// FILESYSTEM_BLOCK_SIZE, and filesystem_init in supervisor/shared. Its MBR is made up at each read.
		"circuitpython": {
			levellingName: none, sectorSizeName: "512", tablesName: "1", labelName: "CIRCUITPY", longNamesName: string(unicodeLongNames),
		},
		// CONFIG_FS_FATFS_MAX_SS, _MAX_ROOT_ENTRIES and _LFN, and f_mkfs as fat_fs.c calls it.
		"zephyr": {levellingName: none, sectorSizeName: "512", tablesName: "1", rootEntriesName: "512", longNamesName: string(noLongNames)},
	},
	Overlays:      true,
	Marked:        marked,
	Open:          open,
	Create:        create,
	ReadsOnDemand: true,
}
