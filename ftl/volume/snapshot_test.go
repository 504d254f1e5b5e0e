package volume_test

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"

	"github.com/flashfs/flashfs/ftl/volume"
)

// A snapshot is all that can be seen of a volume, by path.
type snapshot map[string]fileState

type fileState struct {
	identity
	xattrs map[string]string
	version
}

type identity struct {
	inode    uint64
	mode     fs.FileMode
	links    uint32
	owner    volume.Owner
	device   uint32
	accessed int64
}

// A version is the part of a file that a rewrite holds out of commits. Its data is never changed.
type version struct {
	data              []byte // the target of a symbolic link
	modified, changed int64
}

func (v version) equal(other version) bool {
	return v.modified == other.modified && v.changed == other.changed && bytes.Equal(v.data, other.data)
}

func (v version) String() string {
	return fmt.Sprintf("%d bytes %.8x, modified %d, changed %d", len(v.data), v.data, v.modified, v.changed)
}

func takeSnapshot(v *volume.Volume) (snapshot, error) {
	s := snapshot{}
	return s, walk(".", v.Root(), func(name string, n *volume.Node) (err error) {
		s[name], err = readState(n)
		return err
	})
}

func walk(name string, n *volume.Node, visit func(string, *volume.Node) error) error {
	if err := visit(name, n); err != nil {
		return fmt.Errorf("%q: %w", name, err)
	}
	if !n.Attr().Mode.IsDir() {
		return nil
	}
	entries, err := n.Entries()
	if err != nil {
		return err
	}
	for _, e := range entries {
		if err := walk(path.Join(name, e.Name), e.Node, visit); err != nil {
			return err
		}
	}
	return nil
}

func readState(n *volume.Node) (state fileState, err error) {
	a := n.Attr()
	state.identity = identity{a.Inode, a.Mode, a.Links, a.Owner, a.Device, a.Accessed.UnixNano()}
	state.modified, state.changed = a.Modified.UnixNano(), a.Changed.UnixNano()
	if state.data, err = readData(n, a); err != nil {
		return state, err
	}
	state.xattrs, err = readXattrs(n)
	return state, err
}

func readData(n *volume.Node, a volume.Attr) ([]byte, error) {
	if a.Mode.Type() == fs.ModeSymlink {
		target, err := n.ReadLink()
		return []byte(target), err
	}
	data := make([]byte, a.Size)
	if !a.Mode.IsRegular() {
		return data, nil
	}
	f, err := n.Open(os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	_, err = f.ReadAt(data, 0)
	return data, cmp.Or(err, f.Close())
}

func readXattrs(n *volume.Node) (map[string]string, error) {
	names, err := n.XattrNames()
	if err != nil || len(names) == 0 {
		return nil, err
	}
	xattrs := map[string]string{}
	for _, name := range names {
		value, err := n.Xattr(name)
		if err != nil {
			return nil, err
		}
		xattrs[name] = string(value)
	}
	return xattrs, nil
}

// difference describes one way in which got is not s, or returns "".
func (s snapshot) difference(got snapshot) string { return instant{files: s}.difference(got) }

func (s snapshot) names() []string { return slices.Sorted(maps.Keys(s)) }
