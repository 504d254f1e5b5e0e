package littlefs

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
)

func TestCommitsSuitTheVersionAndAnyUsualProgramSize(t *testing.T) {
	for version, forward := range map[string][]byte{"2.0": nil, "2.1": words(256, 0x015757DE)} {
		flash := edit.Blank(64 * layout.KiB)
		created(t, flash, edit.Options{Settings: edit.Settings{"version": version}})
		for i := range 20 {
			e := opened(t, flash)
			e.put(fmt.Sprint(i), "text")
			l, _, err := e.disk.fetch(rootPair)
			must(t, err)
			if super, _ := l.superblock(); super.version() != version || l.end%256 != 0 || l.end < 4096 && !bytes.Equal(l.forward, forward) {
				t.Fatalf("a log of %s says %s, and ends at %d with the forward checksum %x", version, super.version(), l.end, l.forward)
			}
		}
	}
}

func TestLogGoesOnOnlyWhereItsRestIsKnownToBeErased(t *testing.T) {
	for name, c := range map[string]struct {
		version string
		spoil   func(e editor, rest []byte)
		goesOn  bool
	}{
		"blank in 2.0":              {"2.0", func(editor, []byte) {}, true},
		"blank in 2.1":              {"2.1", func(editor, []byte) {}, true},
		"a stray bit":               {"2.0", func(_ editor, rest []byte) { rest[len(rest)-1]-- }, false},
		"a forward checksum in 2.0": {"2.0", func(e editor, _ []byte) { e.encoder.forward = forwardOfBlank(16); e.put("a", "") }, false},
		"none in 2.1":               {"2.1", func(e editor, _ []byte) { e.encoder.forward = nil; e.put("a", "") }, false},
		"a wrong one":               {"2.1", func(e editor, _ []byte) { e.encoder.forward = words(16, 0); e.put("a", "") }, false},
	} {
		flash := edit.Blank(64 * layout.KiB)
		c.spoil(created(t, flash, edit.Options{Settings: edit.Settings{"version": c.version}}), flash[4096+256:2*4096])
		e := opened(t, flash)
		before := e.head.revision
		if e.put("b", ""); (e.head.revision == before) != c.goesOn {
			t.Errorf("%s: the revision went from %d to %d", name, before, e.head.revision)
		}
	}
}

func TestUnknownAttributesOutliveChangesRenamesAndSplits(t *testing.T) {
	const mine, gone = tagAttribute + 'x', tagAttribute + 'y'
	m := newImage(512, 64)
	m.log(0, 1, m.superblock(version20), []item{{mine, 0, []byte("root's")}},
		small(1, "a", "old"), []item{{mine, 1, []byte("older")}, {gone, 1, nil}}, []item{{mine, 1, []byte("a's")}})
	e := opened(t, edit.Memory(m.data))
	e.mkdir("d")
	e.put("a", strings.Repeat("new", 300))
	e.move("a", "d/b")
	for i := range 40 {
		e.put(fmt.Sprint("d/a", i), "text")
		e.put("c", fmt.Sprint(i))
	}
	e = opened(t, edit.Memory(m.data))
	if got := e.attributes("d/b"); !maps.Equal(got, map[int]string{mine: "a's", gone: ""}) || e.attributes(".")[mine] != "root's" || len(e.at("d").pairs) < 2 {
		t.Errorf("the file has %v, and the root %v", got, e.attributes("."))
	}
}

func TestRemovedAttributeStaysRemoved(t *testing.T) {
	l := &log{}
	l.apply(newTag(tagSeconds, 0, 4), words(1e9))
	l.apply(newTag(tagSeconds, 0, maxDataSize+1), nil)
	if e := l.entries[0]; len(e.attributes) > 0 || !e.modTime.IsZero() {
		t.Errorf("it has %v", e.attributes)
	}
}

