package spiffs

import (
	"fmt"
	"io/fs"
	"regexp"
	"strings"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// temporaryName matches what rsync and sed -i call a file until they rename it. The group is its true name.
var temporaryName = regexp.MustCompile(`^(?:\.(.+)\.|sed)[0-9A-Za-z]{6}$`)

func (s *store) longestPath() int { return s.shape.nameSize - 1 }

func (s *store) checkLength(path string) error {
	if len(path) > s.longestPath() {
		return fmt.Errorf("%w: %q has %d bytes, and this SPIFFS volume stores whole paths of at most %d",
			edit.ErrNameTooLong, path, len(path), s.longestPath())
	}
	return nil
}

func checkName(name string) error {
	if name == "" || strings.ContainsAny(name, "/\x00") {
		return fmt.Errorf("the name %q: %w", name, fs.ErrInvalid)
	}
	return nil
}

// checkUnused notices a path that the tree has under another name, as it has the second of two files with one path.
func (s *store) checkUnused(path string) error {
	if s.paths[path] > 0 {
		return fmt.Errorf("%q is listed under another name: %w", path, fs.ErrExist)
	}
	return nil
}

// newPath returns the path of what a change makes.
func (s *store) newPath(c edit.Change) (string, error) {
	if err := checkName(c.Name); err != nil {
		return "", err
	}
	dir := s.names.nodes[c.Dir]
	path := s.names.path(dir, c.Name)
	err := s.checkLength(path)
	switch {
	case c.Mode.IsDir():
	case err == nil:
		err = s.checkUnused(path)
	case s.allowsTemporaries && s.isTemporary(dir, c.Name):
		if short := s.shorten(dir, c.Name); s.checkLength(short) == nil {
			return short, nil
		}
	}
	return path, err
}

// isTemporary reports whether a file is about to be renamed, to a name that may fit.
func (s *store) isTemporary(dir *node, name string) bool {
	match := temporaryName.FindStringSubmatch(name)
	return match != nil && s.checkLength(s.names.path(dir, match[1])) == nil
}

// shorten returns an unused path in dir with as much of name as fits, and a number.
func (s *store) shorten(dir *node, name string) string {
	room := s.longestPath() - len(s.names.path(dir, ""))
	for i := 1; ; i++ {
		number := fmt.Sprintf("~%d", i)
		short := strings.ToValidUTF8(name[:min(max(room-len(number), 0), len(name))], "") + number
		if path := s.names.path(dir, short); s.paths[path] == 0 && dir.children[short] == nil {
			return path
		}
	}
}
