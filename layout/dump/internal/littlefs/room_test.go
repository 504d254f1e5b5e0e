package littlefs

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
	"github.com/flashfs/flashfs/layout/dump/internal/sample"
)

func (e editor) fill(name string) {
	e.t.Helper()
	e.put(name, strings.Repeat("x", int(e.super.capacity(e.space.spare()))))
}

func TestReserveIsOnlyLent(t *testing.T) {
	e := created(t, edit.Blank(64*4096), edit.Options{})
	e.put("config", strings.Repeat("a", 5000))
	if e.fill("rest"); e.freeBlocks() != 4 {
		t.Errorf("%d blocks are left", e.freeBlocks())
	}
	wantError(t, e.Fits(e.writing("more", strings.Repeat("x", 100))), edit.ErrNoSpace, "")
	must(t, e.Fits(e.writing("config", strings.Repeat("b", 6000)), e.writing("tiny", "x")))
	e.put("config", strings.Repeat("b", 6000))
}

func TestVolumeWithNoFreeBlockAndFullPairsCanBeEmptied(t *testing.T) {
	flash := edit.Blank(32 * 256)
	e := created(t, flash, edit.Options{Settings: edit.Settings{"block_size": "256", "time": "none"}, NoReserve: true})
	e.mkdir("a")
	e.mkdir("b")
	for i := range 40 {
		e.put(fmt.Sprint("b/", i), "x")
	}
	e.fill("large")
	for i := 0; e.Fits(e.writing(fmt.Sprint("z", i), "")) == nil; i++ {
		e.put(fmt.Sprint("z", i), "")
	}
	s, err := open(flash, edit.Options{Settings: edit.Settings{"time": "seconds64"}})
	must(t, err)
	if e = (editor{s.(*store), t}); e.freeBlocks() > 0 {
		t.Fatal("it is not full")
	}
	size := e.at("large").slot().entry().size() - 1
	e.apply(edit.Change{File: e.at("large").id, Keep: size, Size: size, Meta: edit.Meta{Modified: noon}})
	for _, dir := range []*node{e.at("b"), e.root()} {
		entries, _ := e.List(dir.id)
		for _, old := range entries {
			must(t, e.Remove(dir.id, old.Name))
		}
	}
	if wantTidy(t, flash, findertest.Files{}); e.freeBlocks() != 30 {
		t.Errorf("%d blocks are free", e.freeBlocks())
	}
}

func TestDirectoryCanBeRemovedBehindAPairThatIsFullToItsLastByte(t *testing.T) {
	flash := edit.Blank(8 * 256)
	e := created(t, flash, edit.Options{Settings: edit.Settings{"block_size": "256", "time": "none"}, NoReserve: true})
	e.mkdir("gone")
	e.mkdir("full")
	e.fill("rest")
	brim := &entry{kind: tagFile, name: []byte("f"), storage: tagInline, data: make([]byte, 256-33)}
	must(t, e.compact(e.at("full").pairs[0].update(), [][]*entry{{brim}}))
	opened(t, flash).remove("gone")
	if e = opened(t, flash); !e.loose.state.isZero() || e.at("gone") != nil {
		t.Fatalf("the global state is %x", e.loose.state)
	}
	e.remove("rest")
	e.remove("full/f")
	e = opened(t, flash)
	e.remove("full")
	if wantTidy(t, flash, findertest.Files{}); e.freeBlocks() != 6 {
		t.Errorf("%d blocks are free", e.freeBlocks())
	}
}

func TestBatchThatFitsDoesSoInAnyOrder(t *testing.T) {
	for seed := range uint64(150) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			random, blockSize := rand.New(rand.NewPCG(seed, 0)), 128<<(seed%4)
			e := created(t, edit.Blank(int64(48*blockSize)), edit.Options{Settings: edit.Settings{"block_size": fmt.Sprint(blockSize)}, NoReserve: seed%3 == 0})
			e.head.revision = levelEvery - uint32(seed%20)
			for range 12 {
				batch := e.fittingBatch(random)
				random.Shuffle(len(batch), func(i, j int) { batch[i], batch[j] = batch[j], batch[i] })
				for _, change := range batch {
					e.apply(change)
				}
			}
			if e.freeBlocks() < e.space.reserve {
				t.Errorf("%d blocks are left", e.freeBlocks())
			}
		})
	}
}

// fittingBatch draws changes to the root, and keeps those that Fits takes.
func (e editor) fittingBatch(random *rand.Rand) (batch []edit.Change) {
	drawn := map[string]bool{}
	for range random.IntN(30) {
		name := fmt.Sprint(random.IntN(40), strings.Repeat("n", random.IntN(2)*random.IntN(e.longestName()-1)))
		change := e.writing(name, strings.Repeat("x", random.IntN(4<<random.IntN(9))))
		if drawn[name] || change.File != 0 && e.at(name).isDirectory() {
			continue
		}
		if change.File == 0 && random.IntN(10) == 0 {
			change.Mode, change.Size, change.Pieces = fs.ModeDir, 0, nil
		}
		if drawn[name] = true; e.Fits(append(slices.Clip(batch), change)...) == nil {
			batch = append(batch, change)
		}
	}
	return batch
}

func TestNoPairGetsMoreEntriesThanLittlefsLeavesInOne(t *testing.T) {
	e := created(t, edit.Blank(16*64*layout.KiB), edit.Options{Settings: edit.Settings{"block_size": "64K"}, NoReserve: true})
	for i := range 600 {
		e.put(fmt.Sprint(i), "")
	}
	for _, m := range e.root().pairs {
		if len(m.entries) > maxEntries {
			t.Errorf("a pair has %d entries", len(m.entries))
		}
	}
}

func BenchmarkBuild(b *testing.B) {
	for _, files := range []int{300, 4000} {
		b.Run(fmt.Sprint(files, " files of 10K"), func(b *testing.B) {
			text := string(sample.Random(1, 10_000))
			b.SetBytes(int64(files * len(text)))
			for b.Loop() {
				e := created(b, edit.Blank(int64(files)*13*layout.KiB), edit.Options{})
				for i := range files {
					e.put(fmt.Sprint(i), text)
				}
			}
		})
	}
}
