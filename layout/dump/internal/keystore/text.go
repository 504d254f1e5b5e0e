package keystore

import (
	"bytes"
	"fmt"
	"io/fs"

	"github.com/flashfs/flashfs/layout/dump/internal/plaintext"
)

var byteOrderMark, lineFeed, lineEndOfDOS = []byte("\uFEFF"), []byte("\n"), []byte("\r\n")

// Text returns contents without what shells and editors add: a byte-order mark, the CR of CRLF, and
// the end of a single line. Whichever of these the old value has is meant, and so is kept.
func Text(contents, old []byte) []byte {
	if bytes.Equal(contents, old) {
		return contents
	}
	if bytes.HasPrefix(contents, []byte{0xFF, 0xFE}) || bytes.HasPrefix(contents, []byte{0xFE, 0xFF}) {
		contents = plaintext.UTF8(contents)
	}
	if !bytes.HasPrefix(old, byteOrderMark) {
		contents = bytes.TrimPrefix(contents, byteOrderMark)
	}
	if !bytes.Contains(old, lineEndOfDOS) {
		contents = bytes.ReplaceAll(contents, lineEndOfDOS, lineFeed)
	}
	if isLine(contents) && !isLine(old) {
		return bytes.TrimSuffix(bytes.TrimSuffix(contents, lineEndOfDOS), lineFeed)
	}
	return contents
}

func isLine(text []byte) bool { return len(text) > 0 && bytes.IndexByte(text, '\n') == len(text)-1 }

// A refusal is an io/fs error in words of its own.
type refusal struct {
	kind error
	text string
}

func (r refusal) Error() string { return r.text }
func (r refusal) Unwrap() error { return r.kind }

// Invalidf returns an [fs.ErrInvalid] that says only why.
func Invalidf(format string, args ...any) error {
	return refusal{fs.ErrInvalid, fmt.Sprintf(format, args...)}
}

// Lacking returns an [fs.ErrPermission] for a kind of file that a store cannot have.
func Lacking(why string) error { return refusal{fs.ErrPermission, why} }
