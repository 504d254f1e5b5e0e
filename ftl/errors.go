package ftl

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/ftl/internal/fault"
)

// Besides these, a log returns [fs.ErrNotExist] for an ID that no object has, [fs.ErrInvalid] for a
// change beyond the limits, [fs.ErrClosed] after Close, and the errors of the device. Any may be wrapped.
// A chip that ignores writes gives [github.com/flashfs/flashfs/media.ErrLocked]. As after any error of
// the device, the log then takes no more changes until it is opened again.
var (
	// ErrNoVolume is returned when a window is blank, holds something else, or was never fully formatted.
	ErrNoVolume = fault.ErrNoVolume
	// ErrNewerFormat is returned for a volume that only a later flashfs understands.
	ErrNewerFormat = errors.New("made by a newer flashfs")
	// ErrWindow is returned for a window that is unaligned, too small or large, or not the volume's.
	ErrWindow = fault.ErrWindow
	// ErrTruncated is returned when a volume runs past the end of its chip or image.
	ErrTruncated = errors.New("the volume is cut short")
	// ErrUnreadable is returned when part of the log lies under someone else's read lock.
	ErrUnreadable = fault.ErrUnreadable
	// ErrNoSpace is returned for a change that does not fit. Nothing of it has been applied.
	ErrNoSpace = fault.ErrNoSpace
	// ErrReadOnly is returned for a change to a log that was opened read-only, or is worn out.
	ErrReadOnly = errors.New("the volume is read-only")
	// ErrDamaged is returned in place of bytes that fail their check, are missing, or may be outdated.
	ErrDamaged = fault.ErrDamaged
	// ErrLocked is returned for a change to a locked object, and for reading a read-locked one.
	ErrLocked = fault.ErrLocked

	errClosed        = fmt.Errorf("the volume is closed: %w", fs.ErrClosed)
	errHalfFormatted = fmt.Errorf("%w: formatting began but did not finish", ErrNoVolume)
	errWornOut       = fmt.Errorf("%w: no segment is left that takes data, so the chip is worn out or locked", ErrReadOnly)
	errSpent         = fmt.Errorf("%w: its counters are near their end; copy its files off and format it", ErrReadOnly)
)

// unlessShortOfRoom drops the errors that only mean that optional work could not be done.
func unlessShortOfRoom(err error) error {
	if errors.Is(err, ErrNoSpace) || errors.Is(err, errWornOut) {
		return nil
	}
	return err
}

// ifThereIsRoom does optional work, and tries again if a program does not take.
func ifThereIsRoom(work func() error) error { return unlessShortOfRoom(fault.Retry(work)) }

// explainNoSpace adds a reason to [ErrNoSpace], and leaves other errors as they are.
func explainNoSpace(err error, reason string) error {
	if errors.Is(err, ErrNoSpace) {
		return fmt.Errorf("%w: %s", err, reason)
	}
	return err
}
