package editing

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// find returns the ID at a path, or 0.
func find(t testing.TB, store edit.Store, name string) edit.ID {
	t.Helper()
	id := edit.Root
	if name == "." {
		return id
	}
	for element := range strings.SplitSeq(name, "/") {
		entries, err := store.List(id)
		must(t, err)
		i := slices.IndexFunc(entries, func(e edit.Entry) bool { return e.Name == element })
		if i < 0 {
			return 0
		}
		id = entries[i].ID
	}
	return id
}

// changeOf returns the change that makes or writes the step's file.
func changeOf(t testing.TB, store edit.Store, s step) edit.Change {
	change := s.change
	change.Meta = edit.Meta{Mode: 0o644, Modified: today}
	if s.verb == "mkdir" {
		change.Mode = fs.ModeDir | 0o755
	}
	if change.File = find(t, store, s.path); change.File == 0 {
		change.Dir, change.Name = find(t, store, path.Dir(s.path)), path.Base(s.path)
	}
	return change
}

// take makes a step, and reports whether there was room for it.
func take(t testing.TB, store edit.Store, s step) (done bool) {
	t.Helper()
	var err error
	dir, promised := find(t, store, path.Dir(s.path)), s.verb != "rename"
	switch s.verb {
	case "remove":
		err = store.Remove(dir, path.Base(s.path))
	case "rename":
		err = store.Rename(dir, path.Base(s.path), find(t, store, path.Dir(s.newPath)), path.Base(s.newPath))
	default:
		change := changeOf(t, store, s)
		promised = store.Fits(change) == nil || s.verb == "truncate"
		_, err = store.Apply(change)
	}
	if err != nil && (promised || !errors.Is(err, edit.ErrNoSpace)) {
		t.Fatalf("%v: %v", s, err)
	}
	return err == nil
}

// listStore reads everything through a store.
func listStore(store edit.Store) (listing, error) {
	all := listing{}
	var walk func(dir edit.ID, prefix string) error
	walk = func(dir edit.ID, prefix string) error {
		entries, err := store.List(dir)
		if err != nil {
			return err
		}
		for _, e := range entries {
			name := prefix + e.Name
			info, err := store.Stat(e.ID)
			switch _, twice := all[name]; {
			case err != nil:
			case twice:
				err = errors.New("it is listed twice")
			case info.Mode.IsDir():
				all[name] = entry{isDir: true}
				err = walk(e.ID, name+"/")
			default:
				all[name] = entry{data: make([]byte, info.Size)}
				half := info.Size / 2
				err = errors.Join(store.ReadAt(e.ID, all[name].data[half:], half), store.ReadAt(e.ID, all[name].data[:half], 0))
			}
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
		return nil
	}
	return all, walk(edit.Root, "")
}

func expectStore(t testing.TB, store edit.Store, want listing, when string) {
	t.Helper()
	got, err := listStore(store)
	if err != nil {
		t.Fatalf("%s: %v", when, err)
	}
	if difference := want.difference(got); difference != "" {
		t.Fatalf("%s: %s", when, difference)
	}
}

// expectScan asks the reader of dumps, which is told nothing, for a second opinion.
func expectScan(t testing.TB, image []byte, want listing, when string) {
	t.Helper()
	scanned, err := dump.Scan(image, dump.Options{Raw: true})
	must(t, err)
	volumes := scanned.FileSystems()
	if len(volumes) == 0 && len(want) == 0 {
		return // Not every format shows that it is there while it is empty.
	}
	if len(volumes) != 1 || volumes[0].Damaged() {
		t.Fatalf("%s: a scan finds %d volumes, or damage: %v", when, len(volumes), volumes)
	}
	got := listing{}
	must(t, fs.WalkDir(volumes[0].FS, ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		file := entry{isDir: d.IsDir()}
		if !file.isDir {
			file.data, err = fs.ReadFile(volumes[0].FS, name)
		}
		got[name] = file
		return err
	}))
	if difference := want.difference(got); difference != "" {
		t.Fatalf("%s: in a scan, %s", when, difference)
	}
}

// expectEditable fails if the commands would refuse, for what a scan says, a volume that its store opens.
func expectEditable(t testing.TB, image []byte, when string) {
	t.Helper()
	// The store was told where the volume ends, and a SPIFFS may not show that.
	isOfSize := func(doubt string) bool { return strings.HasPrefix(doubt, "it does not record its size") }
	scanned, err := dump.Scan(image, dump.Options{Raw: true})
	must(t, err)
	for _, r := range slices.Concat(scanned.FileSystems(), scanned.KeyStores()) {
		reasons := slices.DeleteFunc(r.LastingDoubts(), isOfSize)
		for _, damage := range fsinfo.DamageOf(r.FS) {
			if !errors.Is(damage.Err, edit.ErrLikePowerLoss) {
				reasons = append(reasons, damage.Err.Error())
			}
		}
		if len(reasons) > 0 || r.Err != nil {
			t.Fatalf("%s: a scan would have the %s at %v refused: %q (%v)", when, r.Kind, r.Range, reasons, r.Err)
		}
	}
}
