// Package tree holds the files of a volume that was read from a dump, as a read-only [fs.FS].
//
// A format's reader builds the tree from metadata, and contents are read only when a file is
// opened. The tree trusts nothing that it is given: it makes every name a single harmless path
// element, stops at the limits below, and keeps a list of what is damaged or lost.
//
// One goroutine builds a tree. After that any number may read it.
package tree

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"

	"github.com/flashfs/flashfs/layout"
)

// Limits of one tree. What lies beyond them is left out, and listed as damage.
const (
	MaxDepth         = 256
	MaxEntries       = 500_000
	MaxBytes   int64 = 8 << 30 // the sizes of all files together
)

// ErrLimit marks what was left out because it lies beyond a limit.
var ErrLimit = errors.New("beyond a limit")

// Meta is what a format records about a file, apart from its name and contents.
type Meta struct {
	Mode         fs.FileMode
	ModTime      time.Time // zero if the format keeps none
	UID, GID     uint32
	Major, Minor uint32 // of a device node
	KeyType      string // of a key in a key store
	Unverified   bool   // it was salvaged, and may be old or wrong
}

// Content opens the bytes of a file. It is called at each Open, from any goroutine.
type Content func() (io.ReaderAt, error)

// A Node is a file, directory or other entry of a tree. The methods that add one return nil at a
// limit, and do nothing when given a nil directory, so a reader stops descending at nil.
type Node struct {
	meta    Meta
	inode   uint64
	links   uint32
	size    int64
	content Content
	target  string

	parent *Node // under its first name
	name   string
	depth  int

	children map[string]*Node
	clashes  int
}

// An FS is a tree of files.
type FS struct {
	root    *Node
	entries int
	bytes   int64
	full    bool
	damage  []report
}

// New returns a tree that has only its root.
func New() *FS {
	root := &Node{meta: Meta{Mode: fs.ModeDir | 0o755}, inode: 1, links: 2, children: map[string]*Node{}}
	return &FS{root: root}
}

// Root returns the top directory.
func (t *FS) Root() *Node { return t.root }

// LostAndFound returns the directory for what has no other place, and makes it if need be.
func (t *FS) LostAndFound() *Node { return t.subdirectory(t.root, "lost+found") }

// SetRoot sets the permissions, owner and time of the top directory.
func (t *FS) SetRoot(meta Meta) { t.root.meta = withType(meta, fs.ModeDir) }

// Full reports whether the tree has reached [MaxEntries], so that reading on is of no use.
func (t *FS) Full() bool { return t.full }

// AddDir adds a directory to dir.
func (t *FS) AddDir(dir *Node, name string, meta Meta) *Node {
	node := t.add(dir, name, &Node{meta: withType(meta, fs.ModeDir), links: 1, children: map[string]*Node{}})
	if node != nil {
		dir.links++
	}
	return node
}

// AddFile adds a regular file to dir. The content of an empty file may be nil.
func (t *FS) AddFile(dir *Node, name string, meta Meta, size int64, content Content) *Node {
	return t.add(dir, name, &Node{meta: withType(meta, 0), size: size, content: content})
}

// AddSymlink adds a symbolic link to dir.
func (t *FS) AddSymlink(dir *Node, name string, meta Meta, target string) *Node {
	if target == "" || len(target) >= maxTargetBytes || strings.Contains(target, "\x00") {
		t.Lose(dir, name, errors.New("the link's target is not a path"))
		return nil
	}
	return t.add(dir, name, &Node{meta: withType(meta, fs.ModeSymlink), size: int64(len(target)), target: target})
}

// AddSpecial adds a device node, a named pipe or a socket to dir, as meta.Mode says.
func (t *FS) AddSpecial(dir *Node, name string, meta Meta) *Node {
	const special = fs.ModeDevice | fs.ModeNamedPipe | fs.ModeSocket
	if meta.Mode&special == 0 || meta.Mode&(fs.ModeDir|fs.ModeSymlink) != 0 {
		t.Lose(dir, name, errors.New("unknown type of file"))
		return nil
	}
	return t.add(dir, name, &Node{meta: meta})
}

// Link gives node a further name. A directory can have only one, so a tree never has a loop.
func (t *FS) Link(dir *Node, name string, node *Node) {
	switch {
	case node == nil:
		t.Lose(dir, name, errors.New("a further name of a file that is lost"))
	case node.isDir():
		t.Lose(dir, name, errors.New("a second name for a directory, or a loop"))
	default:
		t.add(dir, name, node)
	}
}

// Parents serves formats whose names are whole paths. It makes the directories that lead to path,
// and returns the last of them, with the name that is left.
func (t *FS) Parents(path string) (dir *Node, name string) {
	elements := strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
	if len(elements) == 0 {
		return t.root, path
	}
	dir = t.root
	for _, element := range elements[:len(elements)-1] {
		if dir = t.subdirectory(dir, element); dir == nil {
			break
		}
	}
	return dir, elements[len(elements)-1]
}

func (t *FS) subdirectory(dir *Node, name string) *Node {
	// A file may have the name that the directory needs. All its entries then share another.
	for _, candidate := range []string{name, name + "~dir"} {
		switch child := dir.children[Harmless(candidate)]; {
		case child == nil:
			return t.AddDir(dir, candidate, Meta{Mode: 0o755})
		case child.isDir():
			return child
		}
	}
	return t.AddDir(dir, name, Meta{Mode: 0o755})
}

func (t *FS) add(dir *Node, name string, node *Node) *Node {
	if dir == nil || !t.count() {
		return nil
	}
	if err := t.admit(dir, node); err != nil {
		t.damage = append(t.damage, report{dir, Harmless(name), err})
		return nil
	}
	name = dir.unusedName(Harmless(name))
	if node.parent == nil {
		node.parent, node.name, node.depth, node.inode = dir, name, dir.depth+1, uint64(t.entries)+1
	}
	node.links++
	dir.children[name] = node
	t.bytes += node.size
	return node
}

func (t *FS) admit(dir, node *Node) error {
	switch {
	case dir.depth >= MaxDepth:
		return fmt.Errorf("%w: nested more than %d deep", ErrLimit, MaxDepth)
	case node.size < 0 || node.size > MaxBytes-t.bytes:
		return fmt.Errorf("%w: the files would expand to more than %s", ErrLimit, layout.FormatSize(MaxBytes))
	}
	return nil
}

// count takes room for one more entry or report.
func (t *FS) count() bool {
	if t.entries < MaxEntries {
		t.entries++
		return true
	}
	if !t.full {
		t.full = true
		t.damage = append(t.damage, report{t.root, "", fmt.Errorf("%w: more than %d entries", ErrLimit, MaxEntries)})
	}
	return false
}

func (n *Node) isDir() bool { return n.children != nil }

func withType(meta Meta, kind fs.FileMode) Meta {
	meta.Mode = meta.Mode&^fs.ModeType | kind
	return meta
}
