package editing

import (
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// Linux judges these with -firmware. In CI it does so in a guest, from the directory above.
func TestJFFS2(t *testing.T) {
	holdsPromises(t,
		subject{name: "blocks of 4K", format: "jffs2", size: 96 * layout.KiB, settings: edit.Settings{"erase_block": "4K"}},
		subject{name: "blocks of 16K", format: "jffs2", size: 128 * layout.KiB, settings: edit.Settings{"erase_block": "16K", "compression": "rtime"}},
	)
}
