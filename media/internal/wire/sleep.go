package wire

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// Sleep lets at least d pass. An idle Go runtime rounds its own sleeps up to whole milliseconds,
// which is twenty times what programming a word takes.
func Sleep(d time.Duration) {
	const long = 20 * time.Millisecond
	if d >= long {
		time.Sleep(d)
		return
	}
	rest := unix.NsecToTimespec(d.Nanoseconds())
	for d > 0 {
		if err := unix.Nanosleep(&rest, &rest); !errors.Is(err, unix.EINTR) {
			return
		}
	}
}
