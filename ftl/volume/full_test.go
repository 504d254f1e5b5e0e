package volume_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
)

// A filling is a way to fill a volume.
type filling struct {
	name     string
	contents func(*rand.Rand, int) []byte
	size     func(capacity int) int
}

var fillings = []filling{
	{"large", noise, func(capacity int) int { return capacity / 3 }},
	{"tiny", noise, func(int) int { return 100 }},
	{"compressible", prose, func(capacity int) int { return capacity / 2 }},
	{"middling", noise, func(int) int { return 3000 }},
}

// A hoard is the files that were put on a volume, as far as their writes were accepted.
type hoard struct {
	*rig
	random *rand.Rand
	names  []string
	files  map[string][]byte
	made   int
}

func newHoard(r *rig) *hoard { return &hoard{rig: r, random: newRandom(0), files: map[string][]byte{}} }

// write reports whether all of data was accepted.
func (h *hoard) write(name string, offset int, data []byte) bool {
	h.t.Helper()
	h.clock.Advance(time.Millisecond)
	f, err := h.OpenFile(name, os.O_CREATE|os.O_WRONLY, 0o644)
	if errors.Is(err, volume.ErrNoSpace) {
		return false
	}
	must(h.t, err)
	if _, known := h.files[name]; !known {
		h.names = append(h.names, name)
	}
	count, err := f.WriteAt(data, int64(offset))
	if !errors.Is(err, volume.ErrNoSpace) {
		must(h.t, err)
	}
	h.files[name] = overwritten(h.files[name], offset, data[:count])
	must(h.t, f.Close())
	return count == len(data)
}

func (h *hoard) fill(with filling) {
	h.t.Helper()
	size := with.size(int(h.Usage().Capacity))
	for h.made++; h.write(fmt.Sprint(h.made), 0, with.contents(h.random, size)); {
		h.made++
	}
}

func (h *hoard) removeOneIn(n int) {
	h.t.Helper()
	var kept []string
	for _, name := range h.names {
		if h.random.IntN(n) > 0 {
			kept = append(kept, name)
			continue
		}
		must(h.t, h.Remove(name))
		delete(h.files, name)
	}
	h.names = kept
}

func (h *hoard) verify() {
	h.t.Helper()
	for name, data := range h.files {
		h.wantFile(name, data)
	}
	if entries, err := h.ReadDir("."); len(entries) != len(h.files) {
		h.t.Fatalf("%d files, %v; want %d", len(entries), err, len(h.files))
	}
}

func TestFullVolumeNeverWedgesAndGivesAllItsRoomBack(t *testing.T) {
	for _, on := range []target{tinySST25, middleOfVEN25, smallSST26} {
		t.Run(on.String(), func(t *testing.T) {
			t.Parallel()
			h := newHoard(newRig(t, on))
			empty := h.Usage()
			for round := range 100 {
				h.fill(fillings[round%len(fillings)])
				if free := h.Usage().Free; free > overhead {
					t.Fatalf("round %d: full with %d bytes free", round, free)
				}
				h.overwriteAndShrink()
				if round%3 == 0 {
					h.remount()
				}
				h.verify()
				if round%5 < 4 {
					h.removeOneIn(2)
					continue
				}
				if h.removeOneIn(1); !sameRoom(h.Usage().Free, empty.Free) {
					t.Fatalf("round %d: df shows %+v, and at first %+v", round, h.Usage(), empty)
				}
			}
		})
	}
}

func (h *hoard) overwriteAndShrink() {
	h.t.Helper()
	for range 10 {
		name := pick(h.random, h.names...)
		offset := h.random.IntN(len(h.files[name]) + 1)
		if h.random.IntN(4) > 0 {
			h.write(name, offset, noise(h.random, 1+h.random.IntN(200)))
			continue
		}
		must(h.t, second(h.node(name).SetAttr(volume.Update{Size: new(int64(offset))})))
		h.files[name] = h.files[name][:offset]
	}
}