func TestTimesAreKeptAsTheVolumeKeepsThem(t *testing.T) {
	seconds, nanoseconds := words(uint32(noon.Unix()), 0), le.AppendUint64(nil, uint64(noon.UnixNano()))
	for name, c := range map[string]struct {
		has  item
		want map[int]string
		step time.Duration
	}{
		"4 bytes":     {item{tagSeconds, 1, words(1e9)}, map[int]string{tagSeconds: string(seconds[:4])}, time.Second},
		"no clock":    {item{tagSeconds, 1, words(0, 0)}, map[int]string{tagSeconds: string(seconds)}, time.Second},
		"MicroPython": {item{tagNanosecond, 1, words(0, 1<<28)}, map[int]string{tagNanosecond: string(nanoseconds)}, time.Nanosecond},
		"not a time":  {item{tagNanosecond, 1, words(7, 0)}, nil, 0},
	} {
		m := rooted(512, version20, small(1, "old", ""), []item{c.has})
		e := opened(t, edit.Memory(m.data))
		e.put("new", "")
		e.apply(edit.Change{File: e.at("old").id, Meta: edit.Meta{Modified: noon}})
		e = opened(t, edit.Memory(m.data))
		wantOld := c.want
		if c.want == nil {
			wantOld = map[int]string{c.has.kind: string(c.has.data)}
		}
		if !maps.Equal(e.attributes("new"), c.want) || !maps.Equal(e.attributes("old"), wantOld) || e.Traits().TimeStep != c.step {
			t.Errorf("%s: the files have %x and %x, in steps of %v", name, e.attributes("new"), e.attributes("old"), e.Traits().TimeStep)
		}
	}
}

func TestFileGetsABlockIfTheFirmwaresCacheMayBeSmaller(t *testing.T) {
	m := newImage(4096, 16)
	m.log(0, 1, m.superblock(version20), small(1, "a", strings.Repeat("x", 16)), m.large(2, "b", strings.Repeat("x", 40), 2))
	for volume, limit := range map[*image]int{&m: 16, new(rooted(4096, version20)): 64} {
		e := opened(t, edit.Memory(volume.data))
		before := e.freeBlocks()
		e.put("within", strings.Repeat("x", limit))
		if e.put("beyond", strings.Repeat("x", limit+1)); e.freeBlocks() != before-1 {
			t.Errorf("files of %d and %d bytes took %d blocks", limit, limit+1, before-e.freeBlocks())
		}
	}
}

func TestFirstChangeFinishesWhatAPowerLossLeft(t *testing.T) {
	share := func(state globalState) []item { return []item{{tagMove, noID, state[:]}} }
	listed := slices.Concat(directory(1, "d", 2), tail(tagSoftTail, 2))
	for name, c := range map[string]struct {
		root   []item
		blocks map[int][]item
		want   findertest.Files
		free   int64
	}{
		"a rename": {
			slices.Concat(listed, small(2, "to", "text"), share(moveFrom(pair{3, 2}, 0))),
			map[int][]item{2: slices.Concat(small(0, "from", "text"), small(1, "other", ""))}, findertest.Files{"to": "text", "d/other": ""}, 12,
		},
		"a rename that empties a pair": {
			slices.Concat(small(1, "to", "text"), tail(tagHardTail, 2), share(moveFrom(pair{2, 3}, 0))),
			map[int][]item{2: small(0, "z", "text")}, findertest.Files{"to": "text"}, 14,
		},
		"a rename from a pair that is gone": {share(moveFrom(pair{8, 9}, 0)), nil, findertest.Files{}, 14},
		"an orphan":                         {tail(tagSoftTail, 2), map[int][]item{2: share(orphansFlag)}, findertest.Files{}, 14},
		"a replaced block": {
			slices.Concat(named(tagDirectory, 1, "d", tagPair, words(7, 2)), directory(2, "e", 4), tail(tagSoftTail, 4), share(orphansFlag)),
			map[int][]item{2: small(0, "a", "stale"), 4: tail(tagSoftTail, 2), 7: small(0, "a", "fresh")}, findertest.Files{"d/a": "fresh"}, 10,
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := rooted(512, version20, c.root)
			for number, items := range c.blocks {
				m.log(number, uint32(number), items)
			}
			e := opened(t, edit.Memory(m.data))
			wantUnwritten(t, m.data, func() { must(t, errors.Join(e.Fits(e.writing("new", "")), e.Sync())) })
			e.put("new", "")
			c.want["new"] = ""
			wantTidy(t, m.data, c.want)
			if again := opened(t, edit.Memory(m.data)); e.freeBlocks() != c.free || again.freeBlocks() != c.free {
				t.Errorf("%d blocks are free, and %d when opened again", e.freeBlocks(), again.freeBlocks())
			}
		})
	}
}

