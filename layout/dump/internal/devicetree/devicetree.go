// Package devicetree recognises flattened device trees, and the FIT boot images that are built on them.
package devicetree

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/effort"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/search"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

const (
	magic      = "\xd0\x0d\xfe\xed"
	headerSize = 40
	maxDepth   = 64
	maxText    = 256

	tokenBeginNode = 1
	tokenEndNode   = 2
	tokenProperty  = 3
	tokenNothing   = 4
	tokenEnd       = 9
)

var errRuined = fmt.Errorf("%w: its structure is ruined", tree.ErrDamaged)

// Find returns the device trees and FIT images in dump. It is a [region.Finder].
func Find(dump []byte) []region.Region { return search.All(dump, magic, 0, parse) }

func parse(data []byte, work *effort.Meter) (region.Region, bool) {
	if len(data) < headerSize {
		return region.Region{}, false
	}
	word := func(at int) int64 { return int64(binary.BigEndian.Uint32(data[at:])) }
	size, structure, names, version, oldestReader := word(4), word(8), word(12), word(20), word(24)
	if version < 16 || oldestReader < 16 || oldestReader > 17 || structure < headerSize-4 || structure >= size || names > size {
		return region.Region{}, false
	}
	found := region.Region{Range: layout.Span(0, size), Kind: "device tree"}
	if size > int64(len(data)) {
		found.Err = tree.ErrCutShort
		return found, true
	}
	work.Spend(int(size))
	found.Err = walk(data[structure:size], data[names:size], func(path []string, name string, value []byte) {
		note(&found, path, name, value)
	})
	found.Params = append(found.Params, region.Text("version", "%d", version))
	return found, true
}

// note keeps the properties that say what a tree is for. The path leaves out the root.
func note(found *region.Region, path []string, name string, value []byte) {
	text := func() string {
		return strings.ReplaceAll(strings.TrimRight(string(value[:min(len(value), maxText)]), "\x00"), "\x00", " ")
	}
	switch {
	case len(path) == 0 && (name == "model" || name == "description"):
		found.Label = text()
	case len(path) == 0 && name == "compatible":
		found.Params = []region.Param{{Name: name, Value: text()}}
	case len(found.Entries) >= search.MaxRegions:
	case len(path) == 1 && path[0] == "chosen" && name == "bootargs":
		found.Entries = append(found.Entries, region.Param{Name: name, Value: text()})
	case len(path) == 2 && path[0] == "images" && name == "type":
		found.Kind = "FIT image"
		found.Entries = append(found.Entries, region.Param{Name: path[1], Value: text()})
	}
}

// walk calls visit for each property.
func walk(structure, names []byte, visit func(path []string, name string, value []byte)) error {
	var path []string
	for len(structure) >= 4 {
		token, rest := binary.BigEndian.Uint32(structure), structure[4:]
		used := 0
		switch {
		case token == tokenBeginNode && len(path) < maxDepth && bytes.IndexByte(rest, 0) >= 0:
			path = append(path, search.CString(rest))
			used = len(path[len(path)-1]) + 1
		case token == tokenEndNode && len(path) > 0:
			path = path[:len(path)-1]
		case token == tokenProperty && len(path) > 0 && len(rest) >= 8:
			size, nameAt := binary.BigEndian.Uint32(rest), binary.BigEndian.Uint32(rest[4:])
			if int64(size) > int64(len(rest)-8) || int64(nameAt) >= int64(len(names)) {
				return errRuined
			}
			name := names[nameAt:]
			visit(path[1:], search.CString(name[:min(len(name), maxText)]), rest[8:][:size])
			used = 8 + int(size)
		case token == tokenEnd && len(path) == 0:
			return nil
		case token != tokenNothing:
			return errRuined
		}
		structure = rest[min(len(rest), (used+3)&^3):]
	}
	return errRuined
}
