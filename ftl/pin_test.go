package ftl

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/layout"
)

// smallBlock is the size of the blocks that an SST26 can read-lock.
const smallBlock = 8 * layout.KiB

func (r *rig) pin(id ID, lock Lock) error {
	blocks := r.device.Geometry().Blocks(r.Window())
	if lock&ReadLock != 0 {
		blocks = slices.DeleteFunc(blocks, func(block layout.Range) bool { return block.Size() != smallBlock })
	}
	return r.Pin(id, lock, blocks)
}

func (r *rig) peek(where layout.Range) []byte {
	b := make([]byte, where.Size())
	r.check(r.chip.Peek(where.Start, b))
	return b
}

func TestPinnedBlocksAreLeftAlone(t *testing.T) {
	for _, part := range []string{"SST26WF040B", "SST26WF080B"} {
		r := newRig(t, part)
		empty := r.Usage()
		ids := []ID{r.create(r.noise(70_000)), r.create(r.text(3000)), r.create(r.noise(10)), r.create(nil)}
		for _, id := range ids {
			r.check(r.pin(id, WriteLock))
		}
		before := map[layout.Range][]byte{}
		for _, pinned := range r.Pinned() {
			for _, block := range pinned.Blocks {
				before[block] = r.peek(block)
			}
			for _, where := range must(r.Extents(pinned.ID)) {
				if !slices.ContainsFunc(pinned.Blocks, where.Overlaps) {
					t.Errorf("%v of object %d is outside its blocks %v", where, pinned.ID, pinned.Blocks)
				}
			}
		}
		if err := r.Apply(Change{ID: ids[0], Remove: true}); !errors.Is(err, ErrLocked) || len(before) == 0 || len(before) > 3 {
			t.Fatalf("removal gives %v; %d blocks are pinned", err, len(before))
		}

		r.churn(4*r.Window().Size(), 32*layout.KiB)
		r.crash()
		for block, want := range before {
			if !bytes.Equal(r.peek(block), want) {
				t.Errorf("%s: block %v changed", part, block)
			}
		}
		for _, lock := range []Lock{0, WriteLock} {
			for o := range r.Objects() {
				if o.Lock == lock {
					r.check(r.pin(o.ID, 0))
					r.remove(o.ID)
				}
			}
		}
		r.reopen()
		if r.Usage() != empty {
			t.Errorf("%s: usage is %v, and was %v", part, r.Usage(), empty)
		}
	}
}

// secretive returns a log with versions of a secret in old records, in a removed object, and
// in a block that it once shared with another locked object.
func secretive(t *testing.T) (r *rig, id ID, secret []byte) {
	r = newRig(t, "SST26WF040B")
	secret = r.noise(40)
	r.remove(r.create(secret))
	id, neighbour := r.create(secret), r.create(r.noise(500))
	r.check(errors.Join(r.pin(neighbour, WriteLock), r.pin(id, WriteLock), r.pin(id, 0)))
	for range 10 {
		r.write(id, 0, secret)
		r.create(r.noise(3000))
	}
	return r, id, secret
}

func readableCopies(l *Log, chip []byte, secret []byte) int {
	for _, pinned := range l.Pinned() {
		for _, block := range pinned.Blocks {
			if pinned.Lock&ReadLock != 0 {
				clear(chip[block.Start:block.End])
			}
		}
	}
	return bytes.Count(chip, secret)
}

func TestReadLockLeavesNoReadableCopy(t *testing.T) {
	r, id, secret := secretive(t)
	if copies := readableCopies(r.Log, r.chip.Bytes(), secret); copies < 12 {
		t.Fatalf("only %d copies to begin with", copies)
	}
	r.check(r.pin(id, ReadLock))
	if copies := readableCopies(r.Log, r.chip.Bytes(), secret); copies != 0 {
		t.Errorf("%d readable copies", copies)
	}
	if _, err := r.ReadAt(id, make([]byte, 1), 0); !errors.Is(err, ErrLocked) {
		t.Errorf("reading gives %v", err)
	}
	r.reopen()
}

