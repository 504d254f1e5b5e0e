package transfer

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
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
// Symbolic links are followed, and what lies in name is given by its path through name.
func DamageAround(fsys fs.FS, name string) []Remark {
	var remarks []Remark
	resolved := withoutLinks(fsys, name)
	for _, damage := range fsinfo.DamageOf(fsys) {
		switch {
		case Within(damage.Path, name), Within(name, damage.Path):
		case resolved == ".":
			damage.Path = path.Join(name, damage.Path)
		case Within(damage.Path, resolved):
			damage.Path = name + damage.Path[len(resolved):]
		case !Within(resolved, damage.Path):
			continue
		}
		remarks = append(remarks, Remark{Path: damage.Path, Err: damage.Err, Lost: true})
	}
	return remarks
}

// withoutLinks returns the path that name leads to, with fsys as the root. That need not exist.
func withoutLinks(fsys fs.FS, name string) string {
	const maxFollowed = 40
	resolved := "/"
	for rest, followed := strings.Split(name, "/"), 0; len(rest) > 0; {
		next := path.Join(resolved, rest[0])
		rest = rest[1:]
		target, err := fs.ReadLink(fsys, next[1:])
		if err != nil || followed == maxFollowed {
			resolved = next
			continue
		}
		if followed++; path.IsAbs(target) {
			resolved = "/"
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return cmp.Or(resolved[1:], ".")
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
