package media

import (
	"time"

	"github.com/flashfs/flashfs/layout"
)

// A BackgroundEraser is a [Device] that may be able to erase one block while it is used for other things.
//
// The erase runs between calls, and is never left suspended. Read, Program and Sync suspend it for
// as long as they take, unless they touch the block. Those that do, and all other calls, wait for
// its end. Sync does not vouch for the erase until AwaitErase has reported it done.
type BackgroundEraser interface {
	Device
	// CanEraseInBackground reports whether StartErase works. It never changes.
	CanEraseInBackground() bool
	// StartErase begins to erase a range that takes one command, and returns the longest that this may
	// take. Like any erase it can fail in silence.
	StartErase(block layout.Range) (longest time.Duration, err error)
	// AwaitErase waits until the erase is over, or for about limit.
	AwaitErase(limit time.Duration) (done bool, err error)
}
