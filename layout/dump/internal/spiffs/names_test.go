package spiffs

import (
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// withPaths opens a volume in which each file holds its own path.
func withPaths(t *testing.T, o edit.Options, paths ...string) *workbench {
	m := format(esp32, 64*layout.KiB)
	for i, path := range paths {
		text := path
		if strings.HasSuffix(path, "/.") {
			text = ""
		}
		if _, header := m.write(objectID(i+1), path, text); text == "" {
			le.PutUint32(m.page(header)[sizeOffset:], noSize)
		}
	}
	return opened(t, m.data, o)
}

func (b *workbench) wantPaths(want ...string) {
	b.t.Helper()
	if got := slices.Sorted(maps.Keys(b.stored())); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		b.t.Errorf("the stored paths are %q, want %q", got, want)
	}
}

func TestNewFilesHaveALeadingSlashIfTheOthersDo(t *testing.T) {
	for _, lead := range []string{"/", ""} {
		b := withPaths(t, asESP32, lead+"a")
		b.write("dir/b", "text")
		b.wantPaths(lead+"a", lead+"dir/b")
	}
}

func TestReplacedFileKeepsItsOddPath(t *testing.T) {
	b := withPaths(t, noFlags, "/a", "/b", "/c", "bare", "//www//page")
	b.write("sed123456", "new")
	must(t, b.tryRename("sed123456", "bare"))
	must(t, b.tryRename("www/page", "www/page~")) // as vim does
	b.write("www/page", "new")
	b.unlink("www/page~")
	b.wantPaths("/a", "/b", "/c", "bare", "//www//page")
}

func TestRenamedDirectoryTakesAllItsFilesOrNone(t *testing.T) {
	b := withPaths(t, noFlags, "/www/a", "/www//css/long-name.css", "www/b", "/www/empty/.", "/wwwx")
	wantError(t, b.tryRename("www", "far-too-long"), edit.ErrNameTooLong, "/far-too-long//css/long-name.css")
	b.wantPaths("/www/a", "/www//css/long-name.css", "www/b", "/www/empty/.", "/wwwx")
	must(t, b.tryRename("www", "x/y"))
	b.wantPaths("/x/y/a", "/x/y//css/long-name.css", "x/y/b", "/x/y/empty/.", "/wwwx")
	b.unlink("x/y/empty")
	b.wantPaths("/x/y/a", "/x/y//css/long-name.css", "x/y/b", "/wwwx")
}

func TestNamesThatClashAreListedAsAScanListsThem(t *testing.T) {
	paths := []string{"/a", "/a/x", "/b/y", "/b", "/c", "c"}
	b := withPaths(t, noFlags, paths...)
	b.wantScan(b.contents())
	b.write("a~dir/z", "new")
	b.write("b~2", "new")
	b.wantPaths(append(paths, "/a/z")...)
	b.unlink("b/y")
	b.unlink("b")
	wantError(t, b.tryWrite("b", 0, nil), fs.ErrExist, "another name")
	wantError(t, b.tryRename("c", "b"), fs.ErrExist, "another name")
}

func TestLimitIsOnTheWholePath(t *testing.T) {
	b := withPaths(t, noFlags, "/a")
	longest := "dir/" + strings.Repeat("n", 26)
	b.write(longest, "text")
	wantError(t, b.tryWrite(longest+"n", 0, nil), edit.ErrNameTooLong, "at most 31")
	wantError(t, b.tryRename("a", longest+"n"), edit.ErrNameTooLong, "at most 31")
	wantError(t, b.tryWrite("a\x00b", 0, nil), fs.ErrInvalid, "")
	_, err := b.Apply(edit.Change{Dir: edit.Root, Name: "link", Meta: edit.Meta{Mode: fs.ModeSymlink}})
	wantError(t, err, fs.ErrPermission, "")
	b.wantPaths("/a", "/"+longest)
}

func TestTemporaryNamesMayBeTooLongOnAMount(t *testing.T) {
	const dir, name = "static/scripts/vendor/", "chart.js"
	wantError(t, withPaths(t, noFlags, "/a").tryWrite(dir+"sedAb12Cd", 0, nil), edit.ErrNameTooLong, "")
	b := withPaths(t, edit.Options{AllowTemporaries: true}, "/a")
	for _, temporary := range []string{"." + name + ".Ab12Cd", "sedAb12Cd"} {
		b.write(dir+temporary, temporary)
		must(t, b.tryRename(dir+temporary, dir+name))
		b.wantPaths("/a", "/"+dir+name)
		b.wantScan(map[string]string{"a": "/a", dir + name: temporary})
	}
	wantError(t, b.tryWrite(dir+"."+name+"x.Ab12Cd", 0, nil), edit.ErrNameTooLong, "")
	b.write(dir+"."+name+".111111", "left")
	b.write(dir+"."+name+".222222", "behind")
	b.wantPaths("/a", "/"+dir+name, "/"+dir+".chart~1", "/"+dir+".chart~2")
}
