package integration

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

var lockSeeds = flag.Uint64("lock-seeds", 8, "how many random histories of locking to try")

const smallestSST26 = "SST26WF040B"

func TestLockedFilesShareBlocks(t *testing.T) {
	b := newBoard(t, smallestSST26)
	lockOf := func(i int) protect.FileLock {
		if i%6 == 0 {
			return protect.ReadLock
		}
		return protect.WriteLock
	}
	var blocks []layout.Range
	for i := range 120 {
		name := fmt.Sprint(i)
		b.write(name, noise(name, 200))
		must(t, b.lock(name, lockOf(i)))
	}
	b.restart(b.chip.PowerCycle)
	for i := range 120 {
		name := fmt.Sprint(i)
		if got := b.node(name).Attr().Lock; got != lockOf(i) {
			t.Errorf("%s has lock %d", name, got)
		}
		b.checkFile(name, noise(name, 200))
		blocks = append(blocks, b.chip.Part().Geometry.Blocks(b.extents(name)[0])...)
	}
	if taken := layout.Merge(blocks...); taken.Size() > 72*layout.KiB {
		t.Errorf("24 KiB of locked files take %v", taken)
	}
	b.checkSound()
}

func TestCleaningAndLevellingLeaveALockedFileWhereItIs(t *testing.T) {
	b := newBoard(t, smallestSST26)
	for name, lock := range map[string]protect.FileLock{"calibration": protect.WriteLock, "key": protect.ReadLock} {
		b.write(name, noise(name, 5000))
		must(t, b.lock(name, lock))
	}
	before := fmt.Sprint(b.extents("calibration"), b.extents("key"))
	for range 10 {
		b.churn()
	}
	if after := fmt.Sprint(b.extents("calibration"), b.extents("key")); after != before {
		t.Errorf("the files moved from %s to %s", before, after)
	}
	b.checkFile("calibration", noise("calibration", 5000))
	b.checkFile("key", noise("key", 5000))
	b.checkSound()
}

func TestAReadLockThatDoesNotFitLeavesAllLocksAsTheyWere(t *testing.T) {
	b := newBoard(t, "SST26WF080B")
	sizes := map[string]int{"calibration": 900, "key": 900, "large": 70 << 10}
	for name, size := range sizes {
		b.write(name, noise(name, size))
	}
	must(t, b.lock("calibration", protect.WriteLock), b.lock("key", protect.ReadLock))
	before, free := b.chip.Registers().BPR, b.volume.Usage().Free
	if err := b.lock("large", protect.ReadLock); !errors.Is(err, volume.ErrNoSpace) {
		t.Fatalf("got %v, want no space", err)
	}
	if after := b.chip.Registers().BPR; !bytes.Equal(after, before) || b.volume.Usage().Free < free-1024 {
		t.Errorf("the BPR went from %x to %x, and the free bytes from %d to %d", before, after, free, b.volume.Usage().Free)
	}
	for name, size := range sizes {
		b.checkFile(name, noise(name, size))
	}
	b.checkSound()
}

func TestAReadLockMovesEveryOtherFileOutOfABlockWithAnOldCopy(t *testing.T) {
	b := newBoard(t, smallestSST26)
	names := []string{"key", "a", "b", "c"}
	for _, name := range names {
		b.write(name, noise(name, 700))
		must(t, b.lock(name, protect.WriteLock))
	}
	must(t, b.lock("key", protect.WriteLock|protect.ReadLock))
	for _, name := range names {
		b.checkFile(name, noise(name, 700))
	}
	b.checkSound()
}

func TestNoHistoryLeavesAReadableCopyOfAReadLockedFile(t *testing.T) {
	seeds := []uint64{41} // cleans the log while files are moved out of a block with an old copy
	for seed := range *lockSeeds {
		seeds = append(seeds, seed)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			b, random := newBoard(t, smallestSST26), rand.New(rand.NewPCG(seed, 0))
			versions := make([][][]byte, 5)
			rewrite := func(file int) {
				data := noise(fmt.Sprint(file, len(versions[file])), []int{20, 700, 3000, 9000}[random.IntN(4)])
				versions[file] = append(versions[file], data)
				b.write("new", data)
				must(t, b.volume.Rename("new", fmt.Sprint(file)))
			}
			for file := range versions {
				rewrite(file)
			}
			for range 60 {
				file, lock := random.IntN(len(versions)), protect.FileLock(random.IntN(4))
				name := fmt.Sprint(file)
				switch action := random.IntN(10); {
				case action == 0:
					b.restart(b.chip.PowerCycle)
				case action == 1:
					b.restart(func() {})
				case action < 5 && b.node(name).Attr().Lock == 0:
					rewrite(file)
				default:
					err := b.lock(name, lock)
					t.Logf("lock %d on %s: %v, %v", lock, name, b.extents(name), err)
					if err != nil && (lock == 0 || !errors.Is(err, volume.ErrNoSpace)) || err == nil && b.node(name).Attr().Lock != lock {
						t.FailNow()
					}
				}
				for file := range versions {
					b.checkFile(fmt.Sprint(file), versions[file]...)
				}
			}
			b.checkSound()
		})
	}
}

