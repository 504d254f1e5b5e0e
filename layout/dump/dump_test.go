package dump_test

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const KiB, MiB = layout.KiB, layout.MiB

func scan(t testing.TB, data []byte) *dump.Dump {
	t.Helper()
	d, err := dump.Scan(data, dump.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func contents(d *dump.Dump) []byte { return d.Bytes(layout.Span(0, d.Size)) }

func mapOf(d *dump.Dump) string {
	var lines strings.Builder
	for _, r := range d.Regions {
		fmt.Fprint(&lines, r.Range, " ", r.Kind)
		if r.Nested {
			lines.WriteString(", nested")
		}
		if r.Partition != "" {
			lines.WriteString(" in " + r.Partition)
		}
		lines.WriteString("\n")
	}
	return lines.String()
}

func padTo(data []byte, unit int) []byte { return append(data, sample.Blank(-len(data)&(unit-1))...) }

func squashFS(t testing.TB, dir string, args ...string) []byte {
	return sample.Make(t, "mksquashfs", append([]string{dir, "OUT", "-nopad"}, args...)...)
}

// router is laid out as OpenWrt does it: the root follows the kernel with no gap, and the overlay
// starts at the next erase block.
func router(t testing.TB, root, overlay string) []byte {
	kernel := sample.Make(t, "mkimage", "-A", "mips", "-T", "kernel", "-d", sample.File(t, sample.Random(7, 300_001)), "OUT")
	return slices.Concat(
		sample.Random(8, 64*KiB),
		sample.Make(t, "mkenvimage", "-s", "0x10000", "-o", "OUT", sample.File(t, []byte("bootcmd=bootm\n"))),
		padTo(slices.Concat(kernel, squashFS(t, root, "-comp", "xz")), 64*KiB),
		sample.Make(t, "mkfs.jffs2", "-r", overlay, "-b", "-e", "64KiB", "-p", "-o", "OUT"),
		sample.Random(9, 64*KiB),
	)
}

func TestRouterGivesBothFileSystems(t *testing.T) {
	root, overlay := sample.Folder(t, 1), sample.Folder(t, 2)
	image := router(t, root, overlay)
	before := sha256.Sum256(image)
	d := scan(t, image)
	var kinds []dump.Kind
	for _, r := range d.Regions {
		kinds = append(kinds, r.Kind)
	}
	if want := []dump.Kind{"high entropy", "U-Boot environment", "uImage", "SquashFS", "blank", "JFFS2", "high entropy"}; !slices.Equal(kinds, want) {
		t.Fatalf("the map is\n%s", mapOf(d))
	}
	sample.WantSame(t, d.FileSystems()[0].FS, os.DirFS(root))
	sample.WantSame(t, d.FileSystems()[1].FS, os.DirFS(overlay))
	if sha256.Sum256(image) != before {
		t.Error("the input was changed")
	}
}

func TestContainersOfSrecCatGiveTheSameFiles(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "file"), slices.Concat(sample.Random(1, 9000), sample.Blank(9000)), 0o644); err != nil {
		t.Fatal(err)
	}
	image := sample.File(t, slices.Concat(sample.Blank(8*KiB), squashFS(t, dir, "-noD", "-noF")))
	for _, format := range []string{"-intel", "-motorola"} {
		d := scan(t, sample.Make(t, "srec_cat", image, "-binary", "-unfill", "0xFF", "16", "-offset", "0x08000000",
			"-generate", "0x30000000", "0x30000010", "-constant", "1", "-o", "OUT", format))
		if d.Base != 0x08000000 || d.Size != 0x28000010 || len(d.FileSystems()) != 1 || d.FileSystems()[0].Start != 8*KiB {
			t.Fatalf("%s: the base is %#x, and the map is\n%s", format, d.Base, mapOf(d))
		}
		sample.WantSame(t, d.FileSystems()[0].FS, os.DirFS(dir))
	}
}

func TestImageStoredAsAFileIsNotASecondChoice(t *testing.T) {
	inner := sample.File(t, squashFS(t, t.TempDir()))
	d := scan(t, sample.Make(t, "mkfs.jffs2", "-r", filepath.Dir(inner), "-m", "none", "-o", "OUT"))
	if found := d.FileSystems(); len(found) != 1 || found[0].Kind != "JFFS2" || !d.Regions[1].Stored {
		t.Errorf("the map is\n%s", mapOf(d))
	}
}

func TestFileSystemInAUImageIsAChoice(t *testing.T) {
	d := scan(t, sample.Make(t, "mkimage", "-T", "filesystem", "-d", sample.File(t, squashFS(t, t.TempDir())), "OUT"))
	if found := d.FileSystems(); len(found) != 1 || !found[0].Nested || found[0].Start != 64 {
		t.Errorf("the map is\n%s", mapOf(d))
	}
}

