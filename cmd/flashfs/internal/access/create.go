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

// OpenOrCreate is [Request.OpenVolume] that makes what is missing, where that harms nothing: an image
// of the flags' part, and a volume in a blank window.
func (r Request) OpenOrCreate(options volume.Options) (*Opened, error) {
	mode := target.ReadWrite
	if _, err := os.Stat(r.Name); errors.Is(err, fs.ErrNotExist) && target.IsFile(r.Name) {
		mode = target.Create
	}
	t, flags, err := r.connect(mode)
	if err != nil {
		return nil, err
	}
	v, err := r.openOrFormat(t, flags, options)
	return r.opened(t, v, err)
}

func (r Request) openOrFormat(t *target.Target, flags target.Flags, options volume.Options) (*volume.Volume, error) {
	window, err := locateVolume(t, flags)
	if err == nil {
		if err := r.unlock(t, window); err != nil {
			return nil, err
		}
		return openVolume(t, options)
	}
	if !errors.Is(err, ftl.ErrNoVolume) {
		return nil, err
	}
	if err := checkUnused(t); err != nil {
		return nil, fmt.Errorf("%w: %w, so --create leaves it alone", ftl.ErrNoVolume, err)
	}
	if err := checkWindow(t); err != nil {
		return nil, err
	}
	if err := r.unlock(t, t.Window); err != nil {
		return nil, err
	}
	return formatVolume(t, options)
}