// cram takes up the last bytes of a volume.
func (h *hoard) cram() {
	h.t.Helper()
	h.fill(fillings[0])
	for _, name := range h.names {
		for h.write(name, len(h.files[name]), noise(h.random, 1)) {
		}
	}
}

func TestEveryWayOfRemovingWorksOnAFullVolume(t *testing.T) {
	h := newHoard(newRig(t, middleOfVEN25))
	must(t, h.Mkdir("dir", fs.ModePerm))
	for _, name := range []string{"a", "b", "open", "shrunk", "emptied"} {
		h.put(name, prose(h.random, 5000))
	}
	must(t, errors.Join(h.Link("a", "a2"), h.Link("b", "b2"), h.node("a").SetXattr("user.a", nil, 0)))
	open := h.openFile("open", os.O_RDONLY)
	for _, removal := range []struct {
		what string
		do   func() error
	}{
		{"a first name", func() error { return h.Remove("a") }},
		{"a further name", func() error { return h.Remove("b2") }},
		{"an open file", func() error { return h.Remove("open") }},
		{"its last use", open.Close},
		{"an attribute", func() error { return h.node("a2").RemoveXattr("user.a") }},
		{"a directory", func() error { return h.Remove("dir") }},
		{"a byte", func() error { return h.openFile("shrunk", os.O_WRONLY).Truncate(4999) }},
		{"all bytes", func() error { return h.WriteFile("emptied", nil, 0) }},
		{"by renaming over it", func() error { return h.Rename("emptied", "shrunk") }},
	} {
		h.cram()
		if err := errors.Join(removal.do(), h.Sync()); err != nil {
			t.Errorf("removing %s: %v", removal.what, err)
		}
	}
}

func TestFreeSpaceIsWhatAFileCanTake(t *testing.T) {
	for _, on := range []target{tinySST25, leastOfSST26, middleOfVEN25, smallSST26, largeSST26} {
		h := newHoard(newRig(t, on))
		for _, state := range []string{"new", "half full of small files"} {
			free := int(h.Usage().Free)
			h.write("large", 0, noise(h.random, 2*free))
			if took := len(h.files["large"]); took < free || took > free+free/50+overhead {
				t.Errorf("%v, %s: df shows %d bytes free, and a file took %d", on, state, free, took)
			}
			h.removeOneIn(1)
			h.fill(fillings[3])
			h.removeOneIn(2)
		}
	}
}

// sameRoom allows for the root's number being stored twice, when its times and its owner lie in
// different segments.
func sameRoom(now, before int64) bool { return now <= before && now >= before-8 }

func TestRewriteWorksWhereOldAndNewCannotBothFit(t *testing.T) {
	r := newRig(t, tinySST25)
	size := int(r.Usage().Free * 9 / 10)
	for i := range 5 {
		data := noise(newRandom(uint64(i)), size)
		r.put("file", data)
		r.wantOnChip("file", string(data))
	}
}

func TestSmallOverwriteCostsTheSameInAFileOfAnySize(t *testing.T) {
	// Both volumes are as full, so that cleaning costs the same.
	cost := func(fileSize, others int) time.Duration {
		h := newHoard(newRig(t, smallSST26))
		h.write("file", 0, noise(h.random, fileSize))
		h.write("others", 0, noise(h.random, others))
		h.chip.ResetStats()
		for range 500 {
			if !h.write("file", h.random.IntN(fileSize-8), noise(h.random, 8)) {
				t.Fatal("no room for the overwrite")
			}
		}
		spent := h.chip.Stats().ChipTime()
		h.remount()
		h.verify()
		return spent
	}
	const large = 512 * KiB * 60 / 100
	inSmall, inLarge := cost(KiB, large-KiB), cost(large, 0)
	if t.Logf("500 overwrites take %v in a small file and %v in a large one", inSmall, inLarge); inLarge > inSmall*5/4 {
		t.Error("the large file costs more")
	}
}