func TestReadLockNeedsRoomInTheSmallBlocks(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	empty, id := r.Usage().Capacity, r.create(r.noise(70_000))
	if err := r.pin(id, ReadLock); !errors.Is(err, ErrNoSpace) || len(r.Pinned()) > 0 || r.Usage().Capacity != empty {
		t.Errorf("got %v, with %v pinned", err, r.Pinned())
	}
	r.reopen()
}

func TestCutWhileLockingLeavesTheObjectWhole(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	id, other := r.create(r.noise(1500)), r.create(r.text(700))
	c := cutter{rig: r, depth: 1, nested: 200}
	for _, step := range []struct {
		id   ID
		lock Lock
	}{{id, WriteLock}, {other, WriteLock}, {id, ReadLock}, {id, 0}, {other, 0}} {
		c.during(func() { r.check(r.pin(step.id, step.lock)) })
	}
}

func TestFenceMovesTheLogOut(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	for range 40 {
		r.create(r.noise(10_000))
	}
	if err := r.Fence([]layout.Range{{End: 640 * layout.KiB}}); !errors.Is(err, ErrNoSpace) {
		t.Fatalf("fencing too much gives %v", err)
	}
	fence := layout.Span(64*layout.KiB, 192*layout.KiB)
	r.check(r.Fence([]layout.Range{fence}))
	r.overwrite(fence, make([]byte, fence.Size()))
	r.verify()
	r.churn(r.Window().Size(), 32*layout.KiB)
	if bytes.Count(r.peek(fence), []byte{0}) != int(fence.Size()) {
		t.Error("the log wrote behind the fence")
	}
	r.crash()
}

// Once the block is locked, a later read lock could not erase the copy.
func TestFenceErasesTheOldCopyOfAnUnlockedObject(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	secret, first, second := r.noise(40), layout.Span(0, smallBlock), layout.Span(smallBlock, smallBlock)
	neighbour, id := r.create(r.noise(40)), r.create(secret)
	r.check(errors.Join(r.Pin(neighbour, WriteLock, []layout.Range{first}), r.Pin(id, WriteLock, []layout.Range{second}), r.pin(id, 0)))
	if !bytes.Contains(r.peek(second), secret) {
		t.Fatal("unlocking left no copy to erase")
	}
	r.check(r.Fence([]layout.Range{second}))
	if bytes.Contains(r.peek(second), secret) {
		t.Error("the copy is still there")
	}
	r.reopen()
}

func TestLogWorksAroundBlocksFoundLocked(t *testing.T) {
	r := newRig(t, "SST26WF080B")
	for range 20 {
		r.create(r.noise(10_000))
	}
	locked := []layout.Range{r.segment(0).Span, r.head.Segment().Span}
	r.check(r.Close())
	before := [][]byte{r.peek(locked[0]), r.peek(locked[1])}
	r.options.Unwritable = locked
	r.crash()
	r.churn(2*r.Window().Size(), 32*layout.KiB)
	r.reopen()
	if !bytes.Equal(r.peek(locked[0]), before[0]) || !bytes.Equal(r.peek(locked[1]), before[1]) {
		t.Error("a locked block was written")
	}
}

func TestLogUnderAForeignReadLockIsNotTakenForDamage(t *testing.T) {
	r := newRig(t, "SST26WF040B")
	r.create(r.noise(40_000))
	r.check(r.Close())
	hidden := layout.Span(0, smallBlock)
	r.overwrite(hidden, make([]byte, smallBlock))
	if _, err := openChip(r.chip, Options{Unreadable: []layout.Range{hidden}}); !errors.Is(err, ErrUnreadable) {
		t.Errorf("got %v, want ErrUnreadable", err)
	}
}
