package editing

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

func (s subject) stepper(random *rand.Rand) stepper {
	return stepper{Rand: random, largest: s.size / 8}
}

func (s subject) matchesReference(t *testing.T, seed uint64) { s.live(t, seed, 400) }

func (s subject) isReproducible(t *testing.T, seed uint64) {
	if !bytes.Equal(s.live(t, seed, 60), s.live(t, seed, 60)) {
		t.Error("the same steps gave another image")
	}
}

// live takes random steps, opens the volume afresh now and then, and returns its image.
func (s subject) live(t *testing.T, seed uint64, steps int) []byte {
	random := seeded(seed)
	flash, store := s.create(t, random)
	want, traits, settings := listing{}, store.Traits(), store.Settings()
	for i := range steps {
		next := s.stepper(random).next(want, traits)
		if take(t, store, next) {
			want = want.after(next)
		}
		when := fmt.Sprintf("after step %d, %v", i, next)
		expectStore(t, store, want, when)
		if random.IntN(3) > 0 && i < steps-1 {
			continue
		}
		must(t, store.Sync())
		if random.IntN(5) > 0 {
			continue
		}
		want = want.lasting(traits)
		expectScan(t, flash.Memory, want, when)
		writes := flash.writes
		store = s.open(t, flash)
		expectStore(t, store, want, "opened "+when)
		_, err := store.Usage()
		must(t, err)
		must(t, store.Sync())
		if flash.writes != writes || !maps.Equal(store.Settings(), settings) {
			t.Fatalf("%s: reading made %d writes, and the settings went from %v to %v", when, flash.writes-writes, settings, store.Settings())
		}
	}
	return flash.Memory
}

// tellsRoom fills a used volume by the word of Usage and Fits, and empties it again.
func (s subject) tellsRoom(t *testing.T, seed uint64) {
	random := seeded(seed)
	flash := newChip(t, formatNamed(t, s.format), s.live(t, seed, 40))
	store := s.open(t, flash)
	want, err := listStore(store)
	must(t, err)
	newFile := func(name string, size int64) step {
		return step{verb: "write", path: name, change: edit.Change{Size: size, Pieces: []edit.Piece{{Data: noise(random, size)}}}}
	}
	usage, err := store.Usage()
	must(t, err)
	if beyond := newFile("all", usage.Free+s.size/8); store.Fits(changeOf(t, store, beyond)) == nil {
		t.Errorf("%d bytes fit, where only %d are said to be free", beyond.change.Size, usage.Free)
	}
	if all := newFile("all", usage.Free); usage.Free > 0 {
		must(t, store.Fits(changeOf(t, store, all)))
		take(t, store, all)
		take(t, store, step{verb: "remove", path: all.path})
	}

	for size, count := s.size/16, 0; size > 0 && count < 300; count++ {
		batch := []step{newFile(fmt.Sprint("p", count), 1+random.Int64N(size)), newFile(fmt.Sprint("q", count), 1+random.Int64N(size))}
		if store.Fits(changeOf(t, store, batch[0]), changeOf(t, store, batch[1])) != nil {
			size /= 2
			continue
		}
		for _, next := range slices.Backward(batch) {
			if !take(t, store, next) {
				t.Fatalf("%v was said to fit beside another, and does not", next)
			}
			want = want.after(next)
		}
	}
	must(t, store.Sync())
	expectScan(t, flash.Memory, want.lasting(store.Traits()), "when full")

	for _, name := range slices.Backward(want.paths()) {
		take(t, store, step{verb: "remove", path: name})
	}
	must(t, store.Sync())
	if usage, err = s.open(t, flash).Usage(); err != nil || usage.Free < usage.Capacity*3/4 {
		t.Errorf("an emptied volume has %d bytes free of %d (%v)", usage.Free, usage.Capacity, err)
	}
}

// survivesPowerLosses cuts the power in every program and erase. The firmware sees some of the results too.
func (s subject) survivesPowerLosses(t *testing.T, seed uint64) {
	random, chance := seeded(seed), seeded(^seed)
	flash, store := s.create(t, random)
	possible := []listing{{}} // since the last Sync
	var next step
	var losses int
	flash.beforeWrite = func(r layout.Range, data []byte) {
		losses++
		when := fmt.Sprintf("after power loss %d, in %v at %v", losses, next, r)
		after := flash.afterPowerLoss(chance, r, data)
		recovered := s.open(t, after)
		got, err := listStore(recovered)
		if err != nil || !slices.ContainsFunc(possible, func(l listing) bool { return l.difference(got) == "" }) {
			t.Fatalf("%s: %s (%v)", when, possible[0].difference(got), err)
		}
		if *firmware != "" || losses%5 == 0 {
			expectEditable(t, after.Memory, when)
		}
		if judge := s.judgeAtHand(t); judge != nil && (*firmware != "" || losses%40 == 0) {
			judge.expect(t, after.Memory, store.Settings(), got, when)
		}
		further := s.stepper(chance).next(got, store.Traits())
		if take(t, recovered, further) {
			got = got.after(further)
		}
		must(t, recovered.Sync())
		expectStore(t, s.open(t, after), got, fmt.Sprintf("%s, and %v", when, further))
	}
	for losses < 600 {
		want := possible[len(possible)-1]
		next = s.stepper(random).next(want, store.Traits())
		if possible = append(possible, want.after(next)); !take(t, store, next) {
			possible = possible[:len(possible)-1]
		}
		if random.IntN(2) == 0 {
			must(t, store.Sync())
			possible = possible[len(possible)-1:]
		}
	}
}
