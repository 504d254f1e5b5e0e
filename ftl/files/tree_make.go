package files

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

func (n *node) Make(name string, s volume.Spec) (Node, error) {
	t := n.tree
	t.mutex.Lock()
	defer t.mutex.Unlock()
	made, err := n.make(name, s)
	if err == nil {
		err = t.apply(made) // A directory needs its ID for what goes into it.
	}
	if err != nil {
		return nil, err
	}
	return made, nil
}

func (n *node) Create(name string, s volume.Spec, flag int) (File, error) {
	t := n.tree
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if !s.Mode.IsRegular() {
		return nil, fs.ErrInvalid
	}
	made, err := n.make(name, s)
	if errors.Is(err, volume.ErrNameTooLong) && isTemporary(name, s, flag) {
		made, err = n.makeTemporary(name, s)
	}
	if err != nil {
		return nil, err
	}
	made.draft.rewrite = flag&os.O_TRUNC != 0
	f := made.open(flag, true)
	if err := t.keepDraftsSmall(made); err != nil {
		return nil, err
	}
	return f, nil
}

// make stages a new entry of the directory n.
func (n *node) make(name string, s volume.Spec) (*node, error) {
	t := n.tree
	if err := cmp.Or(n.checkVacant(name), t.checkSpec(s)); err != nil {
		return nil, err
	}
	made := t.newNode(0, edit.Info{Meta: n.metaOf(s)})
	e := n.attach(name, made)
	err := t.stage(made, func() (undo func()) {
		if s.Mode.Type() == fs.ModeSymlink {
			made.info.Size = int64(len(s.Target))
			return made.draft.write([]byte(s.Target), 0)
		}
		return nil
	})
	if err != nil {
		e.detach()
		return nil, err
	}
	if s.Mode.IsDir() {
		made.listing = newListing()
	}
	n.touch()
	return made, nil
}

func (n *node) checkVacant(name string) error {
	e, err := n.find(name)
	if e != nil {
		return fs.ErrExist
	}
	return cmp.Or(err, n.tree.checkWritable())
}

func (t *tree) checkSpec(s volume.Spec) error {
	switch {
	case s.Mode.IsRegular() || s.Mode.IsDir():
	case !t.traits.Unix:
		return fmt.Errorf("%w: the format has only files and directories", fs.ErrPermission)
	case s.Mode.Type() != fs.ModeSymlink:
	case len(s.Target) > volume.MaxLinkTarget:
		return volume.ErrNameTooLong
	case s.Target == "" || strings.Contains(s.Target, "\x00"):
		return fmt.Errorf("%w: %q cannot be a link's target", fs.ErrInvalid, s.Target)
	}
	return nil
}

// metaOf describes a new entry of the directory n.
func (n *node) metaOf(s volume.Spec) edit.Meta {
	meta := edit.Meta{Mode: plainMode(s.Mode), Modified: n.tree.Now()}
	if !n.tree.traits.Unix {
		return meta
	}
	meta.Mode, meta.UID, meta.GID = s.Mode&(fs.ModeType|fs.ModePerm|specialBits), s.UID, s.GID
	if s.Mode&fs.ModeDevice != 0 {
		meta.Device = s.Device
	}
	if n.info.Mode&fs.ModeSetgid != 0 {
		if meta.GID = n.info.GID; s.Mode.IsDir() {
			meta.Mode |= fs.ModeSetgid
		}
	}
	return meta
}

func (n *node) Link(name string, target Node) error {
	t := n.tree
	file, err := t.own(target)
	if err != nil {
		return err
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	linker, ok := t.store.(edit.Linker)
	switch err := n.checkVacant(name); {
	case err != nil:
		return err
	case !ok || file.info.Mode.IsDir():
		return fmt.Errorf("%w: it can have only one name", fs.ErrPermission)
	case file.removed:
		return fs.ErrNotExist
	}
	if err := t.apply(file); err != nil {
		return err
	}
	if err := t.addName(n, name, func() error { return linker.Link(n.id, name, file.id) }); err != nil {
		return err
	}
	n.attach(name, file)
	n.touch()
	file.info.Links++
	file.changed = t.Now()
	return nil
}

// addName runs a call that gives dir a new name for a file that the store has. The store cannot be
// asked whether that leaves drafts their room, so an empty file stands in for it.
func (t *tree) addName(dir *node, name string, call func() error) error {
	if err := t.applyAll((*node).settled); err != nil {
		return err
	}
	standIn := edit.Change{Dir: dir.id, Name: name, Meta: dir.metaOf(volume.Spec{})}
	return t.withRoom(func() error {
		if len(t.staged) > 0 {
			if err := t.fits(standIn); lacksRoom(err) || t.failure != nil {
				return err
			}
		}
		return t.changeStore(call)
	})
}

func (t *tree) changeStore(call func() error) error {
	err := t.judge(call())
	if err == nil {
		t.noteChange()
	}
	return err
}
