package mount

import (
	"os"
	"runtime/debug"

	"github.com/flashfs/flashfs/layout"
)

// collectEarly keeps the heap small. It is mostly the volume's index, which lasts, so letting it
// double would buy little. GOGC overrides it.
func collectEarly() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
}

// limitMemory has the collector work harder still around a large index. A window that is full of
// empty files needs about ten times its size. GOMEMLIMIT overrides it.
func limitMemory(window layout.Range) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(12 * max(window.Size(), 4*layout.MiB))
	}
}
