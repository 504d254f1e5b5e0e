package jffs2_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/jffs2"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

func TestNoSupersededEntryOutlastsSync(t *testing.T) {
	for name, change := range map[string]func(*rig) error{
		"remove":      func(b *rig) error { return b.Remove(edit.Root, "a") },
		"rename":      func(b *rig) error { return b.Rename(edit.Root, "a", edit.Root, "c") },
		"rename over": func(b *rig) error { return b.Rename(edit.Root, "a", edit.Root, "b") },
		"rewrite":     func(b *rig) error { return b.tryPut("a", sample.Random(3, 9000)) },
		"make again":  func(b *rig) error { return errors.Join(b.Remove(edit.Root, "a"), b.tryPut("a", []byte("new"))) },
	} {
		t.Run(name, func(t *testing.T) {
			b := created(t, 96*layout.KiB, "4K")
			b.put("a", sample.Random(1, 5000))
			b.put("b", sample.Random(2, 5000))
			b.sync()
			must(t, change(b))
			b.sync()
			wantOneEntryForEachName(t, b.Memory)
		})
	}
}

func TestOnlyTheEraseFollowsARemoval(t *testing.T) {
	b := created(t, 128*layout.KiB, "16K")
	b.put("a", []byte("to be removed"))
	b.put("b", sample.Random(2, 12000))
	b.sync()
	exposed := 0
	b.afterWrite = func() {
		if len(nodesOf(b.Memory, 0xE001)) > 2 {
			exposed++
		}
	}
	must(t, b.Remove(edit.Root, "a"))
	b.sync()
	if exposed != 1 {
		t.Errorf("a power loss after %d of the writes would leave a superseded entry", exposed)
	}
}

func TestOurInterruptedEraseIsNoDamageWhateverItLeaves(t *testing.T) {
	b, kept := created(t, 128*layout.KiB, "8K"), sample.Random(1, 20_000)
	b.put("kept", kept)
	b.sync()
	b.beforeErase = func(r layout.Range) {
		size := int(r.Size())
		for name, left := range map[string][]byte{
			"noise": sample.Random(2, size), "zeros": make([]byte, size), "half zeros": make([]byte, size/2),
			"its first page": slices.Concat(b.Memory[r.Start:][:256], sample.Random(2, size-256)),
		} {
			image := slices.Clone(b.Memory)
			copy(image[r.Start:], left)
			files := sample.Only(t, jffs2.FindInPartition(image)).FS
			if got, err := fs.ReadFile(files, "kept"); !bytes.Equal(got, kept) || len(fsinfo.DamageOf(files)) > 0 {
				t.Fatalf("%s at %v: %v, with damage %v", name, r, err, fsinfo.DamageOf(files))
			}
			opened(t, image).put("more", []byte("text"))
		}
	}
	b.churn()

	copy(b.Memory[8*layout.KiB:], sample.Random(2, 8*layout.KiB))
	if len(fsinfo.DamageOf(sample.Only(t, jffs2.FindInPartition(b.Memory)).FS)) == 0 {
		t.Error("noise in a block whose erase was finished is not called damage")
	}
}

// Linux with summaries crashes if it goes on in a block where it has seen no node, and little room is left.
func TestUnfinishedBatchHidesAllTheRestOfItsBlock(t *testing.T) {
	b := created(t, 64*layout.KiB, "8K")
	b.put("a", sample.Random(1, 1000))
	var ends []int
	b.afterWrite = func() {
		if padding := nodesOf(b.Memory, 0x2004); len(nodesOf(b.Memory, 0xE002)) == 0 {
			cover := padding[len(padding)-1]
			ends = append(ends, len(b.Memory)-cap(cover)+len(cover))
		}
	}
	if b.sync(); !slices.Equal(ends, []int{8 * layout.KiB, 8 * layout.KiB}) {
		t.Errorf("before the last write, the nodes were hidden up to %v", ends)
	}
}

func TestRemovingManyFilesSharesErases(t *testing.T) {
	b := created(t, layout.MiB, "64K")
	for i := range 500 {
		b.put(fmt.Sprint(i), sample.Random(byte(i), 300))
	}
	b.sync()
	for i := range 500 {
		must(t, b.Remove(edit.Root, fmt.Sprint(i)))
	}
	if b.sync(); b.erases > 25 {
		t.Errorf("it took %d erases", b.erases)
	}
	wantOneEntryForEachName(t, b.Memory)
	wantFiles(t, b.Memory, map[string]string{})
}

