package fat

import (
	"bytes"
	"errors"
	"io/fs"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

var today = time.Date(2026, time.March, 4, 5, 6, 8, 0, time.UTC)

// An editor changes a volume in memory by paths, and ends the test at any error.
type editor struct {
	*store
	t    testing.TB
	data edit.Memory
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q with %q", err, kind, text)
	}
}

// optionsOf takes settings as "name=value".
func optionsOf(settings ...string) edit.Options {
	o := edit.Options{Settings: edit.Settings{}, Bordered: true, Now: today}
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		o.Settings[name] = value
	}
	return o
}

func opened(t testing.TB, data []byte, settings ...string) editor {
	t.Helper()
	s, err := Format.Open(edit.Memory(data), optionsOf(settings...))
	must(t, err)
	return editor{s.(*store), t, data}
}

func created(t testing.TB, size int64, settings ...string) editor {
	t.Helper()
	data := edit.Blank(size)
	s, err := Format.Create(data, optionsOf(settings...))
	must(t, err)
	must(t, s.Sync())
	return editor{s.(*store), t, data}
}

func refusal(data []byte, settings ...string) error {
	_, err := Format.Open(edit.Memory(data), optionsOf(settings...))
	return err
}

func (e editor) lookUp(name string) *node {
	if name == "." {
		return e.nodes[edit.Root]
	}
	return e.child(e.lookUp(path.Dir(name)), path.Base(name))
}

// writing returns the change that makes or replaces a file.
func (e editor) writing(name, text string) edit.Change {
	c := edit.Change{Dir: e.lookUp(path.Dir(name)).id, Name: path.Base(name), Size: int64(len(text))}
	if c.Modified = today; text != "" {
		c.Pieces = []edit.Piece{{Data: []byte(text)}}
	}
	if n := e.lookUp(name); n != nil {
		c.File = n.id
	}
	return c
}

func (e editor) write(name, text string) {
	e.t.Helper()
	_, err := e.Apply(e.writing(name, text))
	must(e.t, err)
}

func (e editor) mkdir(name string) {
	e.t.Helper()
	c := e.writing(name, "")
	c.Mode = fs.ModeDir
	_, err := e.Apply(c)
	must(e.t, err)
}

func (e editor) rm(name string) {
	e.t.Helper()
	must(e.t, e.Remove(e.lookUp(path.Dir(name)).id, path.Base(name)))
}

func (e editor) tryRename(from, to string) error {
	return e.Rename(e.lookUp(path.Dir(from)).id, path.Base(from), e.lookUp(path.Dir(to)).id, path.Base(to))
}

func (e editor) mv(from, to string) {
	e.t.Helper()
	must(e.t, e.tryRename(from, to))
}

func (e editor) shortNameOf(name string) string { return string(e.lookUp(name).entry().shortName()) }

// wantFiles syncs, and asks a scan.
func (e editor) wantFiles(want findertest.Files) {
	e.t.Helper()
	must(e.t, e.Sync())
	findertest.WantFiles(e.t, sample.Only(e.t, live(e.data)), want)
	opened(e.t, e.data)
}

// changedSectors returns the numbers of the flash sectors in which two images differ.
func changedSectors(before, after []byte) (numbers []int) {
	for at := 0; at < len(before); at += flashSector {
		if !bytes.HasPrefix(after[at:], before[at:min(at+flashSector, len(before))]) {
			numbers = append(numbers, at/flashSector)
		}
	}
	return numbers
}

// A meter counts the bytes that pass to and from a flash.
type meter struct {
	edit.Memory
	read, written int
}

func (m *meter) Read(offset int64, p []byte) error {
	m.read += len(p)
	return m.Memory.Read(offset, p)
}

func (m *meter) Program(offset int64, p []byte) error {
	m.written += len(p)
	return m.Memory.Program(offset, p)
}
