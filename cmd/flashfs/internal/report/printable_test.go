package report

import (
	"strings"
	"testing"
	"testing/iotest"
)

func TestPrintableLeavesATerminalNothingToActOn(t *testing.T) {
	for text, want := range map[string]string{
		`naïve "日本" a\b`: `naïve "日本" a\b`,
		"\x1b[2Jx":       `\x1b[2Jx`,
		"a\r\nb\t":       `a\r\nb\t`,
		"\xff\u009b":     `\xff\u009b`,
		"\u202etxt.exe":  `\u202etxt.exe`,
	} {
		if got := Printable(text); got != want {
			t.Errorf("Printable(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestContentsStayTextOnATerminal(t *testing.T) {
	var out strings.Builder
	err := CopyAsText(&out, iotest.OneByteReader(strings.NewReader("é\t1\r\n\x1b[2J\r\xff\n€")))
	if want := "é\t1\r\n" + `\x1b[2J\r\xff` + "\n€"; err != nil || out.String() != want {
		t.Errorf("cat gives %q, %v; want %q", &out, err, want)
	}
}
