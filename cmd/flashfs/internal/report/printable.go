package report

import (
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
