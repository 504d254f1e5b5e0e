package files

import (
	"errors"
	"io/fs"

	"github.com/flashfs/flashfs/ftl/volume"
)

// KeyTypeXattr is the extended attribute that holds the type of a key, such as "u32". To give a new
// key its type, set it before the file is closed.
const KeyTypeXattr = "user.key_type"

func (n *node) Xattr(name string) ([]byte, error) {
	n.tree.mutex.Lock()
	defer n.tree.mutex.Unlock()
	if name != KeyTypeXattr || n.info.KeyType == "" {
		return nil, volume.ErrNoXattr
	}
	return []byte(n.info.KeyType), nil
}

func (n *node) XattrNames() ([]string, error) {
	if _, err := n.Xattr(KeyTypeXattr); errors.Is(err, volume.ErrNoXattr) {
		return nil, nil
	}
	return []string{KeyTypeXattr}, nil
}

func (n *node) SetXattr(name string, value []byte, mode volume.XattrMode) error {
	t := n.tree
	t.mutex.Lock()
	defer t.mutex.Unlock()
	switch err := t.checkWritable(); {
	case err != nil:
		return err
	case name != KeyTypeXattr || !n.isKey():
		return ErrUnsupported
	case mode == volume.XattrCreate && n.info.KeyType != "":
		return fs.ErrExist
	case len(value) == 0:
		return fs.ErrInvalid
	}
	err := t.stage(n, func() (undo func()) {
		n.info.KeyType = string(value)
		return nil
	})
	if err != nil {
		return err
	}
	return t.afterUpdate(n)
}

func (*node) RemoveXattr(string) error { return ErrUnsupported }

// rereadKey follows the storing or renaming of a key, which may have changed its spelling and type.
func (t *tree) rereadKey(n *node) error {
	if !n.isKey() {
		return nil
	}
	info, err := t.store.Stat(n.id)
	if err != nil {
		return t.fail(err)
	}
	n.info.Size, n.info.KeyType = info.Size, info.KeyType
	return nil
}

// refuseKey puts a key back as the store has it. A new one loses its name.
func (t *tree) refuseKey(n *node, reason error) error {
	if t.failure != nil || n.removed {
		return reason
	}
	t.options.Logger.Info("a value was refused", "key", n.home.shown, "reason", reason)
	if n.id == 0 {
		n.home.detach()
		t.forget(n)
	} else if n.draft != nil {
		t.unstage(n)
		n.info, n.draft = n.draft.stored, nil
	}
	return reason
}

// writeKey stages all of p, or else ends the writing: the start of a value must not pass for one.
func (f *file) writeKey(p []byte, offset int64) (int, error) {
	n := f.node
	if err := n.tree.stage(n, n.writing(p, offset)); err != nil {
		f.refusal = n.tree.refuseKey(n, err)
		return 0, err
	}
	return len(p), nil
}

// storeKey hands over what has been written so far. More may follow, since a shell closes a duplicate
// after each command, and its offsets are those of the text as it was written.
func (f *file) storeKey() (err error) {
	n := f.node
	if f.refused() || n.removed || n.draft == nil || !f.writer {
		return nil
	}
	if f.spelling, err = n.contents(); err != nil {
		return err
	}
	if err = n.tree.apply(n); n.removed {
		f.refusal = err
	}
	return err
}

// refused is true once a write or a close has told the caller that the key is not stored.
func (f *file) refused() bool { return f.refusal != nil }

// resumeKey brings back the text that storeKey has kept.
func (f *file) resumeKey() error {
	n, text := f.node, f.spelling
	if f.spelling = nil; len(text) == 0 || n.draft != nil {
		return nil
	}
	return n.tree.stage(n, func() (undo func()) {
		n.draft.truncate(0)
		n.info.Size = int64(len(text))
		return n.draft.write(text, 0)
	})
}