// findMarked finds "volumes" of 8 KiB that begin with a word.
func findMarked(data []byte) []dump.Region {
	at := bytes.Index(data, []byte("marked"))
	if at < 0 {
		return nil
	}
	return []dump.Region{{Range: layout.Span(int64(at), 8*KiB), Kind: "marked", FS: fstest.MapFS{}}}
}

func TestOutsideFinderSeesTheRepairedDump(t *testing.T) {
	chip := swapped(padTo(slices.Concat(make([]byte, 100), []byte("marked"), sample.Random(1, 100)), 64*KiB))
	d, err := dump.Scan(gzipped(t, slices.Concat(chip, chip, chip[:32*KiB])), dump.Options{Finders: []dump.Finder{findMarked}})
	want := "0x000000-0x000063 zeros\n0x000064-0x002063 marked\n0x002064-0x00ffff blank\n"
	if err != nil || mapOf(d) != want || len(d.Undone) != 3 {
		t.Fatalf("%v; undid %q, and the map is\n%s", err, d.Undone, mapOf(d))
	}
	if got := mapOf(d.Within(layout.Span(4*KiB, 8*KiB))); got != "0x001000-0x002fff blank\n" {
		t.Errorf("a window has\n%s", got)
	}
}

func TestVolumeIsNotHiddenByTheRemainsOfAnOlderOne(t *testing.T) {
	remains := tree.New()
	remains.Lose(remains.Root(), "", tree.ErrDamaged)
	findRemains := func([]byte) []dump.Region {
		return []dump.Region{{Range: layout.Span(0, 64*KiB), Kind: "remains", FS: remains}}
	}
	for offset, choices := range map[int]int{0: 1, 4 * KiB: 2} {
		chip := padTo(slices.Concat(make([]byte, offset), []byte("marked")), 64*KiB)
		d, err := dump.Scan(chip, dump.Options{Finders: []dump.Finder{findRemains, findMarked}})
		if found := d.FileSystems(); err != nil || len(found) != choices || found[choices-1].Kind != "marked" {
			t.Errorf("at %#x: %v, and the map is\n%s", offset, err, mapOf(d))
		}
	}
}

func TestWhatOnlyLooksWrappedIsLeftAlone(t *testing.T) {
	markers := bytes.Repeat(padTo([]byte("marker"), 64*KiB), 8)
	for name, data := range map[string][]byte{
		"empty at both ends": slices.Concat(markers, sample.Random(1, 512*KiB), markers),
		"blank":              sample.Blank(MiB),
		"one byte":           bytes.Repeat([]byte{0x55}, MiB),
		"marker each block":  markers,
		"blank second half":  padTo(sample.Random(1, 64*KiB), 128*KiB),
		"gzip at the start":  slices.Concat(gzipped(t, []byte("kernel")), sample.Random(1, 9999)),
	} {
		if d := scan(t, data); d.Size != int64(len(data)) || len(d.Undone) > 0 {
			t.Errorf("%s: undid %q", name, d.Undone)
		}
	}
}

func TestGzipWithASignatureBehindItIsUnpacked(t *testing.T) {
	image := sample.Random(1, 9000)
	d := scan(t, slices.Concat(gzipped(t, image[:5000]), gzipped(t, image[5000:]), []byte("signature")))
	if !bytes.Equal(contents(d), image) || len(d.Undone) != 2 {
		t.Errorf("size %d; undid %q", d.Size, d.Undone)
	}
}

// These hold the text "a dump".
var packed = map[string]string{
	"xz": "\xfd\x37\x7a\x58\x5a\x00\x00\x01\x69\x22\xde\x36\x02\x00\x21\x01\x0c\x00\x00\x00\x8f\x98\x41\x9c\x01\x00" +
		"\x05\x61\x20\x64\x75\x6d\x70\x00\x00\x00\x61\xfc\x83\xd5\x00\x01\x1a\x06\xc5\xea\xc8\x79\x90\x42\x99\x0d" +
		"\x01\x00\x00\x00\x00\x01\x59\x5a",
	"zstd": "\x28\xb5\x2f\xfd\x20\x06\x31\x00\x00a dump",
	"bzip2": "\x42\x5a\x68\x31\x31\x41\x59\x26\x53\x59\xe8\x2a\xcc\xf1\x00\x00\x00\x91\x80\x40\x00\x24\x02\x42\x00\x20" +
		"\x00\x22\x18\x68\x30\x05\x58\x18\x5d\xc9\x14\xe1\x42\x43\xa0\xab\x33\xc4",
}

