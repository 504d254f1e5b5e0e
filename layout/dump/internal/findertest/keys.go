package findertest

import (
	"io/fs"
	"path"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout/dump/edit"
)

// Keys changes a store of keys by paths.
type Keys struct {
	edit.Store
	t testing.TB
}

// OpenKeys opens a store that must be sound.
func OpenKeys(t testing.TB, format edit.Format, image edit.Memory, o edit.Options) Keys {
	t.Helper()
	store, err := format.Open(image, o)
	if err != nil {
		t.Fatal(err)
	}
	return Keys{store, t}
}

// Must ends the test at the first of errs that is not nil.
func (k Keys) Must(errs ...error) {
	k.t.Helper()
	for i, err := range errs {
		if err != nil {
			k.t.Fatalf("step %d: %v", i+1, err)
		}
	}
}

func (k Keys) find(name string) edit.ID {
	if name == "." {
		return edit.Root
	}
	entries, err := k.List(k.find(path.Dir(name)))
	k.Must(err)
	for _, entry := range entries {
		if entry.Name == path.Base(name) {
			return entry.ID
		}
	}
	return 0
}

// Change returns the change that writes a whole file. A name may end in ":TYPE", or in "/" for a directory.
func (k Keys) Change(name, contents string) edit.Change {
	change := edit.Change{Size: int64(len(contents)), Pieces: []edit.Piece{{Data: []byte(contents)}}}
	if name, change.KeyType, _ = strings.Cut(name, ":"); strings.HasSuffix(name, "/") {
		name, change.Mode = path.Clean(name), fs.ModeDir
	}
	change.File, change.Dir, change.Name = k.find(name), k.find(path.Dir(name)), path.Base(name)
	return change
}

// Put applies what [Keys.Change] returns.
func (k Keys) Put(name, contents string) error {
	_, err := k.Apply(k.Change(name, contents))
	return err
}

// Move renames a file or a directory.
func (k Keys) Move(from, to string) error {
	return k.Rename(k.find(path.Dir(from)), path.Base(from), k.find(path.Dir(to)), path.Base(to))
}

// Delete removes a file or a directory.
func (k Keys) Delete(name string) error { return k.Remove(k.find(path.Dir(name)), path.Base(name)) }

// Get returns "TYPE:VALUE", or "" if there is no such key.
func (k Keys) Get(name string) string {
	id := k.find(name)
	if id == 0 {
		return ""
	}
	info, err := k.Stat(id)
	value := make([]byte, info.Size)
	k.Must(err, k.ReadAt(id, value, 0))
	return info.KeyType + ":" + string(value)
}

// FuzzKeys changes whatever store opens. That must open again, and have the key that was put.
func FuzzKeys(f *testing.F, format edit.Format, newKey string, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		const sector = 4096
		image, options := edit.Blank(int64(len(data)/sector+2)*sector), edit.Options{Bordered: true}
		copy(image, data)
		store, err := format.Open(image, options)
		if err != nil {
			return
		}
		k := Keys{store, t}
		if dir := path.Dir(newKey); k.find(dir) == 0 && k.Put(dir+"/", "") != nil || k.Put(newKey, "1") != nil {
			return
		}
		k.Must(k.Sync())
		if got, want := OpenKeys(t, format, image, options).Get(newKey), k.Get(newKey); got != want {
			t.Errorf("the key is %q, and should be %q", got, want)
		}
	})
}
