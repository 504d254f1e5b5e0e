package littlefs

import (
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const (
	esp8266NameMax = 32
	// esp8266BlockSize is the value of block_size that stands for the rule of the ESP8266 core.
	esp8266BlockSize = "by-size"
)

// In each, inline_max is the firmware's cache_size.
var presets = map[string]edit.Settings{
	// esp_littlefs: CONFIG_LITTLEFS_BLOCK_SIZE, _OBJ_NAME_LEN, which its images get as name_max, _CACHE_SIZE,
	// and _USE_MTIME with a time_t.
	"esp-idf": {"block_size": "4K", "name_max": "64", "inline_max": "512", "time": "seconds64"},
	// Its LittleFS is esp_littlefs, and its defconfig.common changes none of these.
	"arduino-esp32": {"block_size": "4K", "name_max": "64", "inline_max": "512", "time": "seconds64"},
	// The Arduino core: fs_blocksize in boards.txt.py; LFS_NAME_MAX and cache_size in LittleFS.h.
	"esp8266": {"block_size": esp8266BlockSize, "name_max": "32", "inline_max": "64", "time": "seconds64"},
	// arduino-pico: the block size in LittleFS.cpp; LFS_NAME_MAX and cache_size in LittleFS.h.
	"rp2040": {"block_size": "4K", "name_max": "255", "inline_max": "256", "time": "seconds64"},
	// The sector of its ports' flash; in vfs_lfsx.c, four times the default progsize, and LFS_ATTR_MTIME.
	"micropython": {"block_size": "4K", "name_max": "255", "inline_max": "128", "time": "nanoseconds"},
	// The erase page of SPI NOR and nRF52 flash; CONFIG_FS_LITTLEFS_CACHE_SIZE. It keeps no times.
	"zephyr": {"block_size": "4K", "name_max": "255", "inline_max": "64", "time": "none"},
}

// withBlockSizeChosen applies the rule of the ESP8266 core, whose blocks are 8 KiB in all but its small layouts.
func withBlockSizeChosen(settings edit.Settings, volumeSize int64) edit.Settings {
	const largestSmall = 256 * layout.KiB
	switch {
	case settings["block_size"] != esp8266BlockSize:
		return settings
	case volumeSize <= largestSmall:
		return edit.Settings{"block_size": "4K"}.Over(settings)
	}
	return edit.Settings{"block_size": "8K"}.Over(settings)
}

func esp8266Caveat(name string) string {
	if len(name) < esp8266NameMax {
		return ""
	}
	return "the ESP8266 core opens only names of up to 31 bytes"
}
