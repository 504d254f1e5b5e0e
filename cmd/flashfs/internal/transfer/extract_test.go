package transfer

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// extract returns the paths of what was lost, and of what was only remarked on.
func extract(t *testing.T, fsys fs.FS, local string, options ExtractOptions) (lost, remarked []string) {
	t.Helper()
	remarks, err := Extract(t.Context(), fsys, ".", local, options)
	must(t, err)
	for _, remark := range remarks {
		if remark.Lost {
			lost = append(lost, remark.Path)
		} else {
			remarked = append(remarked, remark.Path)
		}
	}
	return lost, remarked
}

func checkNames(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func namesIn(t *testing.T, dir string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func checkHolds(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s holds %q, %v; want %q", path, got, err, want)
	}
}

// renamed lists its files under the names that a ruined directory might give them.
type renamed struct {
	fstest.MapFS
	names map[string]string
}

type renamedEntry struct {
	fs.DirEntry
	name string
}

func (e renamedEntry) Name() string { return e.name }

func (r renamed) ReadDir(dir string) ([]fs.DirEntry, error) {
	entries, err := r.MapFS.ReadDir(dir)
	for i, entry := range entries {
		if name, ok := r.names[entry.Name()]; ok {
			entries[i] = renamedEntry{entry, name}
		}
	}
	return entries, err
}

func TestNoNameOrLinkLeadsOutOfTheFolder(t *testing.T) {
	top := t.TempDir()
	out, beside := filepath.Join(top, "out"), filepath.Join(top, "beside")
	must(t, os.Mkdir(beside, 0o755), os.WriteFile(filepath.Join(beside, "file"), []byte("mine"), 0o644))
	extract(t, fstest.MapFS{
		".":    {Mode: fs.ModeDir | 0o755},
		"dir":  {Mode: fs.ModeSymlink, Data: []byte(beside)},
		"file": {Mode: fs.ModeSymlink, Data: []byte("../beside/file")},
	}, out, ExtractOptions{})

	theirs := &fstest.MapFile{Mode: 0o644, Data: []byte("theirs")}
	lost, _ := extract(t, renamed{
		fstest.MapFS{"dir/file": theirs, "file": theirs, "x": theirs, "y/file": theirs},
		map[string]string{"x": "../x", "y": ".."},
	}, out, ExtractOptions{})

	checkNames(t, "lost", lost, "dir", ".", ".")
	checkNames(t, "above", namesIn(t, top), "beside", "out")
	checkHolds(t, filepath.Join(beside, "file"), "mine")
	checkHolds(t, filepath.Join(out, "file"), "theirs")
}

func TestDevicesAndSetuidBitsAreMadeOnlyWhenAskedFor(t *testing.T) {
	fsys := fstest.MapFS{
		"null": {Mode: fs.ModeDevice | fs.ModeCharDevice | 0o666, Sys: &fsinfo.Stat{Major: 1, Minor: 3}},
		"su":   {Mode: fs.ModeSetuid | 0o755},
	}
	out := t.TempDir()
	checkMode := func(want fs.FileMode) {
		t.Helper()
		if info, err := os.Stat(filepath.Join(out, "su")); err != nil || info.Mode() != want {
			t.Errorf("su is %v, %v; want %v", info, err, want)
		}
	}
	lost, remarked := extract(t, fsys, out, ExtractOptions{})
	checkNames(t, "lost", lost)
	checkNames(t, "remarked on", remarked, "null", "su")
	checkNames(t, "made", namesIn(t, out), "su")
	checkMode(0o755)

	lost, _ = extract(t, fsys, out, ExtractOptions{Devices: true, Setuid: true})
	checkMode(fs.ModeSetuid | 0o755)
	var stat syscall.Stat_t
	if made := syscall.Stat(filepath.Join(out, "null"), &stat) == nil && stat.Rdev == 0x103; made == slices.Contains(lost, "null") {
		t.Errorf("the device must be made, or else reported: %#x, %q", stat.Rdev, lost)
	}
}

// damagedFS cannot open "gone", and cannot read "cut" past its first KiB.
type damagedFS struct{ fstest.MapFS }

type cutFile struct {
	fs.File
	*io.SectionReader
}

type cutReader struct{ io.ReaderAt }

func (d damagedFS) Open(name string) (fs.File, error) {
	file, err := d.MapFS.Open(name)
	switch name {
	case "gone":
		return nil, dump.ErrDamaged
	case "cut":
		file = cutFile{file, io.NewSectionReader(cutReader{file.(io.ReaderAt)}, 0, 2048)}
	}
	return file, err
}

func (f cutFile) Read(p []byte) (int, error) { return f.SectionReader.Read(p) }

func (r cutReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := io.NewSectionReader(r.ReaderAt, 0, 1024).ReadAt(p, offset)
	if n < len(p) {
		err = dump.ErrDamaged
	}
	return n, err
}

func TestADamagedFileLeavesWhatWasThereUnlessItsRemainsAreWanted(t *testing.T) {
	half := strings.Repeat("x", 1024)
	fsys := damagedFS{fstest.MapFS{
		"cut": {Mode: 0o644, Data: []byte(half + half)}, "gone": {Mode: 0o644, Data: []byte("g")}, "whole": {Mode: 0o644, Data: []byte("w")},
	}}
	out := t.TempDir()
	must(t, os.WriteFile(filepath.Join(out, "cut"), []byte("earlier"), 0o644))

	for _, test := range []struct {
		partial bool
		want    string
	}{{false, "earlier"}, {true, half + string(make([]byte, 1024))}} {
		lost, _ := extract(t, fsys, out, ExtractOptions{Partial: test.partial})
		checkNames(t, "lost", lost, "cut", "gone")
		checkNames(t, "made", namesIn(t, out), "cut", "whole")
		checkHolds(t, filepath.Join(out, "cut"), test.want)
	}
}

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
	t.Cleanup(func() { must(t, v.Close()) })
	return v
}