func TestAppendCostsOnlyWhatIsAppended(t *testing.T) {
	b := created(t, layout.MiB, "4K")
	b.put("log", sample.Random(1, 200_000))
	b.sync()
	before := b.programmed
	_, err := b.Apply(edit.Change{File: b.id("log"), Keep: 200_000, Size: 210_000, Pieces: []edit.Piece{{Offset: 200_000, Data: sample.Random(2, 10_000)}}})
	must(t, err)
	if b.sync(); b.programmed-before > 15_000 || b.erases > 0 {
		t.Errorf("it took %d bytes and %d erases", b.programmed-before, b.erases)
	}
}

func TestFirstChangeTidiesWhatAPowerLossLeft(t *testing.T) {
	b := opened(t, blocks(12,
		block(dirent(1, 1, 2, "deleted"), write(2, 1, "x"), inode{number: 3, version: 1, mode: 0o40755}.bytes(), dirent(1, 3, 3, "old")),
		block(dirent(1, 2, 0, "deleted"), write(4, 1, "text"), dirent(3, 2, 4, "file"), dirent(1, 4, 3, "new")),
		sample.Random(1, 4096),
	))
	if b.sync(); b.programmed+b.erases > 0 || b.id("old") != 0 {
		t.Errorf("opening wrote %d bytes, and a directory that was being renamed has the old ID %d", b.programmed, b.id("old"))
	}
	b.put("a", []byte("more"))
	b.sync()
	wantOneEntryForEachName(t, b.Memory)
	wantFiles(t, b.Memory, map[string]string{"a": "more", "new": "", "new/file": "text"})
}

func TestUnixFilesKeepTheirAttributesAndNames(t *testing.T) {
	b := created(t, 96*layout.KiB, "4K")
	want := map[string]edit.Info{
		"tool": {Meta: edit.Meta{Mode: fs.ModeSetuid | 0o755, UID: 7, GID: 65535}, Size: 4, Links: 1},
		"link": {Meta: edit.Meta{Mode: fs.ModeSymlink | 0o777}, Size: 4, Links: 1},
		"tty":  {Meta: edit.Meta{Mode: fs.ModeDevice | fs.ModeCharDevice | 0o620, Device: 0x440}, Links: 1},
		"disk": {Meta: edit.Meta{Mode: fs.ModeDevice | 0o600, Device: 0x110300}, Links: 1},
		"fifo": {Meta: edit.Meta{Mode: fs.ModeNamedPipe | 0o600}, Links: 1},
		"tmp":  {Meta: edit.Meta{Mode: fs.ModeDir | fs.ModeSticky | 0o777}, Links: 1},
	}
	for name, info := range want {
		info.Modified = today
		_, err := b.Apply(edit.Change{Dir: edit.Root, Name: name, Meta: info.Meta, Size: info.Size, Pieces: []edit.Piece{{Data: []byte("text")[:info.Size]}}})
		must(t, err)
		want[name] = info
	}
	b.put("one", []byte("old"))
	must(t, b.Store.(edit.Linker).Link(edit.Root, "two", b.id("one")))
	b.put("one", sample.Random(1, 9000))
	b.churn()

	b = opened(t, b.Memory)
	want["two"] = edit.Info{Meta: edit.Meta{Mode: 0o644, Modified: today}, Size: 9000, Links: 2}
	for name, info := range want {
		if got, err := b.Stat(b.id(name)); err != nil || got != info {
			t.Errorf("%s is %+v (%v), want %+v", name, got, err, info)
		}
	}
	if target, err := fs.ReadLink(sample.Only(t, jffs2.Find(b.Memory)).FS, "link"); target != "text" {
		t.Errorf("the link leads to %q (%v)", target, err)
	}
}

// Linux cannot read a device file if a part of an older node still shows.
func TestDeviceNumberKeepsItsLength(t *testing.T) {
	const number = "\x40\x04\x00\x00"
	b := opened(t, blocks(8, block(dirent(1, 1, 2, "tty"), inode{2, 1, 0o20600, 0, 0, 4, 0, number}.bytes())))
	info, err := b.Stat(b.id("tty"))
	must(t, err)
	info.Mode |= 0o060
	_, err = b.Apply(edit.Change{File: b.id("tty"), Meta: info.Meta})
	must(t, err)
	if b.sync(); bytes.Count(b.Memory, []byte(number)) != 2 {
		t.Error("the new node has the number in another form")
	}
}

