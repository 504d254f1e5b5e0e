// Package findertest holds checks for the readers of file systems whose test volumes are built in memory.
package findertest

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

// Files is contents by path.
type Files map[string]string

// TrimBlank returns dump without its blank tail.
func TrimBlank(dump []byte) []byte {
	for len(dump) > 0 && dump[len(dump)-1] == 0xFF {
		dump = dump[:len(dump)-1]
	}
	return dump
}

// WantParams checks parameters, given as name and value in turn.
func WantParams(t testing.TB, r region.Region, pairs ...string) {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if got := r.Param(pair[0]); got != pair[1] {
			t.Errorf("%s is %q, want %q", pair[0], got, pair[1])
		}
	}
}

// WantRange checks where a region lies.
func WantRange(t testing.TB, r region.Region, start, size int) {
	t.Helper()
	if want := layout.Span(int64(start), int64(size)); r.Range != want {
		t.Errorf("it lies at %v, want %v", r.Range, want)
	}
}

// WantFiles checks that exactly the files in want can be read, and exactly the paths in damaged are
// listed as damage.
func WantFiles(t testing.TB, r region.Region, want Files, damaged ...string) {
	t.Helper()
	if r.FS == nil {
		t.Fatalf("no files: %v", r.Err)
	}
	got := readable(t, r.FS)
	if !maps.Equal(got, want) {
		t.Errorf("the files are %s, want %s", got, want)
	}
	var paths []string
	for _, damage := range fsinfo.DamageOf(r.FS) {
		paths = append(paths, damage.Path)
	}
	slices.Sort(paths)
	if !slices.Equal(slices.Compact(paths), slices.Sorted(slices.Values(damaged))) {
		t.Errorf("the damage is %v, want it at %q", fsinfo.DamageOf(r.FS), damaged)
	}
}

func (f Files) String() string {
	var list []string
	for _, path := range slices.Sorted(maps.Keys(f)) {
		list = append(list, fmt.Sprintf("%s=%.8q(%d)", path, f[path], len(f[path])))
	}
	return fmt.Sprint(list)
}

func readable(t testing.TB, fsys fs.FS) Files {
	t.Helper()
	files := Files{}
	err := fs.WalkDir(fsys, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if data, readErr := fs.ReadFile(fsys, path); readErr == nil {
				files[path] = string(data)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

// Compare counts the files of r that read as in want, and lists those that read otherwise.
func Compare(t testing.TB, r region.Region, want Files) (right int, misread []string) {
	t.Helper()
	for path, contents := range readable(t, r.FS) {
		if wanted, ok := want[path]; ok && contents == wanted {
			right++
		} else if ok {
			misread = append(misread, path)
		}
	}
	return right, misread
}

// WantNoMisreadWhenCut cuts dump short at every step-th byte. What can then be read must be right,
// and if anything is missing there must be damage to say so.
func WantNoMisreadWhenCut(t *testing.T, find region.Finder, dump []byte, step int, want Files) {
	t.Helper()
	partial := 0
	for size := 0; size < len(dump); size += step {
		for _, r := range find(dump[:size:size]) {
			got := readable(t, r.FS)
			for path, contents := range got {
				if contents != want[path] {
					t.Fatalf("cut to %d bytes, %s is misread", size, path)
				}
			}
			if len(got) < len(want) && len(fsinfo.DamageOf(r.FS)) == 0 {
				t.Fatalf("cut to %d bytes, only %s are left and no damage is listed", size, got)
			}
			if len(got) > 0 && len(got) < len(want) {
				partial++
			}
		}
	}
	if partial == 0 {
		t.Error("no cut left some of the files")
	}
}

func fillers(size int) map[string][]byte {
	const line = "littlefs, SPIFFS and FAT16 are named in the strings of most firmware\x00"
	return map[string][]byte{
		"noise": sample.Random(1, size), "blank": sample.Blank(size), "zeros": bytes.Repeat([]byte{0}, size),
		"text": bytes.Repeat([]byte(line), size/len(line)+1)[:size],
	}
}

// WantNoFalseFinds runs find on noise, blank flash, zeros, text and machine code.
func WantNoFalseFinds(t *testing.T, find region.Finder) {
	t.Helper()
	dumps := fillers(layout.MiB)
	self, err := os.Executable()
	if err == nil {
		dumps["program"], err = os.ReadFile(self)
	}
	if err != nil {
		t.Fatal(err)
	}
	for name, dump := range dumps {
		if found := find(dump); len(found) > 0 {
			t.Errorf("in %s it finds %v", name, found)
		}
	}
}

// Benchmark times find on 16 MiB of each filler, and of falseLead over and over.
func Benchmark(b *testing.B, find region.Finder, falseLead []byte) {
	const size = 16 * layout.MiB
	dumps := fillers(size)
	dumps["false leads"] = bytes.Repeat(falseLead, size/len(falseLead))
	for _, name := range slices.Sorted(maps.Keys(dumps)) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(size)
			for b.Loop() {
				find(dumps[name])
			}
		})
	}
}

// Fuzz holds find to [WantContract] on any input.
func Fuzz(f *testing.F, find region.Finder, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, dump []byte) { WantContract(t, find, dump) })
}

// WantContract checks that regions start inside the dump, that their files can be read or are damaged,
// and that the dump is not changed.
func WantContract(t *testing.T, find region.Finder, dump []byte) {
	before := slices.Clone(dump)
	for _, r := range find(dump) {
		if r.Start >= int64(len(dump)) || (r.FS == nil) == (r.Err == nil) {
			t.Fatalf("in %d bytes it finds %+v", len(dump), r)
		}
		sample.Exercise(t, r)
	}
	if !bytes.Equal(before, dump) {
		t.Error("the dump was changed")
	}
}
