package editing

import (
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// No package has SPIFFS's own code, so it judges only if -firmware names it. A power loss under it
// can leave a file that it cannot read itself.
func TestSPIFFSHoldsThePromises(t *testing.T) {
	subjects := []subject{
		{name: "esp-idf", preset: "esp-idf", size: 128 * layout.KiB},
		{name: "esp8266", preset: "esp8266", size: 64 * layout.KiB},
		{name: "esp8266 with large blocks", preset: "esp8266", size: 320 * layout.KiB},
		{name: "small pages and no slash", preset: "esp-idf", size: 96 * layout.KiB, settings: edit.Settings{
			"page_size": "128", "block_size": "16K", "name_length": "64", "meta_length": "8", "times": "64-bit", "leading_slash": "no",
		}},
		{name: "no magic", preset: "esp8266", size: 128 * layout.KiB, settings: edit.Settings{"magic": "none", "page_size": "512"}},
	}
	for i := range subjects {
		subjects[i].format, subjects[i].judgeMayRuin = "spiffs", true
	}
	holdsPromises(t, subjects...)
}
