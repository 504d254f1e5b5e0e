package dump_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
	"github.com/flashfs/flashfs/layout/internal/testenv"
)

func read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func gzipped(t testing.TB, data []byte) []byte {
	var out bytes.Buffer
	writer, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	if _, err := writer.Write(data); err != nil || writer.Close() != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func swapped(data []byte) []byte {
	data = slices.Clone(data)
	for pair := range slices.Chunk(data, 2) {
		slices.Reverse(pair)
	}
	return data
}

func withoutBlankTail(data []byte) []byte {
	for len(data) > 0 && data[len(data)-1] == 0xFF {
		data = data[:len(data)-1]
	}
	return data
}

// wantSums checks the one file system of d against the output of sha256sum.
func wantSums(t *testing.T, d *dump.Dump, list []byte) {
	t.Helper()
	found := d.FileSystems()
	if len(found) != 1 || len(d.Losses) > 0 || found[0].Damaged() {
		t.Fatalf("losses are %v, and the map is\n%s", d.Losses, mapOf(d))
	}
	var got []string
	err := fs.WalkDir(found[0].FS, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		data, err := fs.ReadFile(found[0].FS, path)
		got = append(got, fmt.Sprintf("%x  %s\n", sha256.Sum256(data), path))
		return err
	})
	slices.Sort(got)
	if want := slices.Sorted(strings.Lines(string(list))); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestOtherPeoplesImagesGiveTheirFilesHoweverTheyCome(t *testing.T) {
	lists, err := filepath.Glob(testenv.Shared(t, "images") + "/*.sha256")
	if err != nil || len(lists) == 0 {
		t.Fatal("no images", err)
	}
	for _, list := range lists {
		path := strings.TrimSuffix(list, ".sha256")
		t.Run(filepath.Base(path), func(t *testing.T) {
			sums, original := read(t, list), scan(t, read(t, path))
			wantSums(t, original, sums)
			image := contents(original)
			for name, c := range map[string]struct {
				data   []byte
				undone string
			}{
				"gzip":     {gzipped(t, image), "gzip"},
				"repeated": {bytes.Repeat(image, 2), "repeats"},
				"swapped":  {swapped(image), "swapped"},
				"trimmed":  {withoutBlankTail(image), ""},
				"shifted":  {slices.Concat(sample.Random(1, 70001), image, sample.Random(2, 5000)), ""},
				"all":      {gzipped(t, withoutBlankTail(swapped(image))), "swapped"},
			} {
				t.Run(name, func(t *testing.T) {
					d := scan(t, c.data)
					wantSums(t, d, sums)
					if !strings.Contains(strings.Join(d.Undone, "\n"), c.undone) {
						t.Errorf("undone: %q", d.Undone)
					}
				})
			}
		})
	}
}

func TestOtherPeoplesFirmwareIsMapped(t *testing.T) {
	for name, want := range map[string]string{
		"uboot-sunxi-spl-uimage.bin": "0x000000-0x005fff Allwinner SPL|0x008000-0x051488 uImage",
		"ihex-microbit-upy.hex":      "0x0388b8-0x100010bf gap|0x100010c0-0x100010db data",
		"srec-fact.srec":             "0x000000-0x000045 data",
		"esp32-fluiddial-lfs.bin":    "0x001000-0x00547f ESP-IDF boot loader|0x008000-0x008bff ESP-IDF partition table|0x290000-0x3effff littlefs in spiffs",
	} {
		got := mapOf(scan(t, read(t, testenv.Shared(t, "images/"+name))))
		for line := range strings.SplitSeq(want, "|") {
			if !strings.Contains(got, line+"\n") {
				t.Errorf("%s lacks %q:\n%s", name, line, got)
			}
		}
	}
}
