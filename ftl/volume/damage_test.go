package volume_test

import (
	"bytes"
	"cmp"
	"errors"
	"flag"
	"fmt"
	"hash/maphash"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
)

func TestEverySingleFlippedBitIsCorrectedAndRewritten(t *testing.T) {
	r := newRun(newRig(t, leastOfSST26), 0)
	_ = r.make("dir", volume.Spec{Mode: fs.ModeDir})
	r.save("dir/noise", noise(r.random, 520))
	r.save("gone", []byte("removed"))
	r.cycle()
	r.save("prose", prose(r.random, 600))
	r.patch("dir/noise", 10, []byte("patch"))
	r.setXattr("prose", "user.a", []byte("b"), volume.XattrAny)
	r.unlink("gone")
	r.cycle()
	must(t, r.unmount())

	want, flips := oracle{{after: "the unmount", files: r.files.snapshot()}}, 0
	for address, stored := range r.chip.Bytes() {
		for bit := 0; bit < 8 && stored != 0xff; bit++ {
			rotten := r.afterCut()
			must(t, rotten.chip.FlipBit(int64(address), bit))
			if err := rotten.survivesRot(want); err != nil {
				t.Fatalf("bit %d of %#x: %v", bit, address, err)
			}
			flips++
		}
	}
	t.Logf("%d bits", flips)
}

func TestBitsThatRotOneAtATimeCostNothing(t *testing.T) {
	for i, on := range []target{tinySST25, topOfLargeSST26} {
		r := newRun(newRig(t, on), uint64(i))
		r.flawed = true
		for range 150 {
			for range 20 {
				r.anything()
			}
			r.cycle()
			must(t, r.unmount())
			address, err := r.chip.Rot(r.window)
			must(t, err)
			if err := r.survivesRot(oracle{{after: "the unmount", files: r.files.snapshot()}}); err != nil {
				t.Fatalf("%v, a bit of %#x after step %d: %v", on, address, r.steps, err)
			}
		}
	}
}

// survivesRot leaves the volume mounted.
func (r *rig) survivesRot(want oracle) error {
	if _, err := r.find(r.mount, want); err != nil {
		return err
	}
	problems, err := r.Check()
	if err != nil || slices.ContainsFunc(problems, func(p volume.Problem) bool { return !p.Corrected }) {
		return errors.Join(fmt.Errorf("check finds %v", problems), err)
	}
	if err := r.unmount(); err != nil {
		return err
	}
	if _, err := r.find(r.mount, want); err != nil {
		return err
	}
	if problems, err := r.Check(); err != nil || len(problems) > 0 {
		return errors.Join(fmt.Errorf("it was not rewritten: %v", problems), err)
	}
	return nil
}

func (r *rig) ruin(where layout.Range, with byte) {
	r.t.Helper()
	must(r.t, r.chip.Poke(where.Start, bytes.Repeat([]byte{with}, int(where.Size()))))
}

// damagedFile returns a mounted volume on which some bytes of "dir/bad" are ruined.
func damagedFile(t *testing.T) (r *rig, bad, good []byte) {
	r = newRig(t, smallSST26)
	bad, good = noise(newRandom(0), 40*KiB), noise(newRandom(1), 5*KiB)
	must(t, r.Mkdir("dir", 0o755))
	r.put("dir/bad", bad)
	r.put("good", good)
	first := r.extents("dir/bad")[0]
	must(t, r.unmount())
	r.ruin(layout.Span(first.Start+100, 8), 0x55)
	must(t, r.mount())
	return r, bad, good
}

func TestDamagedDataCostsOnlyItsFileAndIsNamedInTheLog(t *testing.T) {
	r, _, good := damagedFile(t)
	for range 2 {
		wantError(t, "reading it", second(r.ReadFile("dir/bad")), volume.ErrDamaged)
		if !strings.Contains(r.logged.String(), "path=dir/bad") {
			t.Errorf("the log has %q", &r.logged)
		}
		r.wantFile("good", good)
		problems, err := r.Check()
		must(t, err)
		problems = slices.DeleteFunc(problems, func(p volume.Problem) bool { return p.Path == "" })
		if len(problems) != 1 || problems[0].Path != "dir/bad" {
			t.Errorf("check finds %v", problems)
		}
		// Cleaning must not make it look whole.
		for i := range 40 {
			r.put("churn", noise(newRandom(uint64(i)), 50*KiB))
		}
		r.remount()
	}
	r.put("dir/bad", good)
	r.wantFile("dir/bad", good)
}

// An injury is damage that no checksum can correct.
type injury struct {
	where layout.Range
	kind  string
}

