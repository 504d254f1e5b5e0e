package spiffs

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/internal/findertest"
)

// live takes seeded steps, with so many Syncs that blocks grow hot, and returns what the volume should hold.
func (b *workbench) live(seed uint64, steps int, afterSync func()) map[string]string {
	random, want := rand.New(rand.NewPCG(seed, 0)), b.contents()
	anyName := func() string { return fmt.Sprint([]string{"", "www/"}[random.IntN(2)], "f", random.IntN(6)) }
	for step := range steps {
		name, other := anyName(), anyName()
		old, exists := want[name]
		switch kind := random.IntN(8); {
		case kind == 0 && exists:
			b.unlink(name)
			delete(want, name)
		case kind == 1 && exists && other != name:
			must(b.t, b.tryRename(name, other))
			delete(want, name)
			want[other] = old
		default:
			keep := []int{0, len(old), random.IntN(len(old) + 1)}[random.IntN(3)]
			added := bytes.Repeat([]byte{byte(step)}, random.IntN(2<<random.IntN(16)))
			if err := b.tryWrite(name, keep, added); !errors.Is(err, edit.ErrNoSpace) {
				must(b.t, err)
				want[name] = old[:keep] + string(added)
			}
		}
		if random.IntN(3) > 0 || step == steps-1 {
			must(b.t, b.Sync())
			afterSync()
		}
	}
	return want
}

func TestEverySyncLeavesWhatFirmwareNeeds(t *testing.T) {
	for name, o := range presets {
		for seed := range uint64(6) {
			t.Run(fmt.Sprint(name, "/seed=", seed), func(t *testing.T) {
				o.NoReserve = seed%2 == 1
				b := created(t, 64*layout.KiB, o)
				want := b.live(seed, 500, func() {
					if r := b.commit(); r.freeBlocks < min(keptFree, (b.capacity()-len(r.live))/b.usablePages()) {
						t.Fatalf("%d blocks are free, with %d pages in use", r.freeBlocks, len(r.live))
					}
				})
				if got := opened(t, b.image, o).contents(); !maps.Equal(got, want) {
					t.Errorf("it has %.20q, want %.20q", got, want)
				}
			})
		}
	}
}

// SPIFFS's own code mounted these, found nothing to repair, read every file, and went on writing. If
// the store comes to write other bytes, that must be tried again.
func TestStoreWritesTheVolumesThatSPIFFSAccepted(t *testing.T) {
	for name, o := range presets {
		b := created(t, 96*layout.KiB, o)
		b.write("long", string(bytes.Repeat([]byte("a file with two index pages\n"), 1000)))
		b.write("empty", "")
		b.wantScan(b.live(1, 200, func() {}))
		if !bytes.Equal(b.image, findertest.Stored(t, "accepted-"+name)) {
			t.Errorf("the volume for %s differs", name)
		}
	}
}

func TestNewVolumeIsWhatSPIFFSFormats(t *testing.T) {
	for name, o := range presets {
		b := created(t, 320*layout.KiB, o)
		if b.commit(); !bytes.Equal(b.image, findertest.Stored(t, "formatted-"+name)) {
			t.Errorf("the volume for %s differs", name)
		}
	}
}

func TestSmallChangesRewriteFewSectors(t *testing.T) {
	b := created(t, layout.MiB, asESP32)
	for i := range 8 {
		b.write(fmt.Sprint("f", i), noise(i, 60_000))
	}
	b.write("config", "old")
	b.commit()
	b = opened(t, b.image, noFlags)
	patch := edit.Change{File: b.find("f3"), Keep: 60_000, Size: 60_000, Pieces: []edit.Piece{{Offset: 9000, Data: []byte("x")}}}
	for _, c := range []struct {
		name   string
		most   int
		change func()
	}{
		{"the same bytes", 0, func() { b.write("f1", noise(1, 60_000)) }},
		{"an empty directory", 0, func() { b.dir("dir") }},
		{"a byte", 1, func() { _, err := b.Apply(patch); must(t, err) }},
		{"a rename", 1, func() { must(t, b.tryRename("f2", "dir/f2")) }},
		{"a small file", 1, func() { b.write("config", "new") }},
		{"an append", 4, func() { must(t, b.tryWrite("f0", 60_000, make([]byte, 300))) }},
		{"a new file of 10 sectors", 12, func() { b.write("new", noise(9, 37_000)) }},
	} {
		if sectors := b.sectorsChangedBy(c.change); len(sectors) > c.most {
			t.Errorf("%s changes the sectors %v, want at most %d", c.name, sectors, c.most)
		}
	}
}

