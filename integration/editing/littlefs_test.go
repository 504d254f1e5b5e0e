package editing

import (
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

func micropythonLittlefs(t *testing.T) []string {
	return []string{needProgram(t, "micropython"), "-X", "heapsize=32M", "testdata/littlefs.py"}
}

// Small blocks make directories split, and logs fill up.
func TestLittlefs(t *testing.T) {
	littlefs := func(name string, size int64, settings edit.Settings) subject {
		return subject{name: name, format: "littlefs", size: size, preset: "micropython", settings: settings, judge: micropythonLittlefs}
	}
	holdsPromises(t,
		littlefs("usual", 192*layout.KiB, nil),
		littlefs("small blocks", 32*layout.KiB, edit.Settings{"block_size": "256"}),
		littlefs("tiny blocks", 16*layout.KiB, edit.Settings{"block_size": "128"}),
		littlefs("odd blocks", 48*layout.KiB, edit.Settings{"block_size": "768"}),
	)
}
