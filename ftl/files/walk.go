package files

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/ftl/volume"
)

// maxSymlinks is how many are followed in one path.
const maxSymlinks = 40

var errTooDeep = fmt.Errorf("%w: more than %d directories deep", volume.ErrNameTooLong, volume.MaxDepth)

// A place is where a path leads.
type place struct {
	dir  Node // nil for the root
	name string
	node Node // nil if the name is vacant
}

// Find returns the node at a path, without following a final symbolic link. Here and in the other
// functions, a path is as people type it: "/a/b/", "./a" and "" are all fine. Symbolic links are
// followed as if s were the root of a system, so none leads out of it.
func Find(s System, name string) (Node, error) {
	at, err := existing(s, name, false)
	return at.node, pathError("lookup", name, err)
}

func existing(s System, name string, followLast bool) (place, error) {
	at, err := walk(s, name, followLast)
	if err == nil && at.node == nil {
		err = fs.ErrNotExist
	}
	return at, err
}

// named is for what the root cannot undergo, since it has no name.
func named(s System, name string) (place, error) {
	at, err := walk(s, name, false)
	if err == nil && at.dir == nil {
		err = fs.ErrInvalid
	}
	return at, err
}

// walk follows a path to its last element, which may be vacant.
func walk(s System, name string, followLast bool) (place, error) {
	if strings.Count(name, "/") >= volume.MaxDepth {
		return place{}, errTooDeep
	}
	way := trail{{node: s.Root()}}
	for rest, followed := strings.Split(name, "/"), 0; len(rest) > 0; {
		if err := way.step(rest[0]); err != nil {
			return place{}, err
		}
		rest = rest[1:]
		node := way.end().node
		if node == nil || node.Attr().Mode.Type() != fs.ModeSymlink || len(rest) == 0 && !followLast {
			continue
		}
		if followed++; followed > maxSymlinks {
			return place{}, volume.ErrLoop
		}
		target, err := node.ReadLink()
		if err != nil {
			return place{}, err
		}
		way, rest = way[:len(way)-1], slices.Concat(strings.Split(target, "/"), rest)
		if strings.HasPrefix(target, "/") {
			way = way[:1]
		}
	}
	return way.end(), nil
}

// A trail is the places from the root to where a walk has got.
type trail []place

func (t trail) end() place { return t[len(t)-1] }

func (t *trail) step(element string) error {
	switch dir := t.end().node; {
	case dir == nil:
		return fs.ErrNotExist
	case !dir.Attr().Mode.IsDir():
		return volume.ErrNotDir
	case element == "..":
		*t = (*t)[:max(len(*t)-1, 1)]
	case element != "" && element != ".":
		node, err := dir.Lookup(element)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		*t = append(*t, place{dir, element, node})
	}
	return nil
}

func pathError(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: name, Err: err}
}