func TestTheDeepestTreeIsExtracted(t *testing.T) {
	v, out := newVolume(t), t.TempDir()
	deepest := strings.Repeat("dir/", volume.MaxDepth-1) + "file"
	must(t, v.MkdirAll(path.Dir(deepest), 0o755), v.WriteFile(deepest, []byte("deep"), 0o644))
	lost, _ := extract(t, v, out, ExtractOptions{})
	checkNames(t, "lost", lost)
	root, err := os.OpenRoot(out)
	must(t, err)
	got, err := root.ReadFile(deepest)
	if must(t, err, root.Close()); string(got) != "deep" {
		t.Errorf("got %q", got)
	}
}

// Reading the holes would take many minutes.
func TestAVastSparseFileStaysSparseBothWays(t *testing.T) {
	const size, middle = volume.MaxFileSize, volume.MaxFileSize/2 + 1
	folder := t.TempDir()
	original, err := os.Create(filepath.Join(folder, "original"))
	must(t, err)
	_, err = original.WriteAt([]byte("data"), middle)
	must(t, err, original.Truncate(size), original.Close())

	v := newVolume(t)
	source, err := NewSource(original.Name())
	must(t, err)
	must(t, Store(t.Context(), files.OfVolume(v), source, "vast", StoreOptions{}))
	extract(t, v, folder, ExtractOptions{})

	copied, err := os.Open(filepath.Join(folder, "vast"))
	must(t, err)
	var stat syscall.Stat_t
	got := make([]byte, 6)
	_, err = copied.ReadAt(got, middle-1)
	must(t, err, syscall.Stat(copied.Name(), &stat), copied.Close())
	if stat.Size != size || stat.Blocks > 1024 || string(got) != "\x00data\x00" {
		t.Errorf("the copy has %d bytes in %d blocks, and %q in its middle", stat.Size, stat.Blocks, got)
	}
}

func TestAFolderThatCannotBeWrittenIsBlamedAndNotItsFiles(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root may write anywhere")
	}
	out := t.TempDir()
	must(t, os.Chmod(out, 0o555))
	remarks, err := Extract(t.Context(), fstest.MapFS{"file": {}}, ".", out, ExtractOptions{})
	if len(remarks) > 0 || !errors.Is(err, fs.ErrPermission) {
		t.Errorf("got %v, %v", remarks, err)
	}
}
