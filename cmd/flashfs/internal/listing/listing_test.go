package listing

import (
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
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
