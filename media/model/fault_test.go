package model_test

import (
	"bytes"
	"errors"
	"math/bits"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/media/model"
)

const seeds = 40

func seeded(t testing.TB, options model.Options) host {
	t.Helper()
	options.ClockHz = 20_000_000
	return poweredWith(t, "SST26WF040B", options).unlock()
}

// cut sends a write that loses its power, and brings the chip back.
func (h host) cut(damage model.Damage, c command) {
	h.t.Helper()
	h.CutAt(1, damage)
	if err := h.Do(command{Opcode: 0x06}, c); !errors.Is(err, model.ErrPowerCut) {
		h.t.Fatalf("the cut command gives %v", err)
	}
	h.PowerCycle()
	h.unlock()
}

// readings returns the bits that read as 1 every time, and those that vary.
func (h host) readings(address int64, count int) (always, varying []byte) {
	always, varying = h.read(address, count), make([]byte, count)
	for range 40 {
		for i, b := range h.read(address, count) {
			varying[i] |= always[i] ^ b
			always[i] &= b
		}
	}
	return always, varying
}

func ones(data []byte) (count int) {
	for _, b := range data {
		count += bits.OnesCount8(b)
	}
	return count
}

// zerosThenOnes reports whether no 0 follows a 1.
func zerosThenOnes(data []byte) bool {
	rest := bytes.TrimLeft(data, "\x00")
	return len(rest) == 0 || rest[0]&(rest[0]+1) == 0 && bytes.Equal(rest[1:], blank(len(rest)-1))
}

func TestCutComesAtTheNthWriteAndLastsUntilPowerCycle(t *testing.T) {
	h := seeded(t, model.Options{})
	h.CutAt(3, model.NotStarted)
	h.program(0, 1)
	h.write(at(0x20, 0x1000))
	h.do(at(0x02, 1, 9)) // ignored, so it does not count
	h.expect(model.NotEnabled)
	for _, err := range []error{
		h.Do(command{Opcode: 0x06}, at(0x02, 1, 2)), h.Do(command{Opcode: 0x05}), h.Sync(), h.Transfer([]byte{0x05}, nil),
	} {
		if !errors.Is(err, model.ErrPowerCut) {
			t.Errorf("got %v", err)
		}
	}
	h.PowerCycle()
	h.same(h.read(0, 2), "01ff")
	h.same(h.Registers().BPR, "5555ff")
}

func TestCutProgramLeavesTheDamageAskedFor(t *testing.T) {
	for damage, fits := range map[model.Damage]func(always, varying []byte) bool{
		model.NotStarted:       func(a, v []byte) bool { return ones(a) == 64 && ones(v) == 0 },
		model.Finished:         func(a, v []byte) bool { return ones(a) == 0 && ones(v) == 0 },
		model.Prefix:           func(a, v []byte) bool { return zerosThenOnes(a) && ones(a) > 0 && ones(v) == 0 },
		model.Subset:           func(_, v []byte) bool { return ones(v) == 0 },
		model.UnstableFirstBit: func(a, v []byte) bool { return ones(a) == 63 && v[0] == 0x80 },
		model.UnstableLastBit:  func(a, v []byte) bool { return ones(a) == 0 && ones(v) == 1 && v[7] == 1 },
		model.UnstableEdge:     func(a, v []byte) bool { return zerosThenOnes(a) && ones(v) == 1 },
	} {
		outcomes, scattered := map[string]bool{}, false
		for seed := range uint64(seeds) {
			h := seeded(t, model.Options{Seed: seed})
			h.cut(damage, at(0x02, 1, make([]byte, 8)...))
			always, varying := h.readings(0, 10)
			if !fits(always[1:9], varying[1:9]) || always[0]&always[9] != 0xFF {
				t.Errorf("%v with seed %d leaves %x, with %x unstable", damage, seed, always, varying)
			}
			outcomes[string(always)], scattered = true, scattered || !zerosThenOnes(always[1:9])
		}
		random := damage == model.Prefix || damage == model.Subset || damage == model.UnstableEdge
		if len(outcomes) > seeds/2 != random || scattered != (damage == model.Subset) {
			t.Errorf("%v has %d outcomes; scattered: %v", damage, len(outcomes), scattered)
		}
	}
}

