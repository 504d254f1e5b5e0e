package dump

import (
	"slices"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/fat"
	"github.com/flashfs/flashfs/layout/dump/internal/jffs2"
	"github.com/flashfs/flashfs/layout/dump/internal/littlefs"
	"github.com/flashfs/flashfs/layout/dump/internal/nvs"
	"github.com/flashfs/flashfs/layout/dump/internal/spiffs"
	"github.com/flashfs/flashfs/layout/dump/internal/uboot"
)

// Formats returns the formats whose volumes can be changed.
func Formats() []edit.Format {
	return []edit.Format{
		littlefs.Format,
		fat.Format,
		spiffs.Format,
		jffs2.Format,
		nvs.Format,
		uboot.Format,
	}
}

// FormatOf returns the format that changes volumes of a kind, if there is one.
func FormatOf(kind Kind) (edit.Format, bool) {
	for _, format := range Formats() {
		if slices.Contains(format.Kinds, string(kind)) {
			return format, true
		}
	}
	return edit.Format{}, false
}
