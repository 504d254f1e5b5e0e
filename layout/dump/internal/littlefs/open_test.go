package littlefs

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/internal/testenv"
)

// A meteredFlash notes which pieces of 256 bytes were read.
type meteredFlash struct {
	edit.Memory
	read  layout.Ranges
	trips int // reads of something new
}

func (f *meteredFlash) Read(offset int64, p []byte) error {
	if r := (layout.Range{Start: offset &^ 0xFF, End: (offset + int64(len(p)) + 0xFF) &^ 0xFF}); !f.read.Contains(r) {
		f.read, f.trips = f.read.Union(layout.Merge(r)), f.trips+1
	}
	return f.Memory.Read(offset, p)
}

func TestListingReadsLittleMoreThanTheLogs(t *testing.T) {
	dump, err := os.ReadFile(testenv.Shared(t, "images/esp32-fluiddial-lfs.bin"))
	must(t, err)
	flash := &meteredFlash{Memory: dump[0x290000:][:0x160000]}
	e := opened(t, flash)
	for id, n := range e.nodes {
		if _, err = e.Stat(id); err == nil && n.isDirectory() {
			_, err = e.List(id)
		}
		must(t, err)
	}
	t.Logf("%d entries took %d bytes in %d reads", len(e.nodes)-1, flash.read.Size(), flash.trips)
	if len(e.nodes) <= 17 || flash.read.Size() > 16*layout.KiB || flash.trips > 32 {
		t.Error("that is too much")
	}
}

// rooted returns a volume of 16 blocks with these commits in its root.
func rooted(blockSize int, version uint32, commits ...[]item) image {
	m := newImage(blockSize, 16)
	m.log(0, 1, m.superblock(version))
	m.log(1, 2, append([][]item{m.superblock(version)}, commits...)...)
	return m
}

func TestVolumeOpensWithEitherBlockOfItsHeadLost(t *testing.T) {
	for _, blockSize := range []int{512, 528, 4096} {
		for lost := range 2 {
			m := newImage(blockSize, 8)
			m.log(1-lost, 7, m.superblock(version20), small(1, "a", "kept"))
			copy(m.block(lost), sample.Random(1, blockSize))
			if isMarked, _ := marked(edit.Memory(m.data)); !isMarked && blockSize != 528 {
				t.Errorf("blocks of %d without block %d bear no mark", blockSize, lost)
			}
			opened(t, edit.Memory(m.data)).put("b", "new")
			wantTidy(t, m.data, findertest.Files{"a": "kept", "b": "new"})
		}
	}
}

func TestRootIsFoundBehindAHeadThatIsOnlyALink(t *testing.T) {
	m := newImage(512, 16)
	m.log(0, 5, tail(tagHardTail, 6))
	m.log(1, 6, tail(tagHardTail, 6))
	m.log(6, 1, m.superblock(version20), small(1, "b", "kept"))
	if isMarked, _ := marked(edit.Memory(m.data)); !isMarked {
		t.Error("it bears no mark")
	}
	wantUnwritten(t, m.data[:2*512], func() { opened(t, edit.Memory(m.data)).put("a", "new") })
	wantTidy(t, m.data, findertest.Files{"a": "new", "b": "kept"})
}

func TestOtherDataBearsNoMark(t *testing.T) {
	for _, data := range [][]byte{nil, {0}, sample.Blank(1 << 20), make([]byte, 1<<20), sample.Random(1, 1<<20)} {
		flash := &meteredFlash{Memory: data}
		if isMarked, err := marked(flash); isMarked || err != nil || flash.read.Size() > 16*layout.KiB {
			t.Errorf("%.4x...: marked is %v (%v), after %d bytes", data, isMarked, err, flash.read.Size())
		}
		_, err := open(flash, edit.Options{})
		wantError(t, err, edit.ErrUnsound, "no superblock")
	}
}

func TestUnsoundVolumeIsRefusedWithItsCause(t *testing.T) {
	withDirectory := func(root []item, entries ...[]item) []byte {
		m := rooted(512, version20, root)
		m.log(2, 1, entries...)
		return m.data
	}
	listed := slices.Concat(directory(1, "d", 2), tail(tagSoftTail, 2))
	rotten := rooted(512, version20, small(1, "a", "rot"), small(2, "b", ""))
	rotten.data[bytes.Index(rotten.data, []byte("rot"))]++
	ruined := rooted(4096, version20)
	clear(ruined.block(0))
	for cause, data := range map[string][]byte{
		"format --type littlefs":  findertest.Stored(t, "version-1"),
		"version 2.2":             rooted(512, 0x20002).data,
		"truncated":               rooted(512, version20).data[:15*512],
		"blocks 1 and 0 are dama": rotten.data,
		"block 0 is ruined":       ruined.data,
		"blocks 2 and 3 are dama": rooted(512, version20, listed).data,
		"cannot be a pair":        rooted(512, version20, tail(tagSoftTail, 40)).data,
		"out of order":            rooted(512, version20, small(1, "a", ""), small(2, "ab", "")).data,
		"not understood":          rooted(512, version20, named(3, 1, "a", tagInline, nil)).data,
		"of an unknown kind":      rooted(512, version20, []item{{tagMove, noID, words(0x123<<20, 0, 0)}}).data,
		"loops":                   withDirectory(listed, tail(tagSoftTail, 2)),
		"missing from its list":   withDirectory(directory(1, "d", 2), nil),
		"entries, but no name":    withDirectory(tail(tagSoftTail, 2), small(0, "a", "")),
		"used twice":              withDirectory(slices.Concat(listed, directory(2, "e", 2)), nil),
		"formatted over":          withDirectory(listed, rotten.superblock(version20)),
	} {
		_, err := open(edit.Memory(data), edit.Options{})
		wantError(t, err, edit.ErrUnsound, cause)
	}
}

