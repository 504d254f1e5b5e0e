package listing

import (
	"encoding/json"
	"io/fs"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

func TestNamesStayTextOnATerminal(t *testing.T) {
	var out strings.Builder
	l, err := Of(fstest.MapFS{"a\x1b[2J\nb": {}}, nil, Options{})
	if err != nil || l.WriteText(&out) != nil || out.String() != `a\x1b[2J\nb`+"\n" {
		t.Errorf("ls gives %q, %v", &out, err)
	}
}

func TestModesAreWrittenAsLsWritesThem(t *testing.T) {
	for mode, want := range map[uint32]string{
		syscall.S_IFREG | 0o4755: "-rwsr-xr-x", syscall.S_IFREG | 0o2640: "-rw-r-S---",
		syscall.S_IFDIR | 0o1777: "drwxrwxrwt", syscall.S_IFLNK | 0o777: "lrwxrwxrwx", syscall.S_IFCHR: "c---------",
	} {
		if got := modeLetters(mode); got != want {
			t.Errorf("%o is %s, want %s", mode, got, want)
		}
	}
}

func TestTheFieldsOfJSONStayAsTheyAre(t *testing.T) {
	l, err := Of(fstest.MapFS{
		"link": {Mode: fs.ModeSymlink | 0o777, Data: []byte("null"), ModTime: time.Unix(1e9, 0).In(time.FixedZone("", 3600))},
		"null": {Mode: fs.ModeDevice | fs.ModeCharDevice | fs.ModeSetgid | 0o666, Sys: &fsinfo.Stat{Inode: 7, Links: 2, UID: 4, GID: 5, Major: 1, Minor: 3}},
	}, nil, Options{})
	got, _ := json.Marshal(l.Files)
	const want = `[{"name":"link","path":"/link","type":"symlink","mode":"0777","size":4,"inode":0,"links":1,"uid":0,"gid":0,` +
		`"modified":"2001-09-09T01:46:40Z","link_target":"null"},` +
		`{"name":"null","path":"/null","type":"character_device","mode":"2666","size":0,"inode":7,"links":2,"uid":4,"gid":5,` +
		`"device":{"major":1,"minor":3}}]`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}
