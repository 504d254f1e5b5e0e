package editing

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path"
	"testing"

	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// A keyLife is the life of a key store. In its listings, the data of a key is "TYPE:VALUE".
type keyLife struct {
	t       *testing.T
	random  *rand.Rand
	format  edit.Format
	options edit.Options
	image   []byte
	want    listing
	// draw returns a path, the type that a new key there should have, and a value of that type.
	draw func() (name, keyType string, value []byte)
	// typeAt returns the type of the key at a path, which is always the same.
	typeAt func(name string) string
}

func typed(keyType string, value []byte) entry {
	return entry{data: fmt.Appendf(nil, "%s:%s", keyType, value)}
}

// ourTurn opens the store, makes some changes, and holds the result against the reference.
func (l *keyLife) ourTurn(when string) {
	flash := newChip(l.t, l.format, l.image)
	store, err := l.format.Open(flash, l.options)
	if err != nil {
		l.t.Fatalf("%s: %v", when, err)
	}
	l.expectStore(store, when+", at first")
	expectEditable(l.t, l.image, when)
	if must(l.t, store.Sync()); flash.writes > 0 {
		l.t.Fatalf("%s: reading has written", when)
	}
	for range 1 + l.random.IntN(30) {
		l.step(store)
		if l.random.IntN(8) == 0 {
			must(l.t, store.Sync())
		}
	}
	must(l.t, store.Sync())
	l.expectStore(store, when)
	l.expectScan(when)
}

func (l *keyLife) step(store edit.Store) {
	name, keyType, value := l.draw()
	if dir := path.Dir(name); find(l.t, store, dir) == 0 {
		if mkdir := (step{verb: "mkdir", path: dir}); take(l.t, store, mkdir) {
			l.want = l.want.after(mkdir)
		}
		return
	}
	_, exists := l.want[name]
	other, _, _ := l.draw()
	s := step{verb: "write", path: name, change: edit.Change{Size: int64(len(value)), Pieces: []edit.Piece{{Data: value}}}}
	switch chance := l.random.IntN(10); {
	case exists && chance < 2 && len(l.want) > 1:
		s = step{verb: "remove", path: name}
	case exists && chance == 2 && other != name && l.typeAt(other) == keyType && find(l.t, store, path.Dir(other)) != 0:
		s = step{verb: "rename", path: name, newPath: other}
	default:
		l.set(store, s, keyType, value)
		return
	}
	if take(l.t, store, s) {
		l.want = l.want.after(s)
	}
}

func (l *keyLife) set(store edit.Store, s step, keyType string, value []byte) {
	change := changeOf(l.t, store, s)
	if change.File == 0 {
		change.KeyType = keyType
	}
	fits, shrinks := store.Fits(change), len(typed(keyType, value).data) <= len(l.want[s.path].data)
	switch _, err := store.Apply(change); {
	case err == nil && fits == nil:
		l.want = maps.Clone(l.want)
		l.want[s.path] = typed(keyType, value)
	case fits == nil || shrinks || !errors.Is(err, edit.ErrNoSpace):
		l.t.Fatalf("%v: Fits says %v, and Apply %v", s, fits, err)
	}
}

func (l *keyLife) expectStore(store edit.Store, when string) {
	got, err := listStore(store)
	must(l.t, err)
	for name, key := range got {
		if !key.isDir {
			info, err := store.Stat(find(l.t, store, name))
			must(l.t, err)
			got[name] = typed(info.KeyType, key.data)
		}
	}
	if difference := l.want.difference(got); difference != "" {
		l.t.Fatalf("%s: %s", when, difference)
	}
}

func (l *keyLife) expectScan(when string) {
	scanned, err := dump.Scan(bytes.Clone(l.image), dump.Options{Raw: true})
	must(l.t, err)
	stores := scanned.KeyStores()
	if len(stores) != 1 || stores[0].Damaged() || len(stores[0].Doubts) > 0 {
		l.t.Fatalf("%s: a scan finds %d stores, or damage, or doubts: %+v", when, len(stores), stores)
	}
	got := listing{}
	must(l.t, fs.WalkDir(stores[0].FS, ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if got[name] = (entry{isDir: true}); d.IsDir() {
			return nil
		}
		info, err := d.Info()
		must(l.t, err)
		value, err := fs.ReadFile(stores[0].FS, name)
		got[name] = typed(info.Sys().(*fsinfo.Stat).KeyType, value)
		return err
	}))
	if difference := l.want.difference(got); difference != "" {
		l.t.Fatalf("%s: in a scan, %s", when, difference)
	}
}

// words returns text that every tool takes as it is.
func words(random *rand.Rand, size int) []byte {
	const letters = "abcdefghijklmnopqrstuvwxyz0123456789=${};"
	text := make([]byte, size)
	for i := range text {
		text[i] = letters[random.IntN(len(letters))]
	}
	return text
}
