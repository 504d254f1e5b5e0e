package jffs2_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/jffs2"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

func paddedTo(size int, image []byte) []byte {
	return slices.Concat(image, sample.Blank(size-len(image)))
}

func TestImagesOfMkfsKeepTheirFilesAndParameters(t *testing.T) {
	dir := sample.Folder(t, 1)
	for name, args := range map[string][]string{
		"zlib": {"-x", "rtime"}, "rtime": {"-x", "zlib"}, "LZO": {"-X", "lzo", "-x", "zlib", "-x", "rtime"}, "none": {"-m", "none"},
		"big-endian": {"-b"}, "no markers": {"-n"}, "large pages": {"-s", "8192"}, "summaries": nil,
	} {
		t.Run(name, func(t *testing.T) {
			image := mkfs(t, dir, append(args, "-e", "16KiB")...)
			if name == "summaries" {
				image = sample.Make(t, "sumtool", "-i", sample.File(t, image), "-o", "OUT", "-e", "16KiB")
			}
			b := opened(t, paddedTo(len(image)&^0x3FFF+256*layout.KiB, image))
			settings, before := b.Settings(), sample.Only(t, jffs2.FindInPartition(b.Memory))
			b.put("added", bytes.Repeat([]byte("words "), 3000))
			b.sync()
			if after := sample.Only(t, jffs2.FindInPartition(b.Memory)); after.Param("compression") != before.Param("compression") {
				t.Errorf("the parameters went from %v to %v", before.Params, after.Params)
			}
			must(t, b.Remove(edit.Root, "added"))
			b.churn()
			sample.WantSame(t, sample.Only(t, jffs2.FindInPartition(b.Memory)).FS, os.DirFS(dir))
			if now := opened(t, b.Memory).Settings(); !maps.Equal(now, settings) || now["erase_block"] != "16384" {
				t.Errorf("the settings went from %v to %v", settings, now)
			}
		})
	}
}

func TestUnpaddedImageOfMkfsIsRefusedWithTheWayOut(t *testing.T) {
	_, err := jffs2.Format.Open(edit.Memory(mkfs(t, sample.Folder(t, 1), "-e", "16KiB")), bordered)
	if !errors.Is(err, edit.ErrUnsound) || !strings.Contains(err.Error(), "--pad") {
		t.Errorf("got %v", err)
	}
}

func TestWhatIsUnsafeOrUnknownIsNotOpened(t *testing.T) {
	file := block(dirent(1, 1, 2, "a"), write(2, 1, "text"))
	rotten := bytes.Replace(file, []byte("text"), []byte("test"), 1)
	lateStart := slices.Concat(sample.Blank(1024), dirent(1, 2, 3, "b"), write(3, 1, "needed"))
	setting := func(name, value string) edit.Options {
		return edit.Options{Bordered: true, Settings: edit.Settings{name: value}}
	}
	for _, c := range []struct {
		image   []byte
		options edit.Options
		want    error
		says    string
	}{
		{blocks(4, file), bordered, edit.ErrUnsound, "needs 5 erase blocks"},
		{blocks(8, rotten), bordered, edit.ErrUnsound, "checksum"},
		{blocks(8, file, block(header(0xE077, 12))), bordered, edit.ErrUnsound, "0xe077"},
		{blocks(8, file, block(header(0xA077, 12))), bordered, edit.ErrUnsound, "forbid writing"},
		{blocks(8, file, block(write(2, 1, "else"))), bordered, edit.ErrUnsound, "contradict"},
		{blocks(8, file, sample.Random(1, 4096), sample.Random(2, 4096)), bordered, edit.ErrUnsound, "ruined"},
		{blocks(8, file, paddedTo(4096, lateStart)), bordered, edit.ErrUnsound, "takes for empty"},
		{blocks(8, file, paddedTo(4096, []byte("\xde\xad\xc0\xde"))), bordered, edit.ErrUnsound, "OpenWrt"},
		{bytes.Repeat(paddedTo(4096, append(header(0x2003, 16), 0, 0, 0, 0)), 8), bordered, edit.ErrUnsound, "16 bytes"},
		{paddedTo(layout.MiB, file), bordered, edit.ErrUndecided, "-o erase_block"},
		{paddedTo(layout.MiB, slices.Concat(file, block())), edit.Options{}, edit.ErrUndecided, "--size"},
		{slices.Concat(blocks(8, file), blocks(8, block(dirent(1, 1, 2, "b"), write(2, 1, "else")))), edit.Options{}, edit.ErrUndecided, "another volume"},
		{blocks(64, file), setting("erase_block", "8K"), edit.ErrSetting, "4 KiB"},
		{paddedTo(layout.MiB, write(2, 1, strings.Repeat("x", 4096))), setting("erase_block", "4K"), edit.ErrSetting, "at least 8 KiB"},
		{blocks(8, file), setting("byte_order", "big-endian"), edit.ErrSetting, "little-endian"},
		{blocks(8, file), setting("compression", "zip"), edit.ErrSetting, "zlib"},
	} {
		if _, err := jffs2.Format.Open(edit.Memory(c.image), c.options); !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("got %v, want %v with %q", err, c.want, c.says)
		}
	}
}

