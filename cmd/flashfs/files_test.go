package main

import (
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"testing/iotest"
)

func TestNamesAndContentsStayTextOnATerminal(t *testing.T) {
	var out strings.Builder
	l := listing{fsys: fstest.MapFS{"a\x1b[2J\nb": {}}}
	if err := l.list("."); err != nil || l.print(&out, false) != nil || out.String() != `a\x1b[2J\nb`+"\n" {
		t.Errorf("ls gives %q, %v", &out, err)
	}
	out.Reset()
	err := copyAsText(&out, iotest.OneByteReader(strings.NewReader("é\t1\r\n\x1b[2J\r\xff\n€")))
	if want := "é\t1\r\n" + `\x1b[2J\r\xff` + "\n€"; err != nil || out.String() != want {
		t.Errorf("cat gives %q, %v; want %q", &out, err, want)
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