func injure(r *rig, random *rand.Rand, sizes ...int64) injury {
	array := make([]byte, r.window.Size())
	must(r.t, r.chip.Peek(r.window.Start, array))
	size, at := pick(random, sizes...), random.Int64N(int64(len(array)))
	for array[at] == 0xff {
		at = random.Int64N(int64(len(array)))
	}
	at -= at % size
	kind, spoiled := pick(random, "noise", "zeros", "blank"), noise(random, int(size))
	switch kind {
	case "zeros":
		clear(spoiled)
	case "blank":
		spoiled = bytes.Repeat([]byte{0xff}, int(size))
	}
	r.flawed = true
	must(r.t, r.chip.Poke(r.window.Start+at, spoiled))
	return injury{layout.Span(r.window.Start+at, size), kind}
}

// A past has the contents that each file has had.
type past struct {
	contents map[pastContents]bool
	writes   []*write // a prefix of any of them may have been committed
}

func (p *past) has(file fileState) bool {
	return p.contents[contentsOf(file)] || slices.ContainsFunc(p.writes, func(w *write) bool {
		return w.inode == file.inode && bytes.Equal(w.longestPrefixIn(file.data), file.data)
	})
}

type pastContents struct{ inode, hash uint64 }

var hashSeed = maphash.MakeSeed()

func contentsOf(file fileState) pastContents {
	return pastContents{file.inode, maphash.Bytes(hashSeed, file.data)}
}

// livedIn returns a volume with a long past, unmounted.
func livedIn(t *testing.T, on target, stream uint64) (*run, *past) {
	r, had := newRun(newRig(t, on), stream), &past{contents: map[pastContents]bool{}}
	r.onInstant = func(state instant) {
		for _, file := range state.files {
			had.contents[contentsOf(file)] = true
		}
		if state.write != nil {
			had.writes = append(had.writes, state.write)
		}
	}
	for r.chip.Stats().Program.Bytes < 2*r.window.Size() {
		r.anything()
	}
	r.cycle()
	must(t, r.unmount())
	return r, had
}

// readable returns the files that can be read, and the paths of those that say they are damaged.
func readable(v *volume.Volume) (whole snapshot, damaged []string, err error) {
	whole = snapshot{}
	err = walk(".", v.Root(), func(name string, n *volume.Node) error {
		state, err := readState(n)
		if errors.Is(err, volume.ErrDamaged) {
			damaged = append(damaged, name)
			return nil
		}
		whole[name] = state
		return err
	})
	return whole, damaged, err
}

var injuries = flag.Int("injuries", 1200, "how many times to damage a volume at random")

func TestWorseDamageNeverYieldsWrongBytesOrSilentlyOlderOnes(t *testing.T) {
	const perVolume = 100
	for round := range *injuries / perVolume {
		on := []target{tinySST25, middleOfVEN25, topOfLargeSST26}[round%3]
		t.Run(fmt.Sprint(round, "/", on), func(t *testing.T) {
			t.Parallel()
			r, had := livedIn(t, on, uint64(round))
			for range perVolume {
				hurt := r.afterCut()
				done := injure(hurt, r.random, 2, 16, 256, 4*KiB)
				if err := hurt.bearsDamage(r.files.snapshot(), had); err != nil {
					t.Fatalf("%s in %v: %v", done.kind, done.where, err)
				}
			}
		})
	}
}

func (r *rig) bearsDamage(before snapshot, had *past) error {
	var whole snapshot
	// A mount that may write must not launder the damage for the next.
	for i, mount := range []func() error{r.mountReadOnly, r.mount, r.mount} {
		r.chip.PowerCycle()
		err := mount()
		if err == nil {
			whole, err = r.ownsUp(before, had)
		}
		if err != nil {
			return fmt.Errorf("mount %d: %w", i+1, err)
		}
	}
	return r.repairKeeps(whole)
}

// ownsUp checks that each file is as it was, unless the volume says otherwise.
func (r *rig) ownsUp(before snapshot, had *past) (snapshot, error) {
	whole, damaged, err := readable(r.Volume)
	if err != nil {
		return nil, err
	}
	expected := maps.Clone(before)
	problems, err := r.Check()
	for _, name := range damaged {
		delete(expected, name)
		inode := r.node(name).Inode()
		if !slices.ContainsFunc(problems, func(p volume.Problem) bool { return p.Inode == inode }) {
			return nil, errors.Join(fmt.Errorf("%q cannot be read, but check finds only %v", name, problems), err)
		}
	}
	if difference := expected.difference(whole); difference != "" && len(r.Damage()) == 0 {
		return nil, fmt.Errorf("unannounced: %s", difference)
	}
	for name, file := range whole {
		if !had.has(file) {
			return nil, fmt.Errorf("%q never had these bytes: %v", name, file.version)
		}
	}
	return whole, err
}