func TestCutEraseLeavesTheDamageAskedFor(t *testing.T) {
	const start, size = 0x2000, 8 * kib
	old := bytes.Repeat([]byte{0x11}, size)
	noisy := func(p []byte) bool { return ones(p) > len(p)*3 && ones(p) < len(p)*5 }
	for damage, fits := range map[model.Damage]func([]byte) bool{
		model.NotStarted:      func(p []byte) bool { return bytes.Equal(p, old) },
		model.Finished:        func(p []byte) bool { return bytes.Equal(p, blank(size)) },
		model.WeakBlank:       func(p []byte) bool { return bytes.Equal(p, blank(size)) },
		model.Noise:           noisy,
		model.Zeros:           func(p []byte) bool { return ones(p) == 0 },
		model.PartlyZero:      func(p []byte) bool { z := bytes.Trim(p, "\x11"); return len(z) > 0 && ones(z) == 0 },
		model.PartlyErased:    func(p []byte) bool { return !slices.ContainsFunc(p, func(b byte) bool { return b&0x11 != 0x11 }) },
		model.FirstPageIntact: func(p []byte) bool { return bytes.Equal(p[:256], old[:256]) && noisy(p[256:512]) },
	} {
		for seed := range uint64(seeds) {
			h := seeded(t, model.Options{Seed: seed})
			h.poke(start-1, bytes.Repeat([]byte{0x11}, size+2))
			h.cut(damage, at(0xD8, start))
			if got := h.read(start-1, size+2); !fits(got[1:size+1]) || got[0] != 0x11 || got[size+1] != 0x11 {
				t.Errorf("%v with seed %d leaves %x...", damage, seed, got[:32])
			}
		}
	}
}

func TestUnstableBitLastsUntilProgrammedOrErased(t *testing.T) {
	h := seeded(t, model.Options{})
	h.cut(model.UnstableFirstBit, at(0x02, 0, 0xEF, 0))
	wantVarying := func(h host, want string) {
		t.Helper()
		_, varying := h.readings(0, 1)
		h.same(varying, want)
	}
	settled, erased := attach(t, h.Clone()), attach(t, h.Clone())
	wantVarying(settled, "10")
	settled.program(0, 0)
	wantVarying(settled, "00")
	erased.write(at(0x20, 0))
	wantVarying(erased, "00")

	h.program(1, 0x55)
	h.expect()
	h.program(0, 0x1F)
	h.expect(model.Torn)
	h.PowerCycle()
	wantVarying(h, "10")
}

func TestCutProgramDoesNotSteadyABitThatItMissed(t *testing.T) {
	h := seeded(t, model.Options{})
	h.cut(model.UnstableFirstBit, at(0x02, 0, 0xEF))
	h.cut(model.UnstableFirstBit, at(0x02, 0, 0))
	_, varying := h.readings(0, 1)
	h.same(varying, "90")
}

func TestWeakSectorLosesDataAtThePowerCycle(t *testing.T) {
	h := seeded(t, model.Options{})
	h.cut(model.WeakBlank, at(0xD8, 0x10000))
	h = attach(t, h.Clone())
	data := counting(64)
	h.program(0x1F000, data...)
	h.expect(model.WeaklyErased)
	before := h.read(0x1F000, 64)
	h.PowerCycle()
	if !bytes.Equal(before, data) || ones(h.read(0x1F000, 64)) <= ones(data) {
		t.Error("the data should read back well at first, and then lose bits")
	}
	h.unlock().write(at(0x20, 0x1F000))
	h.program(0x1F000, data...)
	h.PowerCycle()
	if !bytes.Equal(h.read(0x1F000, 64), data) {
		t.Error("a whole erase did not cure the sector")
	}
}

func TestPowerCycleDamagesAWriteInProgress(t *testing.T) {
	h := seeded(t, model.Options{})
	h.start(at(0x02, 0, make([]byte, 256)...))
	h.Wait(100 * time.Microsecond)
	h.PowerCycle()
	if ones(h.Bytes()[:256]) == 0 {
		t.Error("the program is whole")
	}
}