func TestWhatLinuxCannotHoldIsRefused(t *testing.T) {
	b, long := created(t, 96*layout.KiB, "4K"), strings.Repeat("x", 255)
	for _, c := range []struct {
		edit.Change
		want error
	}{
		{edit.Change{Name: long}, edit.ErrNameTooLong},
		{edit.Change{Name: "a\x00b"}, fs.ErrInvalid},
		{edit.Change{Name: "a", Size: 1 << 32}, edit.ErrTooLarge},
		{edit.Change{Name: "a", Meta: edit.Meta{Mode: fs.ModeSymlink}, Size: 255, Pieces: []edit.Piece{{Data: []byte(long)}}}, edit.ErrNameTooLong},
	} {
		c.Dir = edit.Root
		if _, err := b.Apply(c.Change); !errors.Is(err, c.want) || !errors.Is(b.Fits(c.Change), c.want) {
			t.Errorf("%.20q of %d bytes: got %v, want %v", c.Name, c.Size, err, c.want)
		}
	}
}

func attribute(id uint32, name, value string) []byte {
	text := name + "\x00" + value
	node := words(header(0xE008, 32+len(text)), id, 1, uint32(1|len(name)<<8|len(value)<<16), crc([]byte(text)))
	return padded(append(words(node, crc(node)), text...))
}

func attributeLink(inode, id uint32) []byte {
	node := words(header(0xE009, 28), inode, id, 2)
	return words(node, crc(node))
}

func TestExtendedAttributesAndUnknownNodesAreKeptAsTheyAsk(t *testing.T) {
	value, keep, drop := attribute(1, "colour", "red"), append(header(0x6077, 16), "keep"...), append(header(0x2077, 16), "drop"...)
	b := opened(t, blocks(24, block(
		dirent(1, 1, 2, "a"), write(2, 1, "first"), dirent(1, 2, 3, "b"), write(3, 1, "second"),
		value, attributeLink(2, 1), attributeLink(3, 1), attribute(2, "only", "of b"), attributeLink(3, 2), keep, drop,
	)))
	must(t, b.Remove(edit.Root, "b"))
	b.put("a", sample.Random(1, 9000))
	b.churn()

	var number uint32
	for _, entry := range nodesOf(b.Memory, 0xE001) {
		if string(entry[40:]) == "a" {
			number = le.Uint32(entry[20:])
		}
	}
	for kind, want := range map[uint16][]byte{0xE009: attributeLink(number, 1), 0xE008: value[:42], 0x6077: keep, 0x2077: nil} {
		if got := slices.Concat(nodesOf(b.Memory, kind)...); !bytes.Equal(got, want) {
			t.Errorf("the nodes of kind %#x are %q, want %q", kind, got, want)
		}
	}
}

func TestVolumeThatWasBuiltToTheBrimCanBeEmptied(t *testing.T) {
	b := start(t, jffs2.Format.Create, edit.Blank(64*layout.KiB), edit.Options{Settings: edit.Settings{"erase_block": "8K"}, NoReserve: true})
	want, total := map[string]string{}, 0
	for size := 20_000; size > 0; {
		name, data := fmt.Sprint("f", len(want)), sample.Random(byte(size), size)
		if b.tryPut(name, data) == nil {
			want[name], total = string(data), total+size
		} else {
			size /= 2
		}
	}
	if b.sync(); total < 62_000 {
		t.Errorf("it holds only %d bytes", total)
	}
	wantFiles(t, b.Memory, want)

	b = opened(t, b.Memory)
	for _, name := range slices.Sorted(maps.Keys(want)) {
		must(t, b.Remove(edit.Root, name))
	}
	b.put("new", sample.Random(1, 20_000))
	b.sync()
	wantOneEntryForEachName(t, b.Memory)
}

func TestFileCanBeTouchedAndRenamedInsideTheReserve(t *testing.T) {
	b := start(t, jffs2.Format.Create, edit.Blank(64*layout.KiB), edit.Options{Settings: edit.Settings{"erase_block": "8K"}, NoReserve: true})
	b.put("a", sample.Random(1, 40_000))
	b.sync()
	b = opened(t, b.Memory)
	_, err := b.Apply(edit.Change{File: b.id("a"), Meta: edit.Meta{Modified: today.AddDate(1, 0, 0)}, Keep: 40_000, Size: 40_000})
	must(t, errors.Join(err, b.Rename(edit.Root, "a", edit.Root, "a longer name")))
	if err := b.tryPut("b", []byte("text")); !errors.Is(err, edit.ErrNoSpace) {
		t.Errorf("a new file gets %v", err)
	}
}

func BenchmarkBuild(b *testing.B) {
	var text []byte
	for i := 0; len(text) < 30_000; i++ {
		text = fmt.Appendf(text, "option name%d '%x'\n", i%97, i*i)
	}
	b.SetBytes(100 * int64(len(text)))
	for b.Loop() {
		store := start(b, jffs2.Format.Create, edit.Blank(4*layout.MiB), bordered)
		for i := range 100 {
			store.put(fmt.Sprint(i), text)
		}
		store.sync()
	}
}