func TestVolumeWithoutBordersEndsWithItsCleanMarkers(t *testing.T) {
	rest := slices.Concat(sample.Blank(8192), sample.Random(1, 8192))
	b := start(t, jffs2.Format.Open, slices.Concat(blocks(16, block(dirent(1, 1, 2, "a"), write(2, 1, "text"))), rest), edit.Options{})
	if b.churn(); !bytes.HasSuffix(b.Memory, rest) || b.Traits().Size != 64*layout.KiB {
		t.Errorf("it took %d bytes, or wrote behind them", b.Traits().Size)
	}
}

func TestEndMarkOfOpenWrtGoesBeforeAnythingIsWrittenBehindIt(t *testing.T) {
	image := paddedTo(64*layout.KiB, slices.Concat(block(dirent(1, 1, 2, "a"), write(2, 1, "text")), block(), []byte("\xde\xad\xc0\xde")))
	b := opened(t, image)
	b.put("b", []byte("more"))
	if b.sync(); bytes.Contains(image, []byte("\xde\xad\xc0\xde")) {
		t.Error("the mark is still there")
	}
}

func TestWhatLinuxLeftAtAPowerLossCanBeChanged(t *testing.T) {
	for _, name := range []string{"start-of-block-erased", "last-byte-torn", "summary-outlasts-erase"} {
		t.Run(name, func(t *testing.T) {
			image := sample.Gunzipped(t, "testdata/"+name+".bin.gz")
			want := sample.Only(t, jffs2.FindInPartition(slices.Clone(image))).FS
			opened(t, image).churn()
			sample.WantSame(t, sample.Only(t, jffs2.FindInPartition(image)).FS, want)
		})
	}
}

func TestEachParameterOfAScanIsTakenBack(t *testing.T) {
	want := edit.Settings{"erase_block": "8192", "byte_order": "big-endian", "compression": "LZMA and rtime", "clean_markers": "yes"}
	b := start(t, jffs2.Format.Create, sample.Random(1, 64*layout.KiB), edit.Options{Settings: want})
	b.sync()
	seen := edit.Settings{}
	for _, param := range append(sample.Only(t, jffs2.Find(b.Memory)).Params, region.Param{Name: "summaries", Value: "yes"}) {
		name := strings.ReplaceAll(param.Name, " ", "_")
		if seen[name] = param.Value; param.Numeric {
			seen[name] = fmt.Sprint(param.Number)
		}
		if !slices.ContainsFunc(jffs2.Format.Parameters, func(p edit.Parameter) bool { return p.Name == name }) {
			t.Errorf("%s is no parameter", name)
		}
	}
	if got := start(t, jffs2.Format.Create, edit.Blank(64*layout.KiB), edit.Options{Settings: seen}).Settings(); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// FuzzOpen builds nodes from its input, since a mutated node seldom passes its checksums.
func FuzzOpen(f *testing.F) {
	f.Add([]byte("\x01\x01\x02\x08\x04\x00\x04\x00a\x00a\x02\x01\x02\x03\x04\x00\x00\x00\x00dir."), []byte{})
	f.Add([]byte("\x01\x01\x02\x0a\x04\x00\x04\x00link"), slices.Concat(attribute(1, "a", "b"), attributeLink(2, 1)))
	f.Fuzz(func(t *testing.T, fields, raw []byte) {
		used := [][]byte{paddedTo(4096, raw[:min(len(raw), 4096)])}
		for nodes := range slices.Chunk(fields[:min(len(fields), 4*300)], 300) {
			used = append(used, block(nodesFrom(nodes)))
		}
		store, err := jffs2.Format.Open(edit.Memory(blocks(16, used...)), bordered)
		if err != nil {
			return
		}
		entries, err := store.List(edit.Root)
		must(t, err)
		for i, e := range entries {
			info, err := store.Stat(e.ID)
			must(t, err)
			kept := min(info.Size, 5000)
			_ = store.ReadAt(e.ID, make([]byte, kept), 0) // Only decompressing shows some faults.
			change := edit.Change{File: e.ID, Meta: info.Meta, Keep: kept, Size: kept}
			if info.Mode.IsRegular() {
				change.Keep, change.Size, change.Pieces = kept/2, kept+5000, []edit.Piece{{Offset: kept, Data: sample.Random(1, 5000)}}
			}
			if _, err = store.Apply(change); err == nil && i%2 == 0 && !info.Mode.IsDir() {
				must(t, store.Remove(edit.Root, e.Name))
			}
		}
		must(t, store.Sync())
	})
}
