package transfer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// A Remark is something to tell the user about one file.
type Remark struct {
	Path string // in the file system
	Err  error
	Lost bool // the file is missing or incomplete; else it only differs in a detail
}

// String is safe for a terminal, and one line even if the name has a newline in it.
func (r Remark) String() string { return report.Printable(Named(r.Path, r.Err).Error()) }

// Within reports whether name is dir, or lies below it.
func Within(name, dir string) bool {
	return dir == "." || name == dir || strings.HasPrefix(name, dir+"/")
}

// DamageAround returns the known damage that may bear on name: in it, or in a directory above it.
func DamageAround(fsys fs.FS, name string) []Remark {
	var remarks []Remark
	for _, damage := range fsinfo.DamageOf(fsys) {
		if Within(damage.Path, name) || Within(name, damage.Path) {
			remarks = append(remarks, Remark{Path: damage.Path, Err: damage.Err, Lost: true})
		}
	}
	return remarks
}

// Named returns err as the failure of a file in a volume, in the form that users write its path.
func Named(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", Absolute(name), Cause(err))
}

// Absolute returns a path of io/fs as users write it.
func Absolute(name string) string {
	if name == "." {
		return "/"
	}
	return "/" + name
}

// Cause strips operations and paths from err, for a message that names the file itself.
func Cause(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return Cause(pathError.Err)
	}
	if linkError, ok := errors.AsType[*os.LinkError](err); ok {
		return Cause(linkError.Err)
	}
	return err
}