func TestWhatLittlefsCannotHoldIsRefused(t *testing.T) {
	flash := edit.Blank(64 * layout.KiB)
	e := created(t, flash, edit.Options{Settings: edit.Settings{"name_max": "8", "file_max": "100"}})
	e.put("12345678", strings.Repeat("x", 100))
	for want, change := range map[error]edit.Change{
		edit.ErrNameTooLong: {Dir: edit.Root, Name: "123456789"},
		edit.ErrTooLarge:    {Dir: edit.Root, Name: "a", Size: 101},
		fs.ErrInvalid:       {Dir: edit.Root, Name: "a\x00"},
		fs.ErrExist:         {Dir: edit.Root, Name: "12345678"},
		fs.ErrPermission:    {Dir: edit.Root, Name: "a", Meta: edit.Meta{Mode: fs.ModeSymlink}},
	} {
		wantUnwritten(t, flash, func() {
			_, err := e.Apply(change)
			wantError(t, err, want, "")
			wantError(t, e.Fits(change), want, "")
		})
	}
	wantError(t, e.Rename(edit.Root, "12345678", edit.Root, "123456789"), edit.ErrNameTooLong, "8 bytes")
}

// A watchedFlash notes its writes.
type watchedFlash struct {
	edit.Memory
	calls      []byte // their initials
	erases     map[int64]int
	programmed int
	fault      error
}

func watched(size int64) *watchedFlash {
	return &watchedFlash{Memory: edit.Blank(size), erases: map[int64]int{}}
}

func (f *watchedFlash) Program(offset int64, p []byte) error {
	f.calls, f.programmed = append(f.calls, 'P'), f.programmed+len(p)
	return errors.Join(f.Memory.Program(offset, p), f.fault)
}

func (f *watchedFlash) Erase(r layout.Range) error {
	f.calls = append(f.calls, 'E')
	f.erases[r.Start]++
	return f.Memory.Erase(r)
}

func (f *watchedFlash) Sync() error {
	f.calls = append(f.calls, 'S')
	return nil
}

func TestAppendCopiesOneBlockAndSyncsAroundItsCommit(t *testing.T) {
	const size = 100_000
	flash := watched(layout.MiB)
	created(t, flash.Memory, edit.Options{}).put("log", strings.Repeat("x", size))
	e := opened(t, flash)
	e.apply(edit.Change{File: e.at("log").id, Keep: size, Size: size + 1, Pieces: []edit.Piece{{Offset: size, Data: []byte("y")}}})
	e.apply(edit.Change{File: e.at("log").id, Keep: size + 1, Size: size + 1, Meta: edit.Meta{Modified: noon}})
	if string(flash.calls) != "EPSPS" || flash.programmed > 4096 {
		t.Errorf("the calls were %s, for %d bytes", flash.calls, flash.programmed)
	}
}

func TestNothingIsWrittenAfterAFaultOfTheFlash(t *testing.T) {
	flash := watched(64 * layout.KiB)
	e := created(t, flash, edit.Options{})
	e.put("a", "")
	flash.fault = fs.ErrClosed
	wantError(t, e.Rename(edit.Root, "a", edit.Root, "b"), fs.ErrClosed, "")
	flash.fault = nil
	wantUnwritten(t, flash.Memory, func() { wantError(t, e.Remove(edit.Root, "a"), fs.ErrClosed, "") })
}

func TestEntryThatIsWrittenOverAndOverWearsNoBlockOut(t *testing.T) {
	for _, name := range []string{"count", "d/count"} {
		flash := watched(32 * 512)
		e := created(t, flash, edit.Options{Settings: edit.Settings{"block_size": "512"}})
		e.mkdir("d")
		for i := range 20_000 {
			if e.put(name, fmt.Sprint(i)); i%50 == 0 {
				e = opened(t, flash)
			}
		}
		wantTidy(t, flash.Memory, findertest.Files{name: "19999"})
		if most := slices.Max(slices.Collect(maps.Values(flash.erases))); most > 3*levelEvery || e.freeBlocks() < 24 {
			t.Errorf("%s: a block was erased %d times, and %d are free", name, most, e.freeBlocks())
		}
	}
}
