package littlefs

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

var noon = time.Date(2026, time.March, 4, 12, 0, 0, 5, time.UTC)

// An editor changes a volume by path.
type editor struct {
	*store
	t testing.TB
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err, want error, text string) {
	t.Helper()
	if !errors.Is(err, want) || !strings.Contains(err.Error(), text) {
		t.Errorf("the error is %v, want %q with %q", err, want, text)
	}
}

func opened(t testing.TB, flash edit.Flash) editor {
	t.Helper()
	s, err := open(flash, edit.Options{})
	must(t, err)
	return editor{s.(*store), t}
}

func created(t testing.TB, flash edit.Flash, o edit.Options) editor {
	t.Helper()
	s, err := create(flash, o)
	must(t, err)
	return editor{s.(*store), t}
}

func (e editor) at(name string) *node {
	n := e.root()
	for element := range strings.SplitSeq(name, "/") {
		if element != "." {
			n = n.children[element]
		}
	}
	return n
}

// writing returns the change that gives a file these contents.
func (e editor) writing(name, text string) edit.Change {
	change := edit.Change{Meta: edit.Meta{Modified: noon}, Size: int64(len(text)), Pieces: []edit.Piece{{Data: []byte(text)}}}
	if n := e.at(name); n != nil {
		change.File = n.id
	} else {
		change.Dir, change.Name = e.at(path.Dir(name)).id, path.Base(name)
	}
	return change
}

func (e editor) apply(change edit.Change) {
	e.t.Helper()
	_, err := e.Apply(change)
	must(e.t, err)
}

func (e editor) put(name, text string) {
	e.t.Helper()
	e.apply(e.writing(name, text))
}

func (e editor) mkdir(name string) {
	e.t.Helper()
	e.apply(edit.Change{Dir: e.at(path.Dir(name)).id, Name: path.Base(name), Meta: edit.Meta{Mode: fs.ModeDir}})
}

func (e editor) remove(name string) {
	e.t.Helper()
	must(e.t, e.Remove(e.at(path.Dir(name)).id, path.Base(name)))
}

func (e editor) move(name, newName string) {
	e.t.Helper()
	must(e.t, e.Rename(e.at(path.Dir(name)).id, path.Base(name), e.at(path.Dir(newName)).id, path.Base(newName)))
}

func (e editor) freeBlocks() int64 {
	e.t.Helper()
	must(e.t, e.survey())
	return e.space.free
}

func (e editor) attributes(name string) map[int]string {
	all := map[int]string{}
	for _, a := range e.at(name).slot().entry().attributes {
		all[a.kind] = string(a.data)
	}
	return all
}

// wantTidy checks that a scan finds these files, and that nothing is left half done.
func wantTidy(t testing.TB, data []byte, want findertest.Files) {
	t.Helper()
	findertest.WantFiles(t, sample.Only(t, Find(data)), want)
	if loose := opened(t, edit.Memory(data)).loose; !loose.isTidy() {
		t.Errorf("left half done: %+v", loose)
	}
}

// wantUnwritten checks that do leaves data as it is.
func wantUnwritten(t testing.TB, data []byte, do func()) {
	t.Helper()
	before := bytes.Clone(data)
	if do(); !bytes.Equal(data, before) {
		t.Error("the volume was written")
	}
}
