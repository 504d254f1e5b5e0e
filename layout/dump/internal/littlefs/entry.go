package littlefs

import (
	"bytes"
	"cmp"
	"slices"
	"time"
)

const skipListSize = 8 // the last block, and the size

// An entry is a file, a directory or a superblock, as its log describes it.
type entry struct {
	kind       int // of its name's tag
	name       []byte
	storage    int // the kind of the tag that data came in
	data       []byte
	attributes []attribute
	modTime    time.Time
	moving     bool // in version 1, a rename of it has begun
}

// An attribute is data that a program keeps with an entry.
type attribute struct {
	kind int // of its tag
	data []byte
}

// skipList returns the last block and the size of a file that lies in blocks, or zeros.
func (e *entry) skipList() (head uint32, size int64) {
	if e == nil || e.kind != tagFile || e.storage != tagSkipList || len(e.data) < skipListSize {
		return 0, 0
	}
	return le.Uint32(e.data), int64(le.Uint32(e.data[4:]))
}

func (e *entry) isDirectory() bool { return e != nil && e.kind == tagDirectory && e.storage == tagPair }

func (e *entry) isEmpty() bool {
	_, size := e.skipList()
	return len(e.data) == 0 || (e.storage == tagSkipList && size == 0)
}

// isListed reports whether e shows in its directory.
func (e *entry) isListed() bool { return e != nil && e.kind != tagSuperblock && e.storage != 0 }

// isWellFormed reports whether e is a file or a directory, and stored as one.
func (e *entry) isWellFormed() bool {
	switch {
	case e.isDirectory():
		return len(e.data) >= pairSize
	case e == nil || e.kind != tagFile:
		return false
	}
	return e.storage == tagInline || e.storage == tagSkipList && len(e.data) >= skipListSize
}

func (e *entry) size() int64 {
	if e.kind == tagFile && e.storage == tagInline {
		return int64(len(e.data))
	}
	_, size := e.skipList()
	return size
}

func (e *entry) setSkipList(head uint32, size int64) {
	e.storage, e.data = tagSkipList, le.AppendUint32(le.AppendUint32(nil, head), uint32(size))
}

func (e *entry) clone() *entry {
	other := *e
	other.attributes = slices.Clone(e.attributes)
	return &other
}

func (e *entry) setAttribute(kind int, data []byte) {
	e.removeAttribute(kind)
	e.attributes = append(e.attributes, attribute{kind, data})
	if kind == tagSeconds || kind == tagNanosecond {
		e.modTime = parseTime(kind, data)
	}
}

func (e *entry) removeAttribute(kind int) {
	e.attributes = slices.DeleteFunc(e.attributes, func(a attribute) bool { return a.kind == kind })
	if kind == tagSeconds || kind == tagNanosecond {
		e.modTime = time.Time{}
	}
}

// records returns all that a log must hold of e.
func (e *entry) records(id int) []record {
	return append([]record{{e.kind, id, e.name}}, e.recordsSince(&entry{}, id)...)
}

// recordsSince returns what a log must add to an older state of e, which has no attribute that e lacks.
func (e *entry) recordsSince(old *entry, id int) (records []record) {
	if e.storage != old.storage || !bytes.Equal(e.data, old.data) {
		records = append(records, record{e.storage, id, e.data})
	}
	for _, a := range e.attributes {
		if !slices.ContainsFunc(old.attributes, func(b attribute) bool { return a.kind == b.kind && bytes.Equal(a.data, b.data) }) {
			records = append(records, record{a.kind, id, a.data})
		}
	}
	return records
}

// logSize returns the bytes that the records of e take.
func (e *entry) logSize() int {
	size := tagBytes + len(e.name) + tagBytes + len(e.data)
	for _, a := range e.attributes {
		size += tagBytes + len(a.data)
	}
	return size
}

// compareNames gives the order of a directory. Of two names with a shared prefix, the longer comes first.
func compareNames(a, b []byte) int {
	shared := min(len(a), len(b))
	return cmp.Or(bytes.Compare(a[:shared], b[:shared]), cmp.Compare(len(b), len(a)))
}

// compareToName puts a superblock before all names.
func (e *entry) compareToName(name []byte) int {
	if e.kind == tagSuperblock {
		return -1
	}
	return compareNames(e.name, name)
}
