package jffs2_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/jffs2"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

var (
	today    = time.Unix(1_700_000_000, 0)
	bordered = edit.Options{Bordered: true, Now: today}
)

// A rig is a store on flash that counts its wear, and takes only programs of erased bytes.
type rig struct {
	edit.Store
	Memory             edit.Memory
	t                  testing.TB
	erases, programmed int
	afterWrite         func()
	beforeErase        func(layout.Range)
}

type rigFlash struct {
	edit.Memory
	*rig
}

func (f rigFlash) Program(offset int64, p []byte) error {
	if !bytes.Equal(f.Memory[offset:][:len(p)], sample.Blank(len(p))) {
		f.t.Fatalf("%v is programmed, but not erased", layout.Span(offset, int64(len(p))))
	}
	f.programmed += len(p)
	defer f.afterWrite()
	return f.Memory.Program(offset, p)
}

func (f rigFlash) Erase(r layout.Range) error {
	f.erases++
	f.beforeErase(r)
	defer f.afterWrite()
	return f.Memory.Erase(r)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t testing.TB, begin func(edit.Flash, edit.Options) (edit.Store, error), image []byte, o edit.Options) *rig {
	t.Helper()
	b := &rig{Memory: image, t: t, afterWrite: func() {}, beforeErase: func(layout.Range) {}}
	var err error
	b.Store, err = begin(rigFlash{image, b}, o)
	must(t, err)
	return b
}

func opened(t testing.TB, image []byte) *rig {
	t.Helper()
	return start(t, jffs2.Format.Open, image, bordered)
}

func created(t testing.TB, size int64, eraseBlock string) *rig {
	b := start(t, jffs2.Format.Create, edit.Blank(size), edit.Options{Settings: edit.Settings{"erase_block": eraseBlock}, Now: today})
	b.sync()
	return opened(t, b.Memory)
}

// blocks returns a volume of 4 KiB blocks: those given, and empty ones.
func blocks(count int, used ...[]byte) []byte {
	return slices.Concat(slices.Concat(used...), bytes.Repeat(block(), count-len(used)))
}

func (b *rig) sync() { b.t.Helper(); must(b.t, b.Sync()) }

// id returns that of a name in the top directory, or 0.
func (b *rig) id(name string) edit.ID {
	entries, err := b.List(edit.Root)
	must(b.t, err)
	if i := slices.IndexFunc(entries, func(e edit.Entry) bool { return e.Name == name }); i >= 0 {
		return entries[i].ID
	}
	return 0
}

func (b *rig) tryPut(name string, data []byte) error {
	_, err := b.Apply(edit.Change{
		File: b.id(name), Dir: edit.Root, Name: name, Meta: edit.Meta{Mode: 0o644, Modified: today},
		Size: int64(len(data)), Pieces: []edit.Piece{{Data: data}},
	})
	return err
}

func (b *rig) put(name string, data []byte) { b.t.Helper(); must(b.t, b.tryPut(name, data)) }

// churn writes until each block has been collected, by filling the volume with ever smaller files.
func (b *rig) churn() {
	for round := range 3 {
		var names []string
		for size := len(b.Memory) / 8; size > 100; {
			name := fmt.Sprint("churn", len(names))
			if err := b.tryPut(name, sample.Random(byte(round), size)); errors.Is(err, edit.ErrNoSpace) {
				size /= 2
			} else {
				must(b.t, err)
				names = append(names, name)
			}
		}
		for _, name := range names {
			must(b.t, b.Remove(edit.Root, name))
		}
		b.sync()
	}
}

// nodesOf returns the nodes of a kind that a reader meets in a little-endian image.
func nodesOf(image []byte, kind uint16) (nodes [][]byte) {
	for at := 0; at+12 <= len(image); at += 4 {
		if n := image[at:]; le.Uint16(n) == 0x1985 && crc(n[:8]) == le.Uint32(n[8:]) {
			size := int(le.Uint32(n[4:]))
			if at += (size+3)&^3 - 4; le.Uint16(n[2:]) == kind {
				nodes = append(nodes, n[:size])
			}
		}
	}
	return nodes
}

// wantOneEntryForEachName holds what Linux relies on when it cancels an entry, or drops a deletion.
func wantOneEntryForEachName(t *testing.T, image []byte) {
	t.Helper()
	seen := map[string]bool{}
	for _, entry := range nodesOf(image, 0xE001) {
		name := fmt.Sprintf("%q in inode %d", entry[40:], le.Uint32(entry[12:]))
		if seen[name] {
			t.Errorf("%s has a superseded entry, which Linux could bring back", name)
		}
		seen[name] = true
	}
}
