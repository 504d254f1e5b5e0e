package files

import (
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

var errOtherSystem = fmt.Errorf("%w: the nodes are on different file systems", fs.ErrInvalid)

// OfVolume returns a flashfs volume as a system. Closing either closes both.
func OfVolume(v *volume.Volume) System { return ownSystem{v} }

// Each of these is one pointer, which an interface holds without an allocation.
type (
	ownSystem struct{ *volume.Volume }
	ownNode   struct{ *volume.Node }
	ownFile   struct{ *volume.File }
)

func (ownSystem) Traits() Traits {
	return Traits{Traits: edit.Traits{MaxName: volume.MaxName, Unix: true, TimeStep: time.Nanosecond}, HardLinks: true, Xattrs: true}
}

func (s ownSystem) Usage() (volume.Usage, error) { return s.Volume.Usage(), nil }
func (s ownSystem) Root() Node                   { return ownNode{s.Volume.Root()} }
func (s ownSystem) Path(n Node) (string, bool)   { return s.Volume.Path(n.Inode()) }

func asNode(n *volume.Node, err error) (Node, error) {
	if err != nil {
		return nil, err
	}
	return ownNode{n}, nil
}

func (n ownNode) Lookup(name string) (Node, error)              { return asNode(n.Node.Lookup(name)) }
func (n ownNode) Make(name string, s volume.Spec) (Node, error) { return asNode(n.Node.Make(name, s)) }

func (n ownNode) Entries() ([]Entry, error) {
	own, err := n.Node.Entries()
	if err != nil {
		return nil, err
	}
	entries := make([]Entry, len(own))
	for i, e := range own {
		entries[i] = Entry{e.Name, ownNode{e.Node}}
	}
	return entries, nil
}

func (n ownNode) Create(name string, s volume.Spec, flag int) (File, error) {
	made, err := n.Make(name, s)
	if err != nil {
		return nil, err
	}
	return made.Open(flag &^ os.O_TRUNC)
}

func (n ownNode) Open(flag int) (File, error) {
	file, err := n.Node.Open(flag)
	if err != nil {
		return nil, err
	}
	return ownFile{file}, nil
}

func (n ownNode) Link(name string, target Node) error {
	if own, ok := target.(ownNode); ok {
		return n.Node.Link(name, own.Node)
	}
	return errOtherSystem
}

func (n ownNode) Rename(name string, newDir Node, newName string, mode volume.RenameMode) error {
	if own, ok := newDir.(ownNode); ok {
		return n.Node.Rename(name, own.Node, newName, mode)
	}
	return errOtherSystem
}

func (f ownFile) Node() Node                                 { return ownNode{f.File.Node()} }
func (f ownFile) Next(offset int64, kind int) (int64, error) { return f.Seek(offset, kind) }
