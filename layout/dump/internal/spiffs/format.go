package spiffs

import (
	"fmt"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

const kind = "SPIFFS"

// Format changes and builds SPIFFS volumes.
var Format = edit.Format{
	Name:  "spiffs",
	Kinds: []string{kind},
	Parameters: []edit.Parameter{
		{Name: "block_size", Help: "a power of two, or by-size for 4K up to 256 KiB and 8K above (default 4K)"},
		{Name: "page_size", Help: "a power of two from 64 to 4K (default 256)"},
		{Name: "blocks", Help: "how many blocks the volume has (default: all that fit)"},
		{Name: "name_length", Help: "bytes for a whole path and the NUL that ends it (default 32)"},
		{Name: "meta_length", Help: "bytes that each file has for the firmware's own use (default 4)"},
		{Name: "index_tables", Help: "unaligned (default) or aligned"},
		{Name: "magic", Help: "with-length (default), without-length or none"},
		{Name: "leading_slash", Help: "whether stored names begin with a slash: yes (default) or no"},
		{Name: "times", Help: "the time at the start of the meta: 32-bit (default, if it fits), 64-bit or none"},
		{Name: "reserve", Help: "blocks to leave free for the firmware; it is not stored (default: 3, and 4 pages for each block)"},
	},
	Presets: map[string]edit.Settings{"esp-idf": espIDF, "arduino-esp32": espIDF, "esp8266": esp8266Core},
	Marked:  marked,
	Open:    open,
	Create:  create,
}

// espIDF has the defaults of ESP-IDF's components/spiffs, which Arduino-ESP32 uses unchanged.
var espIDF = edit.Settings{
	"block_size":    "4K",          // the erase sector
	"page_size":     "256",         // CONFIG_SPIFFS_PAGE_SIZE
	"name_length":   "32",          // CONFIG_SPIFFS_OBJ_NAME_LEN
	"meta_length":   "4",           // CONFIG_SPIFFS_META_LENGTH
	"index_tables":  "unaligned",   // SPIFFS_ALIGNED_OBJECT_INDEX_TABLES
	"magic":         "with length", // CONFIG_SPIFFS_USE_MAGIC_LENGTH
	"leading_slash": "yes",         // what is left of a path without its mount point
	"times":         "32-bit",      // CONFIG_SPIFFS_USE_MTIME
}

// esp8266Core has the settings of the ESP8266 Arduino core's spiffs_config.h and linker scripts.
var esp8266Core = edit.Settings{
	"block_size":    bySize,           // _FS_block
	"page_size":     "256",            // _FS_page
	"name_length":   "32",             // SPIFFS_OBJ_NAME_LEN
	"meta_length":   "0",              // SPIFFS_OBJ_META_LEN
	"index_tables":  "aligned",        // SPIFFS_ALIGNED_OBJECT_INDEX_TABLES
	"magic":         "without length", // SPIFFS_USE_MAGIC alone
	"leading_slash": "yes",            // as mkspiffs stores names
	"times":         "none",
}

// marked looks at two blocks, since a power loss can leave one erased.
func marked(device edit.Flash) (bool, error) {
	head := make(flash, min(device.Size(), 16*layout.KiB))
	if err := device.Read(0, head); err != nil {
		return false, err
	}
	for g := range geometries() {
		for _, block := range []int{0, g.blockSize} {
			if v := (lead{g, block}).begin(head); v != nil {
				if check := v.checkBlock(block); check.belongs() && (v.magic != noMagic || check.owned+check.deleted > 1) {
					return true, nil
				}
			}
		}
	}
	return false, nil
}

func create(device edit.Flash, o edit.Options) (edit.Store, error) {
	defaults := o.Preset.Over(espIDF)
	settings := o.Settings.Over(defaults)
	var c config
	var err error
	if c.frame, err = parseFrame(settings, device.Size()); err != nil {
		return nil, err
	}
	if c.blocks <= keptFree {
		return nil, fmt.Errorf("%w: SPIFFS needs at least %d blocks of %s", edit.ErrSetting, keptFree+1, layout.FormatSize(int64(c.blockSize)))
	}
	if c.blocks > c.mostBlocks() {
		return nil, fmt.Errorf("%w: with page_size=%d SPIFFS can number the pages of only %d KiB; give a smaller volume or larger pages",
			edit.ErrSetting, c.pageSize, c.mostBlocks()*c.blockSize/layout.KiB)
	}
	if c.shape, err = parseShape(settings, c.pageSize); err != nil {
		return nil, err
	}
	if c.slash, err = parseSlash(settings); err != nil {
		return nil, err
	}
	if c.times, err = parseTimes(o.Settings, defaults, c.shape); err != nil {
		return nil, err
	}
	s, err := newStore(device, c, o)
	if err != nil {
		return nil, err
	}
	if err := device.Erase(layout.Span(0, device.Size())); err != nil {
		return nil, err
	}
	for block := range c.blocks {
		if err := s.pages.writeMarks(block); err != nil {
			return nil, err
		}
	}
	return s, nil
}