// repairKeeps checks that a repair leaves nothing amiss, and all that was whole where it was.
func (r *rig) repairKeeps(whole snapshot) error {
	problems, err := r.Repair()
	if err = cmp.Or(err, r.unmount(), r.mount()); err != nil {
		return fmt.Errorf("repairing %v: %w", problems, err)
	}
	if left, err := r.Check(); err != nil || len(left) > 0 {
		return errors.Join(fmt.Errorf("the repair of %v leaves %v", problems, left), err)
	}
	after, err := takeSnapshot(r.Volume)
	if err != nil {
		return fmt.Errorf("after the repair of %v: %w", problems, err)
	}
	for name, file := range whole {
		if contentsOf(after[name]) != contentsOf(file) {
			return fmt.Errorf("the repair of %v has changed %q", problems, name)
		}
	}
	return nil
}

func TestWornChipLosesRoomAndAtLastTurnsReadOnlyWithEveryFileReadable(t *testing.T) {
	for i, on := range []target{tinySST25, middleOfVEN25, smallSST26, topOfLargeSST26} {
		t.Run(on.String(), func(t *testing.T) {
			t.Parallel()
			r := blankRig(t, on, model.Options{Seed: *seed + uint64(i), Wear: model.Wear{Cycles: 15, Spread: 30}})
			r.flawed = true
			must(t, r.format())
			h, first := newHoard(r), r.Usage().Capacity
			h.write("cold", 0, noise(h.random, int(first/5)))
			capacity := first
			for round := 0; h.wearOnce(int(first / 50)); round++ {
				if round%100 == 99 {
					h.remount()
					h.verify()
				}
				if now := h.Usage().Capacity; now > capacity {
					t.Fatalf("round %d: the capacity has grown from %d to %d", round, capacity, now)
				} else {
					capacity = now
				}
			}
			if !h.ReadOnly() || capacity == first {
				t.Errorf("read-only: %v, with a capacity of %d, at first %d", h.ReadOnly(), capacity, first)
			}
			left := h.afterCut()
			must(t, left.mount())
			for name, data := range h.files {
				must(t, second(h.ReadFile(name)))
				left.wantFile(name, data)
			}
		})
	}
}

// wearOnce overwrites a file, or removes one if there is no room. It reports whether the volume still
// takes changes.
func (h *hoard) wearOnce(size int) bool {
	name, data := fmt.Sprint("hot", h.random.IntN(4)), noise(h.random, size)
	err := h.WriteFile("next", data, 0o644)
	if err == nil {
		err = cmp.Or(h.Rename("next", name), h.Sync())
	}
	if errors.Is(err, volume.ErrNoSpace) && !h.ReadOnly() {
		name, data = slices.Max(slices.Collect(maps.Keys(h.files))), nil
		err = cmp.Or(h.RemoveAll("next"), h.Remove(name), h.Sync())
	}
	switch {
	case errors.Is(err, volume.ErrReadOnly):
		return false
	case err != nil:
		h.t.Fatal(err)
	case data == nil:
		delete(h.files, name)
	default:
		h.files[name] = data
	}
	return true
}

func TestFailedProgramsGoElsewhereUnseen(t *testing.T) {
	for i, on := range []target{smallSST26, middleOfVEN25} {
		h := newHoard(newRig(t, on))
		h.flawed = true
		first := h.Usage().Capacity
		for round := range 400 {
			name := fmt.Sprint(round % 8)
			if !h.write(name, 0, noise(h.random, int(first/64))) {
				t.Fatalf("%v: no room in round %d", on, round)
			}
			if round%100 == 10+i {
				h.wearOutAround(name)
			}
		}
		shrunk := h.Usage().Capacity
		h.remount()
		h.verify()
		if now := h.Usage().Capacity; shrunk == first || now != shrunk {
			t.Errorf("%v: the capacity went from %d to %d, and is %d after a mount", on, first, shrunk, now)
		}
	}
}

// wearOutAround ruins the sectors of the file that was written last, where the next will go too.
func (r *rig) wearOutAround(name string) {
	r.flawed = true
	for _, extent := range r.extents(name) {
		r.chip.WearOut(extent)
	}
}

func TestEveryCutAroundAFailedProgramLeavesAnAllowedState(t *testing.T) {
	runScripts(t, []target{bootOfSST26, middleOfVEN25}, []script{{"worn", someFiles, func(r *run) {
		for capacity := r.Usage().Capacity; r.Usage().Capacity == capacity; {
			r.wearOutAround("config")
			r.save("config", noise(r.random, 700))
		}
	}}}, everyDamage)
}
