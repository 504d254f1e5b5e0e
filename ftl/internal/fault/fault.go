// Package fault has the errors that the layers of the log share. Package ftl exports most of them,
// and says there when each is returned.
package fault

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/layout"
)

// The errors that reach callers under these names.
var (
	ErrNoVolume   = errors.New("no flashfs volume")
	ErrWindow     = errors.New("unusable window")
	ErrUnreadable = errors.New("part of the volume is read-locked")
	ErrNoSpace    = errors.New("no space left on the volume")
	ErrDamaged    = errors.New("damaged data")
	ErrLocked     = errors.New("locked")
)

var (
	// ErrUnsteady means that the wires cannot be trusted, so nothing may be concluded from a read.
	ErrUnsteady = errors.New("the chip gives different bytes at each read: check its wiring and power, or lower the clock")
	// ErrUnverified means that a program did not read back. The log tries again elsewhere, so no caller sees it.
	ErrUnverified = errors.New("a program did not take")
)

// Retry repeats write for as long as it fails with [ErrUnverified]. Each such failure sends the next
// try to another segment, and no segment may fail more than a few times, so this ends.
func Retry(write func() error) error {
	for {
		if err := write(); !errors.Is(err, ErrUnverified) {
			return err
		}
	}
}

// ReadLocked returns the [ErrUnreadable] for a range that is under someone else's read lock.
func ReadLocked(r layout.Range) error {
	return fmt.Errorf("%w, in %v: lift the lock, or cycle the chip's power", ErrUnreadable, r)
}

// NoObject returns the error for an ID that no object has.
func NoObject(id uint64) error { return fmt.Errorf("object %d: %w", id, fs.ErrNotExist) }
