package tree

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// What Linux accepts.
const (
	maxNameBytes   = 255
	maxTargetBytes = 4096
)

// Harmless makes name one valid element of an io/fs path. What cannot be in one is written as %XX.
func Harmless(name string) string {
	switch {
	case name == "":
		return "%00"
	case name == "." || name == "..":
		return strings.Repeat("%2E", len(name))
	case utf8.ValidString(name) && !strings.ContainsAny(name, "/\x00"):
		return shorten(name, maxNameBytes)
	}
	var escaped strings.Builder
	for name != "" {
		r, size := utf8.DecodeRuneInString(name)
		if r == '/' || r == 0 || (r == utf8.RuneError && size == 1) {
			fmt.Fprintf(&escaped, "%%%02X", name[0])
		} else {
			escaped.WriteString(name[:size])
		}
		name = name[size:]
	}
	return shorten(escaped.String(), maxNameBytes)
}

func shorten(name string, limit int) string {
	if len(name) <= limit {
		return name
	}
	for !utf8.RuneStart(name[limit]) {
		limit--
	}
	return name[:limit]
}

// unusedName numbers a name that n already has, so that neither entry hides the other.
func (n *Node) unusedName(name string) string {
	unused := name
	for n.children[unused] != nil {
		n.clashes++
		suffix := fmt.Sprintf("~%d", n.clashes+1)
		unused = shorten(name, maxNameBytes-len(suffix)) + suffix
	}
	return unused
}