func TestFileThatIsWrittenAgainAndAgainSpreadsItsWear(t *testing.T) {
	const syncs = 1000
	for name, o := range presets {
		b, erases := created(t, 128*layout.KiB, o), map[int]int{}
		b.write("cold", noise(0, 30_000))
		for i := range syncs {
			for _, sector := range b.sectorsChangedBy(func() { b.write("state", fmt.Sprint(i)) }) {
				erases[sector]++
			}
		}
		if most := slices.Max(slices.Collect(maps.Values(erases))); most > syncs/10 {
			t.Errorf("%s: one sector is erased %d times in %d", name, most, syncs)
		}
		b.wantScan(map[string]string{"cold": noise(0, 30_000), "state": fmt.Sprint(syncs - 1)})
	}
}

func TestEraseCountsWrapBelowTheirLimit(t *testing.T) {
	m := format(esp32, 64*layout.KiB)
	m.write(1, "/a", "text")
	m.stamp(3, stampWrap-2)
	b := opened(t, m.data, noFlags)
	b.write("b", noise(0, 30_000))
	b.unlink("b")
	if r := b.commit(); r.freeBlocks != b.blocks-1 {
		t.Errorf("%d blocks are free", r.freeBlocks)
	}
}

func TestFullVolumeLeavesAQuarterToTheCollector(t *testing.T) {
	b := created(t, layout.MiB, asESP32)
	usage, _ := b.Usage()
	b.write("all", noise(0, int(usage.Free)))
	wantError(t, b.tryWrite("all", int(usage.Free), []byte{1}), edit.ErrNoSpace, "-o reserve=66 ")
	if free := b.commit().freeBlocks; free != 67 {
		t.Errorf("%d blocks are free", free)
	}
	must(t, opened(t, b.image, with(noFlags, edit.Settings{"reserve": "66"})).tryWrite("all", int(usage.Free), []byte{1}))
}

func TestVolumeFilledToTheBrimCanBeChangedAndGetsItsFreeBlocksBack(t *testing.T) {
	for name, o := range presets {
		t.Run(name, func(t *testing.T) {
			o.NoReserve = true
			b := created(t, 64*layout.KiB, o)
			for i := range b.capacity() / 3 {
				b.write(fmt.Sprint("f", i), noise(i, 400))
			}
			b.commit()
			b = opened(t, b.image, edit.Options{Bordered: true})
			wantError(t, b.tryWrite("more", 0, nil), edit.ErrNoSpace, "")
			b.write("f1", noise(99, 500))
			b.write("f2", "shorter")
			must(t, b.tryRename("f3", "dir/f3"))
			b.commit()
			b.wantScan(b.contents())
			for i := 4; i < 80; i += 6 {
				b.unlink(fmt.Sprint("f", i))
			}
			if free := b.commit().freeBlocks; free != keptFree {
				t.Errorf("%d blocks are free", free)
			}
			b.wantScan(b.contents())
		})
	}
}

func TestFirmwareIsLeftSomeIDs(t *testing.T) {
	b := created(t, layout.MiB, asESP32)
	for i := range 2032 {
		b.write(fmt.Sprint(i), "")
	}
	wantError(t, b.tryWrite("more", 0, nil), edit.ErrNoSpace, "2032 files")
}

func FuzzOpen(f *testing.F) {
	for _, name := range []string{"half-done-rename", "truncate-then-remove", "half-written-header"} {
		f.Add(findertest.Stored(f, name), true)
	}
	f.Fuzz(func(t *testing.T, image []byte, bordered bool) {
		image = bytes.Clone(image)
		s, err := open(edit.Memory(image), edit.Options{Preset: espIDF, Bordered: bordered, NoReserve: true})
		if err != nil {
			return
		}
		b := &workbench{s.(*store), t, image}
		want := b.contents()
		if b.find("fuzz") != notFound || b.tryWrite("fuzz", 0, make([]byte, 600)) != nil {
			return
		}
		b.unlink("fuzz")
		if must(t, b.Sync()); !maps.Equal(b.contents(), want) {
			t.Error("the other files have changed")
		}
	})
}

// BenchmarkBuild makes a volume of 4 MiB from 300 files of 3 MiB in all.
func BenchmarkBuild(b *testing.B) {
	text := noise(0, 3*layout.MiB/300)
	b.SetBytes(3 * layout.MiB)
	for b.Loop() {
		w := created(b, 4*layout.MiB, edit.Options{NoReserve: true})
		for i := range 300 {
			w.write(fmt.Sprint("www/", i), text)
		}
		must(b, w.Sync())
	}
}

// BenchmarkAppend commits a line to a file of 10 MiB.
func BenchmarkAppend(b *testing.B) {
	const size = 10 * layout.MiB
	w := created(b, 15*layout.MiB, asESP32)
	w.write("log", noise(0, size))
	for i := 0; b.Loop(); i++ {
		must(b, w.tryWrite("log", size+i%1000*100, make([]byte, 100)))
		must(b, w.Sync())
	}
}
