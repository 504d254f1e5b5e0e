package nvs

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/flashfs/flashfs/layout/dump/internal/region"
	"github.com/flashfs/flashfs/layout/dump/internal/tree"
)

var (
	errChecksum    = errors.New("its value fails its checksum")
	errIncomplete  = errors.New("a part of the blob is missing")
	errNoNamespace = errors.New("the name of this namespace is lost")
)

// keys turns the items of a store into files.
type keys struct {
	fs         *tree.FS
	entries    []region.Param
	shown      []item // those that became files, the latest first
	namespaces map[byte]namespace
	chunks     map[name]item
	// incomplete counts the blobs that lack a chunk for no visible reason. A power loss can leave
	// one, and the firmware then drops it.
	incomplete int
	hasLosses  bool
}

type namespace struct {
	dir  *tree.Node
	path string
}

type typedName struct {
	name
	typeName string
}

// newKeys takes items in the firmware's order, in which the first of a name and type is the one found.
func newKeys(items []item, hasLosses bool) *keys {
	k := &keys{fs: tree.New(), namespaces: map[byte]namespace{}, chunks: map[name]item{}, hasLosses: hasLosses}
	for _, it := range slices.Backward(items) {
		if it.kind == typeChunk {
			k.chunks[it.name] = it
		}
	}
	// A key can have a value of each type. The latest gets the plain name.
	for _, it := range slices.Backward(k.visible(items)) {
		if k.fs.Full() {
			break
		}
		k.add(it)
		k.shown = append(k.shown, it)
	}
	slices.Reverse(k.entries)
	return k
}

// visible makes the namespaces, and returns the items that the firmware can find in them.
func (k *keys) visible(items []item) (found []item) {
	places := map[typedName]int{}
	for _, it := range items {
		if number, ok := it.namedNamespace(); ok {
			if _, known := k.namespaces[number]; !known {
				k.namespaces[number] = namespace{k.fs.AddDir(k.fs.Root(), it.key, tree.Meta{Mode: 0o755}), it.key}
			}
			continue
		}
		if it.kind == typeChunk {
			continue
		}
		if it.kind == typeBlobIndex && !k.hasLosses && !k.isComplete(it) {
			k.incomplete++
			continue
		}
		id := typedName{it.name, typeNames[it.kind]}
		if at, seen := places[id]; !seen {
			places[id], found = len(found), append(found, it)
		} else if found[at].kind == typeSmallBlob && it.kind == typeBlobIndex {
			found[at] = it
		}
	}
	return found
}

func (k *keys) isComplete(index item) bool {
	size := index.blobSize()
	for n := range index.chunkNames {
		chunk, found := k.chunks[n]
		if !found {
			return false
		}
		size -= int64(chunk.dataSize())
	}
	return size == 0
}

func (k *keys) add(it item) {
	in, meta := k.namespaceOf(it), tree.Meta{Mode: 0o644, KeyType: typeNames[it.kind]}
	value, err := k.value(it)
	if err != nil {
		k.fs.AddDamaged(in.dir, it.key, meta, 0, err)
		return
	}
	k.fs.AddFile(in.dir, it.key, meta, int64(len(value)), tree.Bytes(value))
	entry := region.Param{Name: in.path + "/" + it.key}
	if it.kind == typeSmallBlob || it.kind == typeBlobIndex {
		entry.Value = hex.EncodeToString(value)
	} else {
		entry.Value = string(value)
	}
	k.entries = append(k.entries, entry)
}

func (k *keys) namespaceOf(it item) namespace {
	in, known := k.namespaces[it.namespace]
	if !known {
		standIn := fmt.Sprintf("namespace-%d", it.namespace)
		in = namespace{k.fs.AddDir(k.fs.LostAndFound(), standIn, tree.Meta{Mode: 0o755}), "lost+found/" + standIn}
		k.fs.Lose(in.dir, "", errNoNamespace)
		k.namespaces[it.namespace] = in
	}
	return in
}

func (k *keys) value(it item) ([]byte, error) {
	switch {
	case typeNames[it.kind] == "":
		return nil, fmt.Errorf("its type %#02x is %w", byte(it.kind), tree.ErrNotUnderstood)
	case it.kind == typeBlobIndex:
		return k.blob(it)
	case it.kind == typeString:
		text, err := checkedData(it)
		return bytes.TrimSuffix(text, []byte{0}), err
	case it.kind == typeSmallBlob:
		return checkedData(it)
	default:
		return []byte(it.decimal()), nil
	}
}

func (k *keys) blob(index item) (blob []byte, err error) {
	if !k.isComplete(index) {
		return nil, errIncomplete
	}
	for n := range index.chunkNames {
		data, err := checkedData(k.chunks[n])
		if err != nil {
			return nil, err
		}
		blob = append(blob, data...)
	}
	return blob, nil
}

func checkedData(it item) ([]byte, error) {
	data, sound := it.data()
	switch {
	case sound:
		return data, nil
	case it.cutShort:
		return nil, tree.ErrCutShort
	default:
		return nil, errChecksum
	}
}