func TestForkCutsACloneWhileTheOriginalRunsOn(t *testing.T) {
	h := seeded(t, model.Options{})
	var writes []model.Write
	var forks []host
	h.BeforeWrite(func(w model.Write) {
		writes = append(writes, model.Write{Range: w.Range, Data: slices.Clone(w.Data)})
		forks = append(forks, attach(t, h.Fork(w, model.NotStarted, 1)), attach(t, h.Fork(w, model.Finished, 1)))
	})
	h.program(0x1001, 1)
	h.write(at(0xD8, 0x1000))
	h.same(h.read(0x1001, 1), "ff")
	if len(writes) != 2 || writes[0].IsErase() || writes[0].Range != span(0x1001, 1) || !writes[1].IsErase() || writes[1].Range != span(0, 8*kib) {
		t.Fatalf("the hook saw %v", writes)
	}
	for i, want := range []string{"ff", "01", "01", "ff"} {
		forks[i].same(forks[i].read(0x1001, 1), want)
		forks[i].unlock().program(0x4000, 0)
	}
	if len(writes) != 2 {
		t.Error("a fork has the hook")
	}
}

func TestSeedReplaysTheFaults(t *testing.T) {
	run := func(seed uint64) []byte {
		h := seeded(t, model.Options{Seed: seed})
		for page := range int64(16) {
			h.cut(model.AnyDamage, at(0x02, page*256, counting(256)...))
			h.cut(model.Prefix, at(0x20, (page+1)*4*kib))
		}
		return h.read(0, 68*kib)
	}
	if first := run(1); !bytes.Equal(first, run(1)) || bytes.Equal(first, run(2)) {
		t.Error("the faults do not follow the seed")
	}
}

// holdsData erases a sector and fills it with zeros, and reports whether both worked.
func (h host) holdsData(sector int64) (erases, programs bool) {
	h.write(at(0x20, sector*4*kib))
	erases = bytes.Equal(h.read(sector*4*kib, 4*kib), blank(4*kib))
	for page := range int64(16) {
		h.program(sector*4*kib+page*256, make([]byte, 256)...)
	}
	return erases, ones(h.read(sector*4*kib, 4*kib)) == 0
}

func TestSectorsWearOutInSilence(t *testing.T) {
	h := seeded(t, model.Options{Wear: model.Wear{Cycles: 10, Spread: 5}})
	var lives []int
	for sector := range int64(64) {
		for cycles := 0; cycles < 100; cycles++ {
			if erases, programs := h.holdsData(sector); !erases || !programs {
				if erases || programs {
					t.Errorf("sector %d fails in only one way", sector)
				}
				lives = append(lives, cycles)
				break
			}
		}
	}
	if len(lives) != 64 || slices.Min(lives) != 10 || slices.Max(lives) != 15 {
		t.Errorf("the sectors lasted %v cycles", lives)
	}
}

func TestWornOutSectorKeepsWhatItHolds(t *testing.T) {
	h := seeded(t, model.Options{})
	h.holdsData(1)
	h.WearOut(span(4*kib, 1))
	h.PowerCycle()
	if ones(h.unlock().read(4*kib, 4*kib)) != 0 {
		t.Error("the data changed")
	}
	for sector, want := range []bool{true, false, true} {
		if erases, programs := h.holdsData(int64(sector)); erases != want || programs != want {
			t.Errorf("sector %d erases: %v, programs: %v", sector, erases, programs)
		}
	}
}

func TestRotFlipsOneBitAndIsNotTheHostsMistake(t *testing.T) {
	h := seeded(t, model.Options{})
	address, err := h.Rot(span(16, 8))
	if got := h.read(0, 64); err != nil || ones(got) != 511 || got[address] == 0xFF || address/8 != 2 {
		t.Fatalf("rot at %d (%v) leaves %x", address, err, got)
	}
	h.program(address, 0)
	if err := h.FlipBit(address, 6); err != nil {
		t.Fatal(err)
	}
	h.same(h.read(address, 1), "40")
}
