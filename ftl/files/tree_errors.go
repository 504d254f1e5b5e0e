package files

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"syscall"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// ErrFailed wraps an error of the flash, or damage that was met in an edited volume.
var ErrFailed = errors.New("the volume failed")

// refusals are the errors after which a store is as it was, and what a system calls them.
var refusals = []struct{ store, system error }{
	{edit.ErrNoSpace, volume.ErrNoSpace},
	{edit.ErrNameTooLong, volume.ErrNameTooLong},
	{edit.ErrTooLarge, volume.ErrTooLarge},
	{fs.ErrExist, fs.ErrExist},
	{fs.ErrInvalid, fs.ErrInvalid},
	{fs.ErrPermission, fs.ErrPermission},
}

// A refusal has the store's words, and also matches the system's error for them.
type refusal struct{ cause, kind error }

func (r refusal) Error() string   { return r.cause.Error() }
func (r refusal) Unwrap() []error { return []error{r.cause, r.kind} }

// judge takes the outcome of a call that the store may refuse.
func (t *tree) judge(err error) error {
	if err == nil {
		return nil
	}
	if _, ofHost := errors.AsType[syscall.Errno](err); ofHost { // EPERM would pass for a refusal
		return t.fail(err)
	}
	if err.Error() == edit.ErrNameTooLong.Error() {
		err = fmt.Errorf("%w: the limit is %d", err, t.traits.MaxName)
	}
	for _, known := range refusals {
		if errors.Is(err, known.store) {
			return refusal{err, known.system}
		}
	}
	return t.fail(err)
}

// fail ends all writing, since the store no longer knows what the flash holds.
func (t *tree) fail(cause error) error {
	err := fmt.Errorf("%w: %w", ErrFailed, cause)
	if errors.Is(cause, io.EOF) { // A programmer that hangs up must not pass for the end of a file.
		err = fmt.Errorf("%w: %s", ErrFailed, cause.Error())
	}
	if t.failure == nil {
		t.options.Logger.Error("the volume takes no more changes", "error", cause)
		if !t.options.ReadOnly {
			t.failure = err
		}
		t.stopWriting()
	}
	return err
}

// lacksRoom reports whether less data might be accepted.
func lacksRoom(err error) bool {
	return errors.Is(err, volume.ErrNoSpace) || errors.Is(err, volume.ErrTooLarge)
}
