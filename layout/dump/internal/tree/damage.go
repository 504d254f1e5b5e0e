package tree

import (
	"errors"
	"fmt"
	"io"
	"path"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

var (
	// ErrDamaged is wrapped by every error from reading the contents of a file, other than
	// [ErrNotUnderstood].
	ErrDamaged = errors.New("damaged")
	// ErrCutShort is the cause to give for what lies past the end of a dump.
	ErrCutShort = errors.New("the dump ends too soon")
	// ErrNotUnderstood is the cause to give for a variant of a format that may well be sound.
	ErrNotUnderstood = errors.New("not understood")
)

type report struct {
	dir  *Node
	name string
	err  error
}

// Lose records that the entry name of dir cannot be listed. With an empty name it records that dir
// may have had more entries.
func (t *FS) Lose(dir *Node, name string, cause error) {
	if dir == nil || !t.count() {
		return
	}
	if name != "" {
		name = Harmless(name)
	}
	t.damage = append(t.damage, report{dir, name, cause})
}

// AddDamaged adds a file whose name is known but whose contents are not. It is listed, and opening
// it fails.
func (t *FS) AddDamaged(dir *Node, name string, meta Meta, size int64, cause error) *Node {
	node := t.AddFile(dir, name, meta, size, func() (io.ReaderAt, error) { return nil, cause })
	t.Doubt(node, cause)
	return node
}

// Doubt lists a file as damaged, whether or not it can be read. It does nothing with nil.
func (t *FS) Doubt(file *Node, cause error) {
	if file != nil {
		t.damage = append(t.damage, report{file.parent, file.name, cause})
	}
}

// Damage lists what was found damaged or lost while the tree was built. A fault that only
// decompressing can show is not among them: reading that file fails.
func (t *FS) Damage() []fsinfo.Damage {
	list := make([]fsinfo.Damage, len(t.damage))
	for i, r := range t.damage {
		elements := []string{r.name}
		for dir := r.dir; dir != nil; dir = dir.parent {
			elements = append(elements, dir.name)
		}
		slices.Reverse(elements)
		list[i] = fsinfo.Damage{Path: path.Clean(path.Join(elements...)), Err: r.err}
	}
	return list
}

func damaged(cause error) error {
	if errors.Is(cause, ErrDamaged) || errors.Is(cause, ErrNotUnderstood) {
		return cause
	}
	return fmt.Errorf("%w: %w", ErrDamaged, cause)
}
