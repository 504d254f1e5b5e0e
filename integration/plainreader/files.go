package plainreader

import (
	"fmt"
	"io/fs"
	"maps"
	"math"
	"path"
	"slices"
	"strings"
	"time"
)

const (
	rootID  = 1
	maxName = 255

	// What starts the metadata of an object that is not a file, where a file has its mode.
	tagName      = 1
	tagAttribute = 2
	nameless     = "\x03"
)

var kinds = [8]fs.FileMode{
	2: fs.ModeDir, 3: fs.ModeSymlink, 4: fs.ModeNamedPipe, 5: fs.ModeSocket,
	6: fs.ModeDevice | fs.ModeCharDevice, 7: fs.ModeDevice,
}

// A name is an entry of a directory.
type name struct {
	text string
	file uint64
}

// A forest gathers objects into files and directories.
type forest struct {
	files      map[uint64]*File
	names      map[uint64][]name
	attributes map[uint64]map[string]Stream
	visited    map[uint64]bool
}

func (w *window) files(objects map[uint64]*object) (files, orphans map[string]*File, _ error) {
	f := forest{
		files: map[uint64]*File{rootID: {ID: rootID, Mode: fs.ModeDir}},
		names: map[uint64][]name{}, attributes: map[uint64]map[string]Stream{}, visited: map[uint64]bool{},
	}
	for _, id := range slices.Sorted(maps.Keys(objects)) {
		o := objects[id]
		if string(o.metadata) == nameless {
			continue
		}
		stream, err := w.stream(o)
		if err != nil {
			return nil, nil, err
		}
		if err := f.add(o, stream); err != nil {
			return nil, nil, fmt.Errorf("metadata of object %d: %w", id, err)
		}
	}
	files, orphans = map[string]*File{}, map[string]*File{}
	if err := f.walk(files, ".", rootID); err != nil {
		return nil, nil, err
	}
	if err := f.walkEntries(orphans, ".", 0); err != nil {
		return nil, nil, err
	}
	for id := range f.files {
		if !f.visited[id] {
			return nil, nil, damaged("no path leads to file %d", id)
		}
	}
	return files, orphans, nil
}

func (f *forest) add(o *object, stream Stream) error {
	c := &cursor{rest: o.metadata}
	switch mode := uint16(c.unsigned(2)); mode {
	case tagName:
		f.addName(c, c.varint(maxID))
	case tagAttribute:
		file := c.varint(maxID)
		if f.attributes[file] == nil {
			f.attributes[file] = map[string]Stream{}
		}
		f.attributes[file][string(c.rest)] = stream
	default:
		file := decodeFile(c, mode)
		file.ID, file.Stream = o.id, stream
		file.Written, file.Changed = o.stat.written, o.stat.changed
		file.WriteLocked, file.ReadLocked = o.stat.writeLocked, o.stat.readLocked
		f.files[o.id] = file
		f.addName(c, o.id)
	}
	return c.err
}

func (f *forest) addName(c *cursor, file uint64) {
	directory, text := c.varint(maxID), string(c.rest)
	if directory == 0 && text == "" {
		return
	}
	c.require(text != "" && text != "." && text != ".." && len(text) <= maxName && !strings.ContainsAny(text, "/\x00"),
		"a name is not allowed")
	f.names[directory] = append(f.names[directory], name{text, file})
}

func decodeFile(c *cursor, mode uint16) *File {
	kind := mode >> 12 & 7
	c.require(kind != 0, "a file has no kind")
	file := &File{Mode: kinds[kind] | fs.FileMode(mode&0o777)}
	for i, special := range []fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if mode&(0o1000<<i) != 0 {
			file.Mode |= special
		}
	}
	if mode>>15 == 1 {
		file.Accessed = time.Unix(0, c.signed())
	} else {
		file.Accessed = time.UnixMicro(int64(c.unsigned(7)))
	}
	file.UID = uint32(c.varint(math.MaxUint32))
	file.GID = uint32(c.varint(math.MaxUint32)) ^ file.UID
	if file.Mode&fs.ModeDevice != 0 {
		file.Device = uint32(c.varint(math.MaxUint32))
	}
	return file
}

// walk adds a file and all that is below it to paths.
func (f *forest) walk(paths map[string]*File, at string, id uint64) error {
	file := f.files[id]
	switch {
	case file == nil:
		return damaged("%q names object %d, which is no file", at, id)
	case paths[at] != nil:
		return damaged("two files are named %q", at)
	case file.Mode.IsDir() && f.visited[id]:
		return damaged("directory %q has two names", at)
	}
	paths[at], f.visited[id], file.Attributes = file, true, f.attributes[id]
	if !file.Mode.IsDir() {
		return nil
	}
	return f.walkEntries(paths, at, id)
}

func (f *forest) walkEntries(paths map[string]*File, at string, directory uint64) error {
	for _, n := range f.names[directory] {
		if err := f.walk(paths, path.Join(at, n.text), n.file); err != nil {
			return err
		}
	}
	return nil
}
