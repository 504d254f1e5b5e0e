package format

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/integration/plainreader"
	"github.com/flashfs/flashfs/protect"
)

const (
	storedDirectory = "../testdata/format1"
	siteLine        = "part %s window %d+%d"
	orphanMark      = "orphan "
)

// A stored volume is an image that an earlier flashfs wrote, and what its manifest says of it.
type stored struct {
	site
	image    []byte
	manifest listing // all but the comments and the site
}

func loadStored(t *testing.T, name string) stored {
	t.Helper()
	file, err := os.Open(filepath.Join(storedDirectory, name+".img.gz"))
	must(t, err)
	defer func() { must(t, file.Close()) }()
	unzipped, err := gzip.NewReader(file)
	must(t, err)
	var s stored
	s.image, err = io.ReadAll(unzipped)
	must(t, err)

	text, err := os.ReadFile(filepath.Join(storedDirectory, name+".txt"))
	must(t, err)
	lines := slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
	var size int64
	_, err = fmt.Sscanf(lines[0], siteLine, &s.part, &s.window.Start, &size)
	must(t, err)
	s.window.End, s.manifest = s.window.Start+size, lines[1:]
	return s
}

// manifestOf describes a volume: its state, its files, and its orphans.
func manifestOf(v *plainreader.Volume) listing {
	l := listing{fmt.Sprintf("segments retired %v, set aside %v, commits lost %t", v.Retired, v.SetAside, v.CommitsLost)}
	l = append(l, list(v.Files)...)
	for _, line := range list(v.Orphans) {
		l = append(l, orphanMark+line)
	}
	return l
}

func (s stored) files() listing {
	return slices.DeleteFunc(slices.Clone(s.manifest), func(line string) bool { return line[0] != '"' })
}

func onEachStored(t *testing.T, test func(t *testing.T, s stored)) {
	for _, recipe := range recipes {
		t.Run(recipe.name, func(t *testing.T) {
			t.Parallel()
			test(t, loadStored(t, recipe.name))
		})
	}
}

func TestStoredVolumesOpenInThePlainReader(t *testing.T) {
	onEachStored(t, func(t *testing.T, s stored) {
		v, err := plainreader.Read(s.image)
		must(t, err)
		manifestOf(v).mustBe(t, s.manifest, "the plain reader")
		if int64(v.Start) != s.window.Start || int64(v.Size) != s.window.Size() {
			t.Errorf("the window is %d+%d, want %v", v.Start, v.Size, s.window)
		}
	})
}

func TestStoredVolumesOpenReadOnly(t *testing.T) {
	onEachStored(t, func(t *testing.T, s stored) {
		b := s.open(t, s.load(t, s.image), protect.ReadOnly)
		b.listing().mustBe(t, s.files().withoutSecrets(), "flashfs")

		v, err := plainreader.Read(s.image)
		must(t, err)
		problems, err := b.Check()
		must(t, err)
		problems = slices.DeleteFunc(problems, func(p volume.Problem) bool { return p.Corrected })
		if v.CommitsLost != (len(problems) > 0) || v.CommitsLost != b.Report().Lost {
			t.Errorf("commits lost: %t, but the report says %t and the check finds %v", v.CommitsLost, b.Report().Lost, problems)
		}
		for name, orphan := range v.Orphans {
			if !slices.ContainsFunc(problems, func(p volume.Problem) bool { return p.Inode == orphan.ID }) {
				t.Errorf("the orphan %q is not among %v", name, problems)
			}
		}
	})
}

func TestStoredVolumesOpenForWritingAndStayWhole(t *testing.T) {
	onEachStored(t, func(t *testing.T, s stored) {
		b := s.open(t, s.load(t, s.image), protect.ReadWrite)
		b.listing().mustBe(t, s.files().withoutSecrets(), "the first mount")
		b.remount()
		b.listing().mustBe(t, s.files().withoutSecrets(), "the second mount")
		plainListing(t, s.dump(t, b.chip), "remounted").mustBe(t, s.files(), "the plain reader")

		must(t, b.WriteFile("added", []byte("years later"), 0o644))
		for _, file := range b.pinned() {
			must(t, b.Exclusive(func() error { return b.guard.LockFile(file.Inode, 0) }))
		}
		b.remount()
		after := b.listing()
		for _, line := range append(s.files(), `"added" bytes 0+11 "years later"`) {
			line = strings.Replace(line, `"`+secret+" ", `" `, 1)
			if strings.Contains(line, " bytes ") && !slices.Contains(after, line) {
				t.Errorf("after a write and unlocking, this is gone: %s", line)
			}
		}
		if complaints := b.chip.Complaints(); len(complaints) > 0 {
			t.Errorf("the chip complains: %v", complaints)
		}
	})
}

func (b *board) pinned() (files []protect.PinnedFile) {
	must(b.t, b.Exclusive(func() error {
		files = b.Protection().Pinned()
		return nil
	}))
	return files
}
