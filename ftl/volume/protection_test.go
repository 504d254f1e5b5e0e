package volume_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/protect"
)

func (r *rig) lock(name string, lock protect.FileLock) error {
	inode := r.node(name).Inode()
	return r.Exclusive(func() error { return r.guard.LockFile(inode, lock) })
}

// churn writes twice the size of the window.
func (r *rig) churn() {
	r.t.Helper()
	random := newRandom(0)
	for range 32 {
		r.put("churn", noise(random, int(r.window.Size()/16)))
	}
}

func TestWriteLockedFileCannotChangeAndNeverMoves(t *testing.T) {
	r := newRig(t, smallSST26)
	data := noise(newRandom(1), 10*KiB)
	r.put("boot", data)
	r.put("other", nil)
	writer := r.openFile("boot", os.O_WRONLY)
	must(t, r.lock("boot", protect.WriteLock))
	wantError(t, "an earlier descriptor", second(writer.Write([]byte("x"))), volume.ErrLocked)
	place := r.extents("boot")
	r.churn()
	r.remount()

	for what, err := range map[string]error{
		"open": second(r.OpenFile("boot", os.O_WRONLY, 0)), "remove": r.Remove("boot"), "link": r.Link("boot", "new"),
		"rename": r.Rename("boot", "new"), "replace": r.Rename("other", "boot"),
		"exchange": r.Root().Rename("other", r.Root(), "boot", volume.RenameExchange),
		"truncate": second(r.node("boot").SetAttr(volume.Update{Size: new(int64)})),
	} {
		wantError(t, what, err, volume.ErrLocked)
	}
	r.wantFile("boot", data)
	if now := r.extents("boot"); !slices.Equal(now, place) || !r.chip.WriteLocked(now[0]) {
		t.Errorf("it was in %v and is in %v; locked by the chip: %v", place, now, r.chip.WriteLocked(now[0]))
	}
	must(t, r.lock("boot", 0))
	must(t, r.Remove("boot"))
	wantError(t, "locking a directory", r.lock(".", protect.WriteLock), fs.ErrInvalid)
}

// readableCopies counts where secret can be read from the chip, past the volume.
func (r *rig) readableCopies(secret []byte) int {
	array := r.chip.Bytes()
	for _, hidden := range r.readLocked() {
		clear(array[hidden.Start:hidden.End])
	}
	return bytes.Count(array, secret)
}

func (r *rig) readLocked() (hidden layout.Ranges) {
	must(r.t, r.Exclusive(func() error {
		locks, err := r.guard.Locks()
		hidden = locks.Read
		return err
	}))
	return hidden
}

func TestReadLockedFileIsListedButCannotBeRead(t *testing.T) {
	r := newRig(t, smallSST26)
	old, secret := noise(newRandom(1), 300), noise(newRandom(2), 3000)
	r.put("key", old)
	r.put("key", secret)
	reader := r.openFile("key", os.O_RDONLY)
	must(t, second(reader.Read(make([]byte, 1))))
	must(t, r.lock("key", protect.ReadLock))
	wantError(t, "an earlier descriptor", second(reader.Read(make([]byte, 1))), volume.ErrReadLocked)
	for range 2 {
		wantError(t, "opening it", second(r.Open("key")), volume.ErrReadLocked)
		if a := r.node("key").Attr(); a.Size != 3000 || a.Lock&protect.ReadLock == 0 {
			t.Errorf("it shows as %+v", a)
		}
		if copies := r.readableCopies(old[:32]) + r.readableCopies(secret[:32]); copies > 0 {
			t.Errorf("%d copies can be read", copies)
		}
		r.wantSound()
		r.churn()
		r.remount()
	}
	must(t, r.lock("key", 0))
	r.wantFile("key", secret)
}

func TestEveryCutOfLockingLeavesTheFileWholeLockedOrNot(t *testing.T) {
	for _, lock := range []protect.FileLock{protect.WriteLock, protect.ReadLock} {
		t.Run(fmt.Sprint("lock ", lock), func(t *testing.T) {
			t.Parallel()
			r := newRun(newRig(t, smallSST26), 0)
			someFiles(r)
			r.save("key", noise(r.random, 1500))
			r.save("earlier", noise(r.random, 200))
			must(t, r.lock("earlier", lock))
			var cuts []cut
			c := &cutter{random: r.random}
			c.watch(r.chip, &cuts, func(w model.Write) []model.Damage { return oneDamage(c, w) })
			must(t, errors.Join(r.lock("key", lock), r.lock("key", 0)))
			for _, made := range cuts {
				if err := r.on(made.chip).survivesCutLocking(r.files.snapshot()); err != nil {
					t.Fatalf("a cut in %v: %v", made, err)
				}
			}
			t.Logf("seed %d: %d cuts", *seed, len(cuts))
		})
	}
}

func (r *rig) survivesCutLocking(want snapshot) error {
	if err := r.mount(); err != nil {
		return err
	}
	lock := r.node("key").Attr().Lock
	if lock != 0 && !r.chip.WriteLocked(r.extents("key")[0]) {
		return errors.New("the chip does not lock the locked file")
	}
	if lock&protect.ReadLock != 0 && r.readableCopies(want["key"].data[:32]) > 0 {
		return errors.New("a copy of the read-locked file can be read")
	}
	r.chip.PowerCycle()
	if err := r.mount(); err != nil {
		return err
	}
	if r.node("key").Attr().Lock != lock || r.node("earlier").Attr().Lock == 0 {
		return errors.New("a lock has changed")
	}
	unlock := func() error { return errors.Join(r.lock("key", 0), r.lock("earlier", 0)) }
	return errors.Join(second(r.find(unlock, oracle{{after: "the last write", files: want}})), r.complaint())
}
