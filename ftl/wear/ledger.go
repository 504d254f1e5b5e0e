package wear

import (
	"bytes"
	"fmt"
	"io/fs"
)

// A ledger keeps in memory what a volume's files should hold.
type ledger struct {
	files    map[string][]byte
	unsynced []change
	data     []byte // of the unsynced writes
	spare    []byte // the memory of the last file to go, for the next to come
}

type changeKind int

const (
	written changeKind = iota // which creates a missing file
	removed
	renamed
)

type change struct {
	kind     changeKind
	name, to string
	at       int64
	data     []byte
}

func (l *ledger) note(c change) {
	start := len(l.data)
	l.data = append(l.data, c.data...)
	c.data = l.data[start:]
	l.unsynced = append(l.unsynced, c)
}

// settle takes all changes so far as saved.
func (l *ledger) settle() {
	for _, c := range l.unsynced {
		l.apply(c)
	}
	l.unsynced, l.data = l.unsynced[:0], l.data[:0]
}

func (l *ledger) apply(c change) {
	contents, exists := l.files[c.name]
	switch c.kind {
	case written:
		if !exists {
			contents, l.spare = l.spare[:0], nil
		}
		contents = append(contents, make([]byte, max(0, int(c.at)-len(contents)))...)
		overwritten := copy(contents[c.at:], c.data)
		l.files[c.name] = append(contents, c.data[overwritten:]...)
	case renamed:
		l.spare, l.files[c.to] = l.files[c.to], contents
		delete(l.files, c.name)
	case removed:
		l.spare = contents
		delete(l.files, c.name)
	}
}

// verify compares fsys with the ledger, and returns the number of files. Of changes that were never
// settled, because the chip was full or gave out, any prefix may be there.
func (l *ledger) verify(fsys fs.FS) (int, error) {
	found, err := readAll(fsys)
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrMismatch, err)
	}
	for _, c := range l.unsynced {
		if l.compare(found) == nil {
			break
		}
		if stored := found[c.name]; c.kind == written && int64(len(stored)) >= c.at {
			partial := c
			partial.data = commonPrefix(c.data, stored[c.at:])
			if l.apply(partial); l.compare(found) == nil {
				break
			}
		}
		l.apply(c)
	}
	l.unsynced = nil
	return len(found), l.compare(found)
}

func (l *ledger) compare(found map[string][]byte) error {
	for name, want := range l.files {
		if got, ok := found[name]; !ok {
			return fmt.Errorf("%w: %q is missing", ErrMismatch, name)
		} else if !bytes.Equal(got, want) {
			return fmt.Errorf("%w: %q is wrong from byte %d", ErrMismatch, name, len(commonPrefix(got, want)))
		}
	}
	for name := range found {
		if _, ok := l.files[name]; !ok {
			return fmt.Errorf("%w: %q should not be there", ErrMismatch, name)
		}
	}
	return nil
}

func commonPrefix(a, b []byte) []byte {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return a[:n]
}

func readAll(fsys fs.FS) (map[string][]byte, error) {
	files := map[string][]byte{}
	return files, fs.WalkDir(fsys, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			files[name], err = fs.ReadFile(fsys, name)
		}
		return err
	})
}
