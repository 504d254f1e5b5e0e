package tree_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

func addText(files *tree.FS, dir *tree.Node, name, text string) *tree.Node {
	return files.AddFile(dir, name, tree.Meta{Mode: 0o644}, int64(len(text)), tree.Bytes([]byte(text)))
}

func wantText(t *testing.T, files fs.FS, name, want string) {
	t.Helper()
	if got, err := fs.ReadFile(files, name); err != nil || string(got) != want {
		t.Errorf("%q holds %q, %v; want %q", name, got, err, want)
	}
}

func Example() {
	files := tree.New()
	dir, name := files.Parents("/www/../index.html")
	files.AddFile(dir, name, tree.Meta{Mode: 0o644}, 2, tree.Bytes([]byte("hi")))
	files.Lose(files.Root(), "log.txt", tree.ErrCutShort)

	fmt.Println(fs.Glob(files, "*/*/*"))
	fmt.Println(files.Damage())
	// Output:
	// [www/%2E%2E/index.html] <nil>
	// [{log.txt the dump ends too soon}]
}

func TestTreeKeepsTheContractOfFS(t *testing.T) {
	files := tree.New()
	etc := files.AddDir(files.Root(), "etc", tree.Meta{Mode: 0o755})
	files.Link(files.Root(), "again", addText(files, etc, "motd", "welcome"))
	files.AddSymlink(files.Root(), "link", tree.Meta{}, "etc/motd")
	files.AddFile(etc, "empty", tree.Meta{}, 0, nil)
	if err := fstest.TestFS(files, "etc/motd", "etc/empty", "again", "link"); err != nil {
		t.Error(err)
	}
	first, _ := files.Stat("etc/motd")
	second, _ := files.Stat("again")
	if a, b := *first.Sys().(*fsinfo.Stat), *second.Sys().(*fsinfo.Stat); a != b || a.Links != 2 {
		t.Errorf("two names of one file have %+v and %+v", a, b)
	}
}

func TestEveryNameBecomesOneElementOfItsOwn(t *testing.T) {
	files := tree.New()
	for _, c := range [][2]string{
		{"..", "%2E%2E"}, {"../x", "..%2Fx"}, {"", "%00"}, {"a\x00\xffé", "a%00%FFé"},
		{"twice", "twice"}, {"twice", "twice~2"}, {strings.Repeat("é", 200), strings.Repeat("é", 127)},
	} {
		addText(files, files.Root(), c[0], c[1])
		wantText(t, files, c[1], c[1])
	}
}

func TestSymlinksStayInsideTheTree(t *testing.T) {
	files := tree.New()
	etc := files.AddDir(files.Root(), "etc", tree.Meta{})
	addText(files, etc, "passwd", "inside")
	files.AddSymlink(etc, "absolute", tree.Meta{}, "/etc/passwd")
	files.AddSymlink(etc, "up", tree.Meta{}, "../../../etc")
	files.AddSymlink(etc, "loop", tree.Meta{}, "loop")
	wantText(t, files, "etc/absolute", "inside")
	wantText(t, files, "etc/up/passwd", "inside")
	if _, err := files.Open("etc/loop"); !errors.Is(err, syscall.ELOOP) {
		t.Errorf("a loop gives %v", err)
	}
}

func TestLimitsAreListedAsDamage(t *testing.T) {
	for name, exceed := range map[string]func(*tree.FS){
		"depth": func(files *tree.FS) {
			for dir := files.Root(); dir != nil; {
				dir = files.AddDir(dir, "d", tree.Meta{})
			}
		},
		"entries": func(files *tree.FS) {
			for node := addText(files, files.Root(), "f", ""); !files.Full(); {
				files.Link(files.Root(), "f", node)
			}
		},
		"bytes": func(files *tree.FS) { files.AddFile(files.Root(), "f", tree.Meta{}, tree.MaxBytes+1, nil) },
	} {
		files := tree.New()
		exceed(files)
		if damage := files.Damage(); len(damage) != 1 || !errors.Is(damage[0].Err, tree.ErrLimit) {
			t.Errorf("%s: damage is %v", name, damage)
		}
	}
}

func TestMissingContentsAreAnErrorAndHolesAreZeros(t *testing.T) {
	files := tree.New()
	files.AddFile(files.Root(), "short", tree.Meta{}, 9, tree.Bytes([]byte("abc")))
	files.AddDamaged(files.Root(), "ruined", tree.Meta{}, 0, tree.ErrCutShort)
	files.AddFile(files.Root(), "sparse", tree.Meta{}, 7, func() (io.ReaderAt, error) {
		return tree.Extents(7, []tree.Extent{
			{Offset: 1, Size: 2, Data: []byte("ab")},
			{Offset: 4, Size: 2, Decode: func() ([]byte, error) { return []byte("cde"), nil }},
		}), nil
	})
	wantText(t, files, "sparse", "\x00ab\x00cd\x00")
	for _, name := range []string{"short", "ruined"} {
		if _, err := fs.ReadFile(files, name); !errors.Is(err, tree.ErrDamaged) {
			t.Errorf("%s gives %v", name, err)
		}
	}
}