func TestFaultInTheBlocksOfFilesStopsTheFirstChange(t *testing.T) {
	text := strings.Repeat("x", 1400)
	for cause, spoil := range map[string]func(m image) []item{
		"used twice": func(m image) []item { return m.large(2, "b", text, 4) },
		"disagree":   func(m image) []item { m.block(6)[4]++; return nil },
		"block 1,":   func(m image) []item { m.block(6)[0] = 1; return nil },
		"larger":     func(image) []item { return named(tagFile, 2, "b", tagSkipList, words(9, 1<<30)) },
	} {
		m := rooted(512, version20)
		m.log(0, 3, m.superblock(version20), m.large(1, "a", text, 4), spoil(m))
		e := opened(t, edit.Memory(m.data))
		wantUnwritten(t, m.data, func() {
			_, err := e.Usage()
			wantError(t, err, edit.ErrUnsound, cause)
			_, err = e.Apply(e.writing("c", ""))
			for _, err := range []error{err, e.Fits(), e.Remove(edit.Root, "a"), e.Rename(edit.Root, "a", edit.Root, "c")} {
				wantError(t, err, edit.ErrUnsound, cause)
			}
			must(t, e.Sync())
		})
	}
}

// FuzzOpen makes its input the commits of the root and of a directory, for changed bytes would only fail a checksum.
func FuzzOpen(f *testing.F) {
	encode := func(items ...[]item) (data []byte) {
		for _, it := range slices.Concat(items...) {
			data = slices.Concat(le.AppendUint16(data, uint16(it.kind)), []byte{byte(it.id), byte(len(it.data))}, it.data)
		}
		return data
	}
	decode := func(data []byte) (items []item) {
		for data = data[:min(len(data), 400)]; len(data) >= 4; {
			size := min(int(data[3]), len(data)-4)
			items, data = append(items, item{int(le.Uint16(data)) & 0x7FF, int(int8(data[2])) & noID, data[4:][:size]}), data[4+size:]
		}
		return items
	}
	moving := []item{{tagMove, noID, words(uint32(newTag(tagDelete, 0, 0))|1<<31, 2, 3)}}
	f.Add(encode(directory(1, "d", 2), named(tagFile, 2, "f", tagSkipList, words(9, 300)), tail(tagSoftTail, 2)), encode(small(0, "a", "text")), false)
	f.Add(encode(small(1, "a", "text"), tail(tagHardTail, 2), moving), encode(small(0, "b", "text")), false)
	f.Add(rooted(128, version21, small(1, "a", "text")).data, []byte{}, true)
	f.Fuzz(func(t *testing.T, root, second []byte, raw bool) {
		data := bytes.Clone(root)
		if !raw {
			m := newImage(512, 16)
			m.log(0, 1, m.superblock(version21), decode(root))
			m.log(2, 1, decode(second))
			data = m.data
		}
		s, err := open(edit.Memory(data), edit.Options{})
		if err != nil {
			return
		}
		e := editor{s.(*store), t}
		entries, _ := e.List(edit.Root)
		for i, old := range entries {
			if info, _ := e.Stat(old.ID); !info.Mode.IsDir() {
				_ = e.ReadAt(old.ID, make([]byte, min(info.Size, 1000)), 0)
				_, _ = e.Apply(edit.Change{File: old.ID, Keep: info.Size / 2, Size: info.Size/2 + int64(i)*99})
			}
			if len(e.nodes[old.ID].children) == 0 && e.at("moved") == nil && e.Rename(edit.Root, old.Name, edit.Root, "moved") == nil {
				e.remove("moved")
			}
		}
		_, _ = e.Apply(edit.Change{Dir: edit.Root, Name: "new", Meta: edit.Meta{Mode: os.ModeDir, Modified: noon}})
		must(t, e.Sync())
		if again := opened(t, edit.Memory(data)); len(again.nodes) != len(e.nodes) {
			t.Errorf("%d entries came back as %d", len(e.nodes), len(again.nodes))
		}
	})
}
