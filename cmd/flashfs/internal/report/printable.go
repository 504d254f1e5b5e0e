package report

import (
	"bufio"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable returns text with whatever a terminal would act on, or could not show, spelt out as a
// Go escape. Names from a volume pass through it, since they can hold any bytes.
func Printable(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		piece := text[:size]
		if invalid := r == utf8.RuneError && size == 1; invalid || !unicode.IsGraphic(r) {
			piece = strings.Trim(strconv.QuoteToASCII(piece), `"`)
		}
		out.WriteString(piece)
		text = text[size:]
	}
	return out.String()
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// ShellWord quotes text so that a command with it can be pasted into a shell.
func ShellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// CopyAsText passes on nothing that a terminal would act on, but for tabs and the ends of lines.
func CopyAsText(w io.Writer, r io.Reader) error {
	in, out := bufio.NewReader(r), bufio.NewWriter(w)
	for {
		ahead, err := in.Peek(utf8.UTFMax)
		if len(ahead) == 0 || err != nil && !errors.Is(err, io.EOF) {
			if errors.Is(err, io.EOF) {
				err = nil
			}
			return errors.Join(err, out.Flush())
		}
		_, size := utf8.DecodeRune(ahead)
		text := string(ahead[:size])
		if lineEnd := text == "\n" || text == "\r" && len(ahead) > 1 && ahead[1] == '\n'; !lineEnd && text != "\t" {
			text = Printable(text)
		}
		if _, err := out.WriteString(text); err != nil {
			return err
		}
		_, _ = in.Discard(size) // they are in the buffer
	}
}