func zipped(t testing.TB, names ...string) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, name := range names {
		file, err := archive.Create(name)
		if err == nil {
			_, err = file.Write([]byte("a dump"))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestOtherCompressionsAreUndoneIfTheyFillTheFile(t *testing.T) {
	for name, data := range packed {
		if d := scan(t, []byte(data)); string(contents(d)) != "a dump" || !slices.Equal(d.Undone, []string{"unpacked " + name}) {
			t.Errorf("%s gives %q; undid %q", name, contents(d), d.Undone)
		}
		if d := scan(t, []byte(data[:len(data)-3])); len(d.Losses) != 1 {
			t.Errorf("%s that is cut short has the losses %v", name, d.Losses)
		}
		if d := scan(t, padTo([]byte(data), 64*KiB)); d.Size != 64*KiB || len(d.Undone) > 0 {
			t.Errorf("%s at the start of a chip: undid %q", name, d.Undone)
		}
	}
}

func TestZipIsUnpackedIfItHoldsOneFile(t *testing.T) {
	if d := scan(t, zipped(t, "dump.bin", "__MACOSX/._dump.bin")); string(contents(d)) != "a dump" {
		t.Errorf("it gives %q", contents(d))
	}
	if _, err := dump.Scan(zipped(t, "a.bin", "b.bin"), dump.Options{}); err == nil || !strings.Contains(err.Error(), "holds 2 files") {
		t.Errorf("two files give %v", err)
	}
}

func TestCutWrappingGivesWhatIsThereAndALoss(t *testing.T) {
	for _, data := range [][]byte{gzipped(t, sample.Random(1, 200*KiB))[:100*KiB], []byte(":03001000616263C7\n:0100")} {
		if d := scan(t, data); d.Size == 0 || len(d.Losses) != 1 {
			t.Errorf("size %d, losses %v", d.Size, d.Losses)
		}
	}
}

func TestWrappingsPastTheLimitsAreRefused(t *testing.T) {
	nested := []byte("core")
	for range 5 {
		nested = gzipped(t, nested)
	}
	if _, err := dump.Scan(nested, dump.Options{}); err == nil {
		t.Error("five layers of gzip are accepted")
	}
	var scattered []byte
	for high := 0; high < 0x10000; high += 0x300 {
		scattered = fmt.Appendf(scattered, ":02000004%04X%02X\n:0100000000FF\n", high, byte(-6-high>>8))
	}
	if _, err := dump.Scan(scattered, dump.Options{}); !errors.Is(err, dump.ErrTooLarge) {
		t.Errorf("bytes scattered over 4 GiB give %v", err)
	}
}

func TestWhatUnpacksPastTheLimitIsRefused(t *testing.T) {
	// A zstd frame whose blocks are each a run of 128 KiB, and then one byte more.
	const header, run, lastByte = "\x28\xb5\x2f\xfd\x00\x38", "\x02\x00\x10\xff", "\x0b\x00\x00\xff"
	frame := header + strings.Repeat(run, dump.MaxSize/(128*KiB)) + lastByte
	if _, err := dump.Scan([]byte(frame), dump.Options{}); !errors.Is(err, dump.ErrTooLarge) {
		t.Errorf("got %v, want ErrTooLarge", err)
	}
}

func TestZeroParameterBlocksOfAnSST26AreFlagged(t *testing.T) {
	chip := sample.Blank(2 * MiB)
	clear(chip[8*KiB : 20*KiB])
	clear(chip[MiB : MiB+64*KiB])
	clear(chip[2*MiB-8*KiB:])
	want := []layout.Range{layout.Span(8*KiB, 8*KiB), layout.Span(2*MiB-8*KiB, 8*KiB)}
	if got := scan(t, chip).PerhapsReadLocked(); !slices.Equal(got, want) {
		t.Errorf("flagged %v", got)
	}
	if got := scan(t, chip[:MiB+1]).PerhapsReadLocked(); got != nil {
		t.Errorf("flagged %v of a size that no SST26 has", got)
	}
}

func FuzzScan(f *testing.F) {
	f.Add(gzipped(f, []byte(":020000040800F2\n:03001000616263C7\n:00000001FF\n")))
	f.Add(bytes.Repeat(sample.Random(1, 4*KiB), 2))
	f.Add(zipped(f, "dump.bin"))
	for _, data := range packed {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := dump.Scan(data, dump.Options{})
		if err != nil {
			return
		}
		var covered int64
		for _, r := range d.Regions {
			sample.Exercise(t, region.Region{Range: r.Range, Kind: string(r.Kind), FS: r.FS})
			if r.Start > covered {
				t.Fatalf("the map has a hole:\n%s", mapOf(d))
			}
			covered = max(covered, r.End)
		}
		if covered < d.Size {
			t.Fatalf("the map stops short of %#x:\n%s", d.Size, mapOf(d))
		}
	})
}
