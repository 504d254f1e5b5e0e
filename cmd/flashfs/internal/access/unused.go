package access

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
)

// A usedError says what formatting a window would destroy.
type usedError string

func (e usedError) Error() string { return string(e) }

// checkMayFormat fails if the target's window is in use, unless it is forced.
func (s search) checkMayFormat(force bool) (used bool, err error) {
	err = checkUnused(s.t)
	switch _, used = errors.AsType[usedError](err); {
	case !used:
		return false, err
	case force:
		return true, nil
	default:
		return true, fmt.Errorf("%w; --force formats it all the same, and loses %s", err, s.contents())
	}
}

// checkUnused fails unless the target's window is blank, and not the free space of a volume.
func checkUnused(t *target.Target) error {
	if t.Created {
		return nil
	}
	if locked, err := t.ReadLocked(); err != nil || locked.Overlaps(t.Window) {
		return cmp.Or[error](err, usedError(fmt.Sprintf("%s may not be blank in %v, for %v is read-locked", t.Name, t.Window, locked)))
	}
	if blank, err := IsBlank(t.Device, t.Window); !blank {
		return cmp.Or[error](err, usedError(fmt.Sprintf("%s is not blank in %v", t.Name, t.Window)))
	}
	volumes, err := locate(t.Device, t.Device.Geometry().Whole())
	for _, found := range volumes {
		if found.Window.Overlaps(t.Window) {
			return usedError(fmt.Sprintf("%v of %s belongs to the volume at %v", t.Window, t.Name, found.Window))
		}
	}
	return err
}

// contents says what is in the target's window, as far as a scan can tell.
func (s search) contents() string {
	const mostNamed = 4
	m, err := s.mapOf(s.t.Window)
	if err != nil {
		return "what is there"
	}
	var names []string
	others := "what is there"
	for _, region := range m.FileSystems() {
		if region.Overlaps(s.t.Window) && len(names) < mostNamed {
			names, others = append(names, fmt.Sprintf("the %s volume at %#x, ", region.Kind, region.Start)), "and all else that is there"
		}
	}
	return strings.Join(names, "") + others
}
