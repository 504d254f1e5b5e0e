package volume

import (
	"io/fs"
	"slices"
	"strings"
)

// Node returns the node at a path, without following a final symbolic link. Unlike the methods of
// io/fs, it takes paths as people type them: "/a/b/", "./a" and "" are all fine.
func (v *Volume) Node(name string) (*Node, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.resolve(name, false)
	return n, pathError("lookup", name, err)
}

// do runs one operation on a path of io/fs, and names the path in its error.
func (v *Volume) do(op, name string, operation func() error) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if !validPath(name) {
		return pathError(op, name, fs.ErrInvalid)
	}
	return pathError(op, name, operation())
}

// validPath is [fs.ValidPath] for any bytes, so that all that ReadDir lists can be opened.
func validPath(name string) bool { return fs.ValidPath(strings.ToValidUTF8(name, "?")) }

func pathError(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: name, Err: err}
}

// resolve returns the node at a path.
func (v *Volume) resolve(name string, follow bool) (*Node, error) {
	_, n, err := v.walk(name, follow)
	if err == nil && n == nil {
		err = fs.ErrNotExist
	}
	return n, err
}

// locate returns the place that a path names, which may be vacant. The root has none.
func (v *Volume) locate(name string) (place, error) {
	at, _, err := v.walk(name, false)
	if err == nil && at.directory == nil {
		err = fs.ErrInvalid
	}
	return at, err
}

// walk follows a path to its last element, and returns the node there, if any. Symbolic links are
// followed as if the volume were the root of a system, so none leads out of it.
func (v *Volume) walk(name string, followLast bool) (at place, n *Node, err error) {
	if err := v.checkOpen(); err != nil {
		return place{}, nil, err
	}
	if strings.Count(name, "/") >= MaxDepth {
		return place{}, nil, errTooDeep
	}
	n = v.root
	for rest, followed := strings.Split(name, "/"), 0; len(rest) > 0; {
		if at, n, err = n.step(rest[0]); err != nil {
			return place{}, nil, err
		}
		rest = rest[1:]
		if n == nil || n.mode.Type() != fs.ModeSymlink || len(rest) == 0 && !followLast {
			continue
		}
		if followed++; followed > maxSymlinks {
			return place{}, nil, ErrLoop
		}
		target, err := n.target()
		if err != nil {
			return place{}, nil, err
		}
		n, rest = at.directory, slices.Concat(strings.Split(target, "/"), rest)
		if target[0] == '/' {
			n = v.root
		}
	}
	return at, n, nil
}

// step goes from n, which is nil if the last step found nothing, along one element of a path.
func (n *Node) step(element string) (place, *Node, error) {
	switch {
	case n == nil:
		return place{}, nil, fs.ErrNotExist
	case !n.mode.IsDir():
		return place{}, nil, ErrNotDir
	case element == ".." && n.home.directory != nil:
		return n.home.directory.home, n.home.directory, nil
	case element == "" || element == "." || element == "..":
		return n.home, n, nil
	}
	at := place{n, element}
	found, err := at.find()
	return at, found.node, err
}
