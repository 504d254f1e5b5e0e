package mount

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/fusefs"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/media/image"
)

// Explain improves the error of a command whose target turns out to be mounted, or a mount point.
// Any other it returns as it is.
func Explain(name string, err error) error {
	if errors.Is(err, image.ErrInUse) && strings.HasPrefix(err.Error(), name+" is ") {
		if mount, found := fusefs.FindSource(name); found {
			return fmt.Errorf("%s is %w: it is mounted on %s; use the files there, or run 'flashfs unmount %s'",
				name, image.ErrInUse, mount.Dir, report.ShellWord(mount.Dir))
		}
	}
	if errors.Is(err, syscall.EISDIR) || errors.Is(err, image.ErrNotImage) {
		if mount, findErr := fusefs.Find(name); findErr == nil {
			return fmt.Errorf("%s is where %s is mounted, and not a target; ordinary tools work there", name, mount.Source)
		}
	}
	return err
}