func TestAPowerCutWhileLockingOrUnlockingLeavesTheFileWhole(t *testing.T) {
	const none, write, read = 0, protect.WriteLock, protect.ReadLock
	for _, change := range [][2]protect.FileLock{{none, write}, {write, none}, {none, read}, {read, none}, {write, write | read}, {write | read, write}} {
		for _, company := range []bool{false, true} {
			t.Run(fmt.Sprintf("from=%d,to=%d,company=%v", change[0], change[1], company), func(t *testing.T) {
				t.Parallel()
				cutEveryWrite(t, change[0], change[1], company)
			})
		}
	}
}

// cutEveryWrite changes the lock of one file. With company, other locked files share its blocks.
func cutEveryWrite(t *testing.T, from, to protect.FileLock, company bool) {
	b := newBoard(t, smallestSST26)
	others := map[string]protect.FileLock{"plain": 0}
	if company {
		others["calibration"], others["key"] = protect.WriteLock, protect.ReadLock
	}
	for _, name := range []string{"plain", "calibration", "key"} {
		b.write(name, noise(name, 300))
		must(t, b.lock(name, others[name]))
	}
	old, present := noise("old", 400), noise("present", 600)
	b.write("file", old)
	b.write("file", present)
	must(t, b.lock("file", from))

	var forks []*board
	var names []string
	b.chip.BeforeWrite(func(write model.Write) {
		for _, damage := range write.Damages() {
			names = append(names, fmt.Sprint(len(forks), ":", write.Range, ":", damage))
			forks = append(forks, &board{t: t, chip: b.chip.Fork(write, damage, uint64(len(forks))), window: b.window})
		}
	})
	must(t, b.lock("file", to))

	seen, at := map[protect.FileLock]bool{}, 0
	defer func() {
		if t.Failed() {
			t.Log("at cut", names[at])
		}
	}()
	for i, fork := range forks {
		at, forks[i] = i, nil
		must(t, fork.start(volume.Open))
		lock := fork.node("file").Attr().Lock
		if seen[lock] = true; lock != from && lock != to {
			t.Fatalf("the file has lock %d", lock)
		}
		fork.checkFile("file", old, present)
		must(t, fork.lock("file", 0))
		fork.checkFile("file", present)
		for name, want := range others {
			if got := fork.node(name).Attr().Lock; got != want {
				t.Fatalf("%s has lock %d, want %d", name, got, want)
			}
			fork.checkFile(name, noise(name, 300))
		}
		fork.checkSound()
	}
	if !seen[from] || !seen[to] {
		t.Errorf("%d cuts left only the locks %v", len(forks), seen)
	}
}

func TestAVolumeWorksAroundPermanentLocksFromFormatOn(t *testing.T) {
	b := newBoard(t, "SST26WF080B", layout.Span(0, 0x2000), layout.Span(0x40000, 0x20000))
	for _, name := range []string{"plain", "calibration", "key"} {
		b.write(name, noise(name, 9000))
	}
	must(t, b.lock("calibration", protect.WriteLock), b.lock("key", protect.ReadLock))
	b.churn()
	// Other fences come and go, and must not take the permanent one with them.
	locks, err := b.guard.Locks()
	must(t, err, b.setWriteLock(locks.Write.String()+",90000-9ffff"), b.setWriteLock(locks.Write.String()))
	b.churn()
	b.restart(b.chip.PowerCycle)
	b.churn()
	for _, name := range []string{"plain", "calibration", "key"} {
		b.checkFile(name, noise(name, 9000))
	}
	b.checkSound()
}

