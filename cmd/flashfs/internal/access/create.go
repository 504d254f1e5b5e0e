package access

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
)

// OpenOrCreate is [Request.Open] that makes what is missing, where that harms nothing: an image of the
// flags' part, and a flashfs volume in a blank window.
func (r Request) OpenOrCreate(options volume.Options) (*Opened, error) {
	mode := target.Create
	if _, err := os.Stat(r.Name); !errors.Is(err, fs.ErrNotExist) || !target.IsFile(r.Name) {
		opened, err := r.Open(options)
		if !errors.Is(err, ftl.ErrNoVolume) {
			return opened, err
		}
		mode = target.ReadWrite
	}
	t, err := target.Connect(r.Name, r.Flags, mode)
	if err != nil {
		return nil, err
	}
	v, err := r.formatBlank(t, options)
	return r.opened(t, v, err)
}

func (r Request) formatBlank(t *target.Target, options volume.Options) (*volume.Volume, error) {
	if err := checkUnused(t); err != nil {
		return nil, fmt.Errorf("%w: %w, so --create leaves it alone", ftl.ErrNoVolume, err)
	}
	if err := checkWindow(t); err != nil {
		return nil, err
	}
	if err := r.searchOn(t).warnOfDevice(ownKinds); err != nil {
		return nil, err
	}
	if err := r.unlock(t, t.Window); err != nil {
		return nil, err
	}
	return formatVolume(t, options)
}
