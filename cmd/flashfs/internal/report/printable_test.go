package report

import "testing"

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