func TestAReadLockIsRefusedIfAnOldCopyCannotBeErased(t *testing.T) {
	b := newBoard(t, smallestSST26)
	for _, name := range []string{"calibration", "key"} {
		b.write(name, noise(name, 900))
		must(t, b.lock(name, protect.WriteLock))
	}
	must(t, b.lock("key", 0))
	shared := b.chip.Part().Geometry.Blocks(b.extents("calibration")[0])
	must(t, b.volume.Exclusive(func() error { return b.guard.LockForEver(shared) }))
	b.restart(b.chip.PowerCycle)
	if err := b.lock("calibration", 0); !errors.Is(err, protect.ErrDenied) {
		t.Errorf("unlocking a file that is locked for ever: %v", err)
	}
	if err := b.lock("key", protect.ReadLock); !errors.Is(err, volume.ErrLocked) {
		t.Errorf("got %v, want a refusal", err)
	}
	b.checkFile("key", noise("key", 900))
	b.checkFile("calibration", noise("calibration", 900))
	b.checkSound()
}

func TestSomeoneElsesReadLockIsNeitherDataNorDamageNorFreeSpace(t *testing.T) {
	b := newBoard(t, "SST26WF080B")
	b.write("plain", noise("plain", 9000))
	theirs, secret := layout.Span(0xFE000, 0x2000), noise("theirs", 0x2000)
	free := b.volume.Usage().Free
	must(t, b.volume.Exclusive(func() error { return b.guard.Vacate(layout.Merge(theirs)) }))
	b.restart(func() {
		must(t, b.chip.Poke(theirs.Start, secret), b.chip.Transfer([]byte{0x06}, nil), b.chip.Transfer([]byte{0x42, 0x80, 0, 0, 0}, nil))
	})
	if now := b.volume.Usage().Free; now > free-theirs.Size() {
		t.Errorf("%d bytes are free, of %d before the lock", now, free)
	}
	b.write("key", noise("key", 900))
	must(t, b.setWriteLock("90000-9ffff"), b.setWriteLock("none"), b.lock("key", protect.ReadLock))
	b.churn()
	b.checkFile("key", noise("key", 900))
	b.checkFile("plain", noise("plain", 9000))
	b.checkSound()
	checkNoCopy(t, b.chip, "block of someone else", secret)
	if !bytes.Equal(b.chip.Bytes()[theirs.Start:], secret) {
		t.Error("their block has changed")
	}
}

func TestSomeoneElsesReadLockOverALockedFileIsNoDamage(t *testing.T) {
	b := newBoard(t, smallestSST26)
	b.write("calibration", noise("calibration", 900))
	// With the large blocks out of reach, the file goes to one that can be read-locked.
	inode, small := b.node("calibration").Inode(), []layout.Range{layout.Span(0x7E000, 0x2000)}
	must(t, b.volume.Exclusive(func() error { return b.volume.Protection().Pin(inode, protect.WriteLock, small) }))
	b.restart(func() {
		must(t, b.chip.Transfer([]byte{0x06}, nil), b.chip.Transfer([]byte{0x42, 0x80, 0, 0}, nil))
	})
	if _, err := fs.ReadFile(b.volume, "calibration"); !errors.Is(err, ftl.ErrUnreadable) {
		t.Errorf("reading: %v", err)
	}
	if err := b.lock("calibration", 0); !errors.Is(err, protect.ErrDenied) {
		t.Errorf("unlocking: %v", err)
	}
	if problems, err := b.volume.Check(); len(problems) > 0 || !errors.Is(err, ftl.ErrUnreadable) {
		t.Errorf("check: %v, %v", problems, err)
	}
	b.restart(b.chip.PowerCycle)
	b.checkFile("calibration", noise("calibration", 900))
}

func TestAVolumeMovedOffTheBlockGridLocksNoBlockThatItsLogUses(t *testing.T) {
	const size, shift = 512 * layout.KiB, 0x23000
	b := newBoard(t, "SST26WF080B")
	b.window = layout.Span(0x10000, size)
	must(t, b.volume.Close(), b.guard.Close(), b.start(volume.Format))
	b.write("old", noise("old", 900))
	must(t, b.lock("old", protect.WriteLock), b.volume.Close())

	moved := &board{t: t, chip: model.New(b.chip.Part(), model.Options{Strict: true}), window: layout.Span(shift, size)}
	must(t, moved.chip.Poke(shift, b.chip.Bytes()[b.window.Start:b.window.End]), moved.start(volume.Open))
	if warnings := fmt.Sprint(moved.guard.Warnings()); !strings.Contains(warnings, "guarded by flashfs alone") {
		t.Errorf("the warnings are %s", warnings)
	}
	moved.churn()
	moved.write("new", noise("new", 900))
	must(t, moved.lock("new", protect.WriteLock))
	moved.churn()
	moved.checkFile("new", noise("new", 900))
	must(t, moved.lock("old", 0), moved.lock("old", protect.WriteLock))
	moved.checkFile("old", noise("old", 900))
	moved.checkSound()
}
