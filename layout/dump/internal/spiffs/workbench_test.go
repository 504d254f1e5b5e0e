package spiffs

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

var (
	noon     = time.Date(2026, time.March, 4, 12, 0, 0, 0, time.UTC)
	asESP32  = edit.Options{Preset: espIDF, Bordered: true}
	asCore   = edit.Options{Preset: esp8266Core, Bordered: true}
	noFlags  = edit.Options{}
	presets  = map[string]edit.Options{"esp-idf": asESP32, "esp8266": asCore}
	notFound = edit.ID(0)
)

// A workbench is a store on memory, used by paths.
type workbench struct {
	*store
	t     testing.TB
	image edit.Memory
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err, want error, words string) {
	t.Helper()
	if !errors.Is(err, want) || !strings.Contains(err.Error(), words) {
		t.Errorf("the error is %v, want %q with %q", err, want, words)
	}
}

func with(o edit.Options, settings edit.Settings) edit.Options {
	o.Settings = settings
	return o
}

func created(t testing.TB, size int64, o edit.Options) *workbench {
	t.Helper()
	image := edit.Blank(size)
	s, err := create(image, o)
	must(t, err)
	return &workbench{s.(*store), t, image}
}

func opened(t testing.TB, image []byte, o edit.Options) *workbench {
	t.Helper()
	s, err := open(edit.Memory(image), o)
	must(t, err)
	return &workbench{s.(*store), t, image}
}

func (b *workbench) find(name string) edit.ID {
	if name == "." {
		return edit.Root
	}
	if dir := b.find(path.Dir(name)); dir != notFound {
		if n := b.names.nodes[dir].children[path.Base(name)]; n != nil {
			return n.id
		}
	}
	return notFound
}

func (b *workbench) dir(name string) edit.ID {
	if id := b.find(name); id != notFound {
		return id
	}
	id, err := b.Apply(edit.Change{Dir: b.dir(path.Dir(name)), Name: path.Base(name), Meta: edit.Meta{Mode: fs.ModeDir}})
	must(b.t, err)
	return id
}

// tryWrite keeps the first bytes of a file, and puts data behind them.
func (b *workbench) tryWrite(name string, keep int, data []byte) error {
	c := edit.Change{File: b.find(name), Meta: edit.Meta{Modified: noon}, Keep: int64(keep), Size: int64(keep + len(data))}
	if len(data) > 0 {
		c.Pieces = []edit.Piece{{Offset: c.Keep, Data: data}}
	}
	if c.File == notFound {
		c.Dir, c.Name = b.dir(path.Dir(name)), path.Base(name)
	}
	_, err := b.Apply(c)
	return err
}

func (b *workbench) write(name, text string) {
	b.t.Helper()
	must(b.t, b.tryWrite(name, 0, []byte(text)))
}

func (b *workbench) tryRename(from, to string) error {
	return b.Rename(b.find(path.Dir(from)), path.Base(from), b.dir(path.Dir(to)), path.Base(to))
}

func (b *workbench) unlink(name string) {
	b.t.Helper()
	must(b.t, b.Remove(b.find(path.Dir(name)), path.Base(name)))
}

// contents reads all files through the store.
func (b *workbench) contents() map[string]string {
	all := map[string]string{}
	var walk func(dir edit.ID, prefix string)
	walk = func(dir edit.ID, prefix string) {
		entries, err := b.List(dir)
		must(b.t, err)
		for _, e := range entries {
			info, err := b.Stat(e.ID)
			must(b.t, err)
			if info.Mode.IsDir() {
				walk(e.ID, prefix+e.Name+"/")
				continue
			}
			data := make([]byte, info.Size)
			must(b.t, b.ReadAt(e.ID, data, 0))
			all[prefix+e.Name] = string(data)
		}
	}
	walk(edit.Root, "")
	return all
}

// commit syncs, and holds the volume to the firmware's rules.
func (b *workbench) commit() *referee {
	b.t.Helper()
	must(b.t, b.Sync())
	r, err := judge(b.image, b.config)
	must(b.t, err)
	return r
}

// stored commits, and returns the header of each file by its path as the volume has it.
func (b *workbench) stored() map[string][]byte {
	b.t.Helper()
	r, headers := b.commit(), map[string][]byte{}
	for key, page := range r.live {
		if key[0] >= 0x8000 && key[1] == 0 {
			headers[string(flash(r.page(page)).name(0, b.shape.nameSize))] = bytes.Clone(r.page(page))
		}
	}
	return headers
}

// wantScan checks that the reader, which is told nothing, is sure of just these files.
func (b *workbench) wantScan(want map[string]string) {
	b.t.Helper()
	r := sample.Only(b.t, live(b.image))
	if damage := fsinfo.DamageOf(r.FS); len(damage)+len(r.Doubts) > 0 {
		b.t.Fatalf("a scan finds %v %v", damage, r.Doubts)
	}
	got := map[string]string{}
	must(b.t, fs.WalkDir(r.FS, ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		data, err := fs.ReadFile(r.FS, name)
		got[name] = string(data)
		return err
	}))
	if !maps.Equal(got, want) {
		b.t.Fatalf("a scan gives %.20q, want %.20q", got, want)
	}
}

// sectorsChangedBy returns the sectors that a flash would erase for what change does.
func (b *workbench) sectorsChangedBy(change func()) (sectors []int) {
	must(b.t, b.Sync())
	before := bytes.Clone(b.image)
	change()
	must(b.t, b.Sync())
	for at := 0; at < len(before); at += sectorSize {
		if !bytes.Equal(before[at:at+sectorSize], b.image[at:at+sectorSize]) {
			sectors = append(sectors, at/sectorSize)
		}
	}
	return sectors
}

func noise(seed, size int) string { return string(sample.Random(byte(seed), size)) }
