package files_test

import (
	"bytes"
	"cmp"
	"io/fs"
	"maps"
	"path"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/files"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// nameCost is the room that a name takes in a memoryStore.
const nameCost = 16

// A memoryStore keeps no more than the contract says, and fails the test of a caller who breaks it.
// A change needs room for its new bytes beside the old ones.
type memoryStore struct {
	t        *testing.T
	traits   edit.Traits
	capacity int64
	files    map[edit.ID]*storedFile
	lastID   edit.ID

	synced    map[string]string // by path, what a power loss would leave
	calls     map[string]int
	mostAsked int   // changes in one call of Fits
	failure   error // of the flash
}

type storedFile struct {
	edit.Info
	data    []byte
	entries map[string]edit.ID
}

func newStore(t *testing.T, traits edit.Traits, capacity int64) *memoryStore {
	traits.MaxName = cmp.Or(traits.MaxName, 31)
	root := &storedFile{Info: edit.Info{Meta: edit.Meta{Mode: fs.ModeDir}}, entries: map[string]edit.ID{}}
	return &memoryStore{
		t: t, traits: traits, capacity: capacity, files: map[edit.ID]*storedFile{edit.Root: root}, lastID: edit.Root, calls: map[string]int{},
	}
}

func (s *memoryStore) require(holds bool, rule string) {
	s.t.Helper()
	if !holds {
		s.t.Fatalf("the store's caller breaks a rule: %s", rule)
	}
}

func (s *memoryStore) file(id edit.ID) *storedFile {
	s.require(s.files[id] != nil, "only IDs that exist")
	return s.files[id]
}

func (s *memoryStore) call(name string) error {
	s.calls[name]++
	return s.failure
}

func (s *memoryStore) changes() int {
	return s.calls["Apply"] + s.calls["Remove"] + s.calls["Rename"] + s.calls["Link"] + s.calls["Sync"]
}

func (s *memoryStore) free() int64 {
	free := s.capacity
	for _, f := range s.files {
		free -= f.Size + nameCost*int64(len(f.entries))
	}
	return free
}

func (s *memoryStore) Traits() edit.Traits   { return s.traits }
func (*memoryStore) Settings() edit.Settings { return nil }

func (s *memoryStore) Usage() (edit.Usage, error) {
	return edit.Usage{Capacity: s.capacity, Free: max(s.free()-nameCost, 0)}, s.call("Usage")
}

func (s *memoryStore) Stat(id edit.ID) (edit.Info, error) { return s.file(id).Info, s.call("Stat") }

func (s *memoryStore) List(dir edit.ID) (entries []edit.Entry, err error) {
	for name, id := range s.file(dir).entries {
		entries = append(entries, edit.Entry{Name: name, ID: id})
	}
	return entries, s.call("List")
}

func (s *memoryStore) ReadAt(id edit.ID, p []byte, offset int64) error {
	s.require(copy(p, s.file(id).data[offset:]) == len(p), "reads lie within a file")
	return s.call("ReadAt")
}

func (s *memoryStore) Fits(changes ...edit.Change) error {
	s.mostAsked = max(s.mostAsked, len(changes))
	// Like a log, it promises nothing when it is full.
	return cmp.Or(s.call("Fits"), s.check(1, changes...))
}

func (s *memoryStore) check(needed int64, changes ...edit.Change) error {
	for _, c := range changes {
		if c.File == 0 {
			if needed += nameCost; len(c.Name) > s.traits.MaxName {
				return edit.ErrNameTooLong
			}
		}
		end := int64(-1)
		for _, piece := range c.Pieces {
			s.require(piece.Offset > end && len(piece.Data) > 0 && piece.Range().End <= c.Size, "pieces are in order, apart and within the size")
			end = piece.Range().End
		}
		for _, r := range c.Changed() {
			needed += r.Size()
		}
	}
	if needed > s.free() {
		return edit.ErrNoSpace
	}
	return nil
}

func (s *memoryStore) Apply(c edit.Change) (edit.ID, error) {
	if err := cmp.Or(s.call("Apply"), s.check(0, c)); err != nil {
		return 0, err
	}
	f := &storedFile{Info: edit.Info{Links: 1}, entries: map[string]edit.ID{}}
	if c.File != 0 {
		f = s.file(c.File)
	}
	s.require(c.Keep <= min(f.Size, c.Size), "only bytes that exist are kept")
	data := make([]byte, c.Size)
	must(s.t, c.ReadAt(data, 0, func(p []byte, offset int64) error { return s.ReadAt(c.File, p, offset) }))
	if s.traits.Keys && c.Mode.IsRegular() {
		if c.KeyType = cmp.Or(c.KeyType, f.KeyType, "string"); c.KeyType == "number" {
			number, err := strconv.ParseInt(strings.TrimSpace(string(data)), 0, 64)
			if err != nil {
				return 0, fs.ErrInvalid
			}
			data = strconv.AppendInt(nil, number, 10)
		}
	}
	if s.traits.TimeStep == 0 {
		c.Modified = time.Time{}
	}
	f.Meta, f.Size, f.data = c.Meta, int64(len(data)), data
	if c.File != 0 {
		return c.File, nil
	}
	s.lastID++
	s.files[s.lastID] = f
	s.name(c.Dir, c.Name, s.lastID)
	return s.lastID, nil
}

func (s *memoryStore) name(dir edit.ID, name string, id edit.ID) {
	for other := range s.file(dir).entries {
		s.require(other != name && (s.traits.Fold == nil || s.traits.Fold(other) != s.traits.Fold(name)), "no name is made that is there")
	}
	s.file(dir).entries[name] = id
}

func (s *memoryStore) unname(dir edit.ID, name string) {
	id := s.file(dir).entries[name]
	s.require(len(s.file(id).entries) == 0, "only empty directories go")
	delete(s.file(dir).entries, name)
	if s.file(id).Links--; s.file(id).Links == 0 {
		delete(s.files, id)
	}
}

func (s *memoryStore) Remove(dir edit.ID, name string) error {
	if s.call("Remove") == nil {
		s.unname(dir, name)
	}
	return s.failure
}

func (s *memoryStore) Rename(dir edit.ID, name string, newDir edit.ID, newName string) error {
	if len(newName) > s.traits.MaxName {
		return edit.ErrNameTooLong
	}
	if s.call("Rename") != nil {
		return s.failure
	}
	id := s.file(dir).entries[name]
	if victim := s.file(newDir).entries[newName]; victim != 0 {
		s.require(s.file(victim).Mode.IsDir() == s.file(id).Mode.IsDir(), "a file and a directory never replace each other")
		s.unname(newDir, newName)
	}
	delete(s.file(dir).entries, name)
	s.name(newDir, newName, id)
	return nil
}

func (s *memoryStore) Sync() error {
	if s.call("Sync") == nil {
		s.synced = s.contents(edit.Root, ".")
	}
	return s.failure
}

// contents returns the files below a directory by path, and "/" for each directory.
func (s *memoryStore) contents(dir edit.ID, at string) map[string]string {
	all := map[string]string{}
	for name, id := range s.file(dir).entries {
		if all[path.Join(at, name)] = string(s.file(id).data); s.file(id).Mode.IsDir() {
			all[path.Join(at, name)] = "/"
			maps.Copy(all, s.contents(id, path.Join(at, name)))
		}
	}
	return all
}

// add puts a file in the root, as firmware would.
func (s *memoryStore) add(name, data, keyType string) {
	_, err := s.Apply(edit.Change{
		Dir: edit.Root, Name: name, Meta: edit.Meta{KeyType: keyType}, Size: int64(len(data)), Pieces: []edit.Piece{{Data: []byte(data)}},
	})
	must(s.t, err, s.Sync())
	clear(s.calls)
}

type linkingStore struct{ *memoryStore }

func (s linkingStore) Link(dir edit.ID, name string, file edit.ID) error {
	if err := cmp.Or(s.call("Link"), s.check(nameCost)); err != nil {
		return err
	}
	s.name(dir, name, file)
	s.file(file).Links++
	return nil
}

var user = volume.Owner{UID: 1000, GID: 100}

func open(t *testing.T, store edit.Store) (files.System, *volume.ManualClock) {
	t.Helper()
	clock := volume.NewManualClock(time.Unix(1e9, 0))
	system, err := files.Edit(store, files.Options{Clock: clock, Owner: user})
	must(t, err)
	return system, clock
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
}

func filler(size int) []byte { return bytes.Repeat([]byte("x"), size) }
