package fat

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
)

func TestNameTakesNoMoreEntriesThanItNeeds(t *testing.T) {
	e, files := created(t, 256*layout.KiB), findertest.Files{}
	for _, c := range []struct {
		name, short string
		slots       int
	}{
		{"BOOT.PY", "BOOT    PY ", 1}, {"main.py", "MAIN    PY ", 1}, {"README.md", "README  MD ", 1}, {"Makefile", "MAKEFILE   ", 2},
		{"index.html", "INDEX~1 HTM", 2}, {"configuration.json", "CONFIG~1JSO", 3}, {"configuration 2.json", "CONFIG~2JSO", 3},
		{".profile", "PROFIL~1   ", 2}, {"a.tar.gz", "ATAR~1  GZ ", 2}, {"a+b", "A_B~1      ", 2}, {" x", "X~1        ", 2},
		{"thirteenchars", "THIRTE~1   ", 2}, {"größe 🙂", "GR__E_~1   ", 2}, {strings.Repeat("n", 255), "NNNNNN~1   ", 21},
	} {
		e.write(c.name, c.short)
		if files[c.name] = c.short; e.shortNameOf(c.name) != c.short || e.lookUp(c.name).count != c.slots {
			t.Errorf("%s is %q in %d slots, want %q in %d", c.name, e.shortNameOf(c.name), e.lookUp(c.name).count, c.short, c.slots)
		}
	}
	e.wantFiles(files)
}

func TestNameThatVfatRefusesIsRefused(t *testing.T) {
	e := created(t, 64*layout.KiB)
	e.write("old", "")
	for name, want := range map[string]error{
		"a:b": fs.ErrInvalid, "why?": fs.ErrInvalid, `a\b`: fs.ErrInvalid, "tab\t": fs.ErrInvalid, "del\x7F": fs.ErrInvalid,
		"space ": fs.ErrInvalid, "space .": fs.ErrInvalid, "...": fs.ErrInvalid, "\xFF": fs.ErrInvalid, "├⌐": fs.ErrInvalid,
		strings.Repeat("n", 256): edit.ErrNameTooLong,
	} {
		wantError(t, e.Fits(e.writing(name, "")), want, "")
		wantError(t, e.tryRename("old", name), want, "")
	}
	wantError(t, e.Fits(edit.Change{Dir: edit.Root, Name: "link", Meta: edit.Meta{Mode: fs.ModeSymlink}}), fs.ErrPermission, "")
	wantError(t, e.Fits(edit.Change{Dir: edit.Root, Name: "huge", Size: 1 << 32}), edit.ErrTooLarge, "")
	e.wantFiles(findertest.Files{"old": ""})
}

func TestCaseAndTrailingDotsDoNotCount(t *testing.T) {
	e := created(t, 64*layout.KiB)
	e.write("Été...", "1")
	e.write("sık", "2")
	e.write("sik", "3")
	wantError(t, e.Fits(edit.Change{Dir: edit.Root, Name: "ÉTÉ."}), fs.ErrExist, "")
	e.mv("sik", "SIK")
	e.mv("SIK", "SIK.")
	e.wantFiles(findertest.Files{"Été": "1", "sık": "2", "SIK": "3"})
}

func TestAliasesStayApart(t *testing.T) {
	e, seen := created(t, layout.MiB), map[string]bool{}
	e.mkdir("d")
	for i := range 1100 {
		name := fmt.Sprintf("d/read%cng %d.txt", "ia"[i%2], i)
		e.write(name, "")
		if seen[e.shortNameOf(name)] {
			t.Fatalf("%s is given twice", e.shortNameOf(name))
		}
		seen[e.shortNameOf(name)] = true
	}
}

func TestAliasThatFirmwareMayKnowIsNotGivenAway(t *testing.T) {
	e := created(t, 64*layout.KiB)
	e.write("index.html", "long")
	e.write("index~1.htm", "short") // The alias was ours, and so it makes way.
	e.wantFiles(findertest.Files{"index.html": "long", "index~1.htm": "short"})

	e = opened(t, e.data)
	wantError(t, e.Fits(e.writing("INDEX~2.HTM", "")), fs.ErrExist, "short name of /index.html")
	wantError(t, e.tryRename("index~1.htm", "index~2.htm"), fs.ErrExist, "short name of /index.html")
}

func TestAliasOutlastsSavingAndMoving(t *testing.T) {
	m := format(512, 64)
	m.root(withLongName("config.json", m.file("CO3F2A~7JSO", "old")), m.directory("D          "))
	e := opened(t, m.data)
	e.write("config.json", "in place")
	e.write("temporary file", "by renaming")
	e.mv("temporary file", "config.json")
	e.mv("config.json", "D/config.json")
	e.wantFiles(findertest.Files{"D/config.json": "by renaming"})
	if short := opened(t, m.data).shortNameOf("D/config.json"); short != "CO3F2A~7JSO" {
		t.Errorf("its short name is %q", short)
	}
}

func TestAliasOutlastsSavingByWayOfABackup(t *testing.T) {
	m := format(512, 64)
	m.root(withLongName("index.html", m.file("INDEX~1 HTM", "old")))
	e := opened(t, m.data)
	for range 2 { // as vim does it
		e.mv("index.html", "index.html~")
		e.write("index.html", "new")
		e.rm("index.html~")
	}
	e.wantFiles(findertest.Files{"index.html": "new"})
	if short := opened(t, m.data).shortNameOf("index.html"); short != "INDEX~1 HTM" {
		t.Errorf("its short name is %q", short)
	}

	e.rm("index.html")
	e.write("INDEX~1.HTM", "short")
	e.write("index.html", "long")
	if e.shortNameOf("index.html") == e.shortNameOf("INDEX~1.HTM") {
		t.Error("two files have one short name")
	}
}

func TestNamesAreSpelledAsThoseThatAreThere(t *testing.T) {
	m := format(512, 64)
	m.root(withLongName("├⌐t├⌐", m.file("T~1        ", "1")))
	e := opened(t, m.data)
	e.write("ü", "2")
	e.wantFiles(findertest.Files{"été": "1", "ü": "2"})
	if unit := le.Uint16(e.lookUp("ü").slots()[1:]); unit != '├' {
		t.Errorf("the name begins with %c", rune(unit))
	}
}

func TestCaveatIsOnlyForNamesThatFirmwareMayMiss(t *testing.T) {
	for _, c := range []struct{ setting, name, want string }{
		{"wear_levelling=esp-idf", "index.html", "without long file names"},
		{"wear_levelling=esp-idf", "Index.htm", ""},
		{"long_names=none", "index.html", "without long file names"},
		{"long_names=unicode", "été.html", ""},
		{"fats=1", "index.html", ""},
		{"fats=1", "été", "long_names=bytes"},
	} {
		e := created(t, 64*layout.KiB, c.setting)
		e.write("a long name", "")
		must(t, e.Sync())
		if got := opened(t, e.data, c.setting).Traits().Caveat(c.name); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("with %s, %s has the caveat %q", c.setting, c.name, got)
		}
	}
}
