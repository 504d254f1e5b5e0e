package files_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

var seeds = flag.Uint64("seeds", 40, "how many random runs to make")

func newVolume(t *testing.T) *volume.Volume {
	t.Helper()
	part, err := parts.ByName("SST26WF040B")
	must(t, err)
	chip, err := nor.Open(model.New(part, model.Options{Strict: true}), nor.Options{})
	must(t, err)
	_, err = protect.Open(chip, part.Geometry.Whole(), protect.Overwrite)
	must(t, err)
	v, err := volume.Format(chip, part.Geometry.Whole(), volume.Options{})
	must(t, err)
	return v
}

// A race takes the same steps on an edited store and on a flashfs volume, which is the reference.
type race struct {
	t               *testing.T
	random          *rand.Rand
	store           *memoryStore
	clock           *volume.ManualClock
	tree, reference files.System
	opened          [][2]files.File
}

func TestAnEditedStoreBehavesAsAVolumeDoes(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			capacity := []int64{1 << 20, 3000, 900}[seed%3]
			r := &race{t: t, random: rand.New(rand.NewPCG(seed, 0)), reference: files.OfVolume(newVolume(t))}
			r.store = newStore(t, edit.Traits{Unix: true, TimeStep: time.Second}, capacity)
			for range 4 {
				r.tree, r.clock = open(t, linkingStore{r.store})
				for range 250 {
					r.step()
				}
				r.end()
			}
			must(t, r.reference.Close())
		})
	}
}

func (r *race) step() {
	steps := []func(){r.changeNames, r.changeNames, r.open, r.useFile, r.useFile, r.useFile, r.compare, r.wait}
	steps[r.random.IntN(len(steps))]()
	if r.tree.ReadOnly() {
		r.t.Fatalf("a commit has failed: %v", r.tree.Sync())
	}
}

func (r *race) path() string {
	name := func() string { return string(rune('a' + r.random.IntN(4))) }
	if r.random.IntN(3) == 0 {
		return path.Join(name(), name())
	}
	return name()
}

// both takes a step on the tree, and on the reference unless the tree has no room for it.
func (r *race) both(what string, step func(s files.System, side int) error) (done bool) {
	got := step(r.tree, 0)
	if errors.Is(got, volume.ErrNoSpace) {
		return false
	}
	want := step(r.reference, 1)
	for _, kind := range []error{nil, fs.ErrExist, fs.ErrNotExist, fs.ErrPermission, volume.ErrNotDir, volume.ErrIsDir, volume.ErrNotEmpty} {
		if errors.Is(got, kind) != errors.Is(want, kind) {
			r.t.Fatalf("%s: got %v, want %v", what, got, want)
		}
	}
	return got == nil
}

func (r *race) changeNames() {
	a, b, kind := r.path(), r.path(), r.random.IntN(7)
	r.both(fmt.Sprintln("change", kind, a, b), func(s files.System, _ int) error {
		switch kind {
		case 0:
			return files.Mkdir(s, a, 0o755)
		case 1:
			return files.Remove(s, a)
		case 2:
			return files.RemoveAll(s, a)
		case 3:
			target, err := files.Find(s, a)
			if err != nil {
				return err
			}
			return s.Root().Link(path.Base(b), target)
		default:
			return files.Rename(s, a, b)
		}
	})
}

func (r *race) open() {
	var pair [2]files.File
	name, flag := r.path(), os.O_RDWR|[]int{0, os.O_CREATE, os.O_CREATE | os.O_TRUNC, os.O_CREATE | os.O_EXCL}[r.random.IntN(4)]
	if r.both("open "+name, func(s files.System, side int) (err error) {
		pair[side], err = files.OpenFile(s, name, flag, 0o644)
		return err
	}) {
		r.opened = append(r.opened, pair)
	}
}

func (r *race) useFile() {
	if len(r.opened) == 0 {
		return
	}
	i, offset := r.random.IntN(len(r.opened)), r.random.Int64N(400)
	pair := r.opened[i]
	switch kind := r.random.IntN(8); kind {
	case 0:
		shorter := offset < pair[0].Node().Attr().Size
		if !r.both("truncate", func(_ files.System, side int) error { return pair[side].Truncate(offset) }) && shorter {
			r.t.Fatal("a file cannot be shortened")
		}
	case 1:
		must(r.t, pair[0].Sync())
		if name, ok := r.tree.Path(pair[0].Node()); ok && r.store.synced[name] != string(read(r.t, pair[1])) {
			r.t.Fatalf("%s is not on the flash after its Sync", name)
		}
	case 2, 3:
		must(r.t, pair[0].Close(), pair[1].Close())
		r.opened = slices.Delete(r.opened, i, i+1)
	default:
		data := make([]byte, 1+r.random.IntN(200))
		for i := range data {
			data[i] = byte(r.random.Uint32())
		}
		count, err := pair[0].WriteAt(data, offset)
		if count == len(data) && err != nil || count < len(data) && !errors.Is(err, volume.ErrNoSpace) {
			r.t.Fatalf("wrote %d of %d bytes: %v", count, len(data), err)
		}
		_, err = pair[1].WriteAt(data[:count], offset)
		must(r.t, err)
	}
	if i < len(r.opened) && !bytes.Equal(read(r.t, r.opened[i][0]), read(r.t, r.opened[i][1])) {
		r.t.Fatal("an open file differs")
	}
}

func (r *race) wait() { r.clock.Advance(300 * time.Millisecond) }

func (r *race) compare() {
	if r.random.IntN(4) != 0 { // Directories that have not been read yet are part of the test.
		return
	}
	if got, want := contents(r.t, r.tree), contents(r.t, r.reference); !maps.Equal(got, want) {
		r.t.Fatalf("got %q, want %q", got, want)
	}
}

func (r *race) end() {
	must(r.t, r.tree.Close())
	for _, pair := range r.opened {
		must(r.t, pair[1].Close())
	}
	r.opened = nil
	if want := contents(r.t, r.reference); !maps.Equal(r.store.synced, want) {
		r.t.Fatalf("the flash has %q, want %q", r.store.synced, want)
	}
}

func read(t *testing.T, file files.File) []byte {
	t.Helper()
	data := make([]byte, file.Node().Attr().Size)
	if count, err := file.ReadAt(data, 0); count < len(data) {
		t.Fatal(err)
	}
	return data
}

// contents is like that of a memoryStore.
func contents(t *testing.T, fsys fs.FS) map[string]string {
	t.Helper()
	all := map[string]string{}
	must(t, fs.WalkDir(fsys, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		data := []byte("/")
		if !entry.IsDir() {
			data, err = fs.ReadFile(fsys, name)
		}
		all[name] = string(data)
		return err
	}))
	return all
}
