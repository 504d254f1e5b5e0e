package tree

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
)

var (
	// ErrDamaged is wrapped by every error from reading the contents of a file.
	ErrDamaged = errors.New("damaged")
	// ErrCutShort is the cause to give for what lies past the end of a dump.
	ErrCutShort = errors.New("the dump ends too soon")
)

// Damage is something that cannot be had.
type Damage struct {
	Path string // of the file; of its directory, down to ".", where the name is lost too
	Err  error
}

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
		name = harmless(name)
	}
	t.damage = append(t.damage, report{dir, name, cause})
}

// AddDamaged adds a file whose name is known but whose contents are not. It is listed, and opening
// it fails.
func (t *FS) AddDamaged(dir *Node, name string, meta Meta, size int64, cause error) *Node {
	node := t.AddFile(dir, name, meta, size, func() (io.ReaderAt, error) { return nil, cause })
	if node != nil {
		t.damage = append(t.damage, report{dir, node.name, cause})
	}
	return node
}

// Damage lists what was found damaged or lost while the tree was built. A fault that only
// decompressing can show is not among them: reading that file fails.
func (t *FS) Damage() []Damage {
	list := make([]Damage, len(t.damage))
	for i, r := range t.damage {
		elements := []string{r.name}
		for dir := r.dir; dir != nil; dir = dir.parent {
			elements = append(elements, dir.name)
		}
		slices.Reverse(elements)
		list[i] = Damage{path.Clean(path.Join(elements...)), r.err}
	}
	return list
}

// DamageOf returns the damage that fsys lists, if it has a Damage method like that of [FS].
func DamageOf(fsys fs.FS) []Damage {
	if lister, ok := fsys.(interface{ Damage() []Damage }); ok {
		return lister.Damage()
	}
	return nil
}

func damaged(cause error) error {
	if errors.Is(cause, ErrDamaged) {
		return cause
	}
	return fmt.Errorf("%w: %w", ErrDamaged, cause)
}
