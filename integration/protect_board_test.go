package integration

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

// A board is all that lies below FUSE, inside the test, on a strict model.
type board struct {
	t      *testing.T
	chip   *model.Chip
	window layout.Range
	guard  *protect.Guard
	volume *volume.Volume
}

// newBoard formats all of a chip on which forEver is locked for ever.
func newBoard(t *testing.T, partName string, forEver ...layout.Range) *board {
	t.Helper()
	part, err := parts.ByName(partName)
	must(t, err)
	chip := model.New(part, model.Options{Strict: true, NonVolatile: model.NonVolatile{PermanentLocks: forEver}})
	b := &board{t: t, chip: chip, window: part.Geometry.Whole()}
	must(t, b.start(volume.Format))
	return b
}

func (b *board) start(open func(media.Device, layout.Range, volume.Options) (*volume.Volume, error)) error {
	driver, err := nor.Open(b.chip, nor.Options{})
	if err != nil {
		return err
	}
	if b.guard, err = protect.Open(driver, b.window, protect.ReadWrite); err != nil {
		return err
	}
	b.volume, err = open(driver, b.window, volume.Options{
		Clock: volume.NewManualClock(time.Unix(1e9, 0)), Serial: 1, Unwritable: b.guard.Unwritable(), Unreadable: b.guard.Unreadable(),
		Owner: volume.Owner{UID: uint32(os.Getuid()), GID: uint32(os.Getgid())}, // who may go on to mount it
	})
	if err != nil {
		return err
	}
	return b.volume.Exclusive(func() error { return b.guard.Attach(b.volume.Protection()) })
}

// restart closes the volume and opens it again, with whatever happens in between.
func (b *board) restart(between func()) {
	b.t.Helper()
	must(b.t, b.volume.Close(), b.guard.Close())
	between()
	must(b.t, b.start(volume.Open))
}

func (b *board) node(name string) *volume.Node {
	b.t.Helper()
	node, err := b.volume.Node(name)
	must(b.t, err)
	return node
}

func (b *board) write(name string, data []byte) {
	b.t.Helper()
	must(b.t, b.volume.WriteFile(name, data, 0o644))
}

func (b *board) lock(name string, lock protect.FileLock) error {
	inode := b.node(name).Inode()
	return b.volume.Exclusive(func() error { return b.guard.LockFile(inode, lock) })
}

func (b *board) setWriteLock(value string) error {
	return b.volume.Exclusive(func() error {
		return protect.Attributes{Guard: b.guard}.Set(protect.Node{Kind: protect.RootNode}, protect.AttributePrefix+"write_lock", []byte(value), 0)
	})
}

func (b *board) extents(name string) (extents []layout.Range) {
	b.t.Helper()
	inode := b.node(name).Inode()
	must(b.t, b.volume.Exclusive(func() (err error) {
		extents, err = b.volume.Protection().Extents(inode)
		return err
	}))
	return extents
}

// churn overwrites a file until the chip has taken several times its size.
func (b *board) churn() {
	b.t.Helper()
	data := noise("churn", 16<<10)
	for range 3 * b.window.Size() / int64(len(data)) {
		b.write("churn", data)
	}
	must(b.t, b.volume.Remove("churn"))
}

// checkFile holds the chip to the lock that the volume shows for a file. The last of its versions is
// the present one.
func (b *board) checkFile(name string, versions ...[]byte) {
	b.t.Helper()
	lock := b.node(name).Attr().Lock
	data, err := fs.ReadFile(b.volume, name)
	if lock&protect.ReadLock != 0 {
		if !errors.Is(err, volume.ErrReadLocked) {
			b.t.Fatalf("reading the read-locked %s: %v", name, err)
		}
		checkNoCopy(b.t, b.chip, name, versions...)
	} else if err != nil || !bytes.Equal(data, versions[len(versions)-1]) {
		b.t.Fatalf("%s, with lock %d, is not whole: %v", name, lock, err)
	}
	for _, extent := range b.extents(name) {
		for _, block := range b.chip.Part().Geometry.Blocks(extent) {
			if b.chip.WriteLocked(block) != (lock != 0) {
				b.t.Fatalf("%s has lock %d, but the chip's write lock on %v is %v", name, lock, block, lock == 0)
			}
		}
	}
}

func (b *board) checkSound() {
	b.t.Helper()
	problems, err := b.volume.Check()
	if complaints := b.chip.Complaints(); err != nil || len(problems)+len(complaints) > 0 {
		b.t.Fatalf("check: %v, %v; the chip's complaints: %v", problems, err, complaints[:min(3, len(complaints))])
	}
}

// rawRead returns what any program on the bus would read of the whole chip.
func rawRead(t *testing.T, chip *model.Chip) []byte {
	t.Helper()
	dump := make([]byte, chip.Part().Geometry.Size)
	must(t, chip.Clone().Transfer([]byte{0x0B, 0, 0, 0, 0}, dump))
	return dump
}

// findCopy returns where dump holds a piece of data, which must be incompressible, or -1.
func findCopy(dump, data []byte) int {
	const sample = 12
	for piece := range slices.Chunk(data, 128) {
		if at := bytes.Index(dump, piece[:min(sample, len(piece))]); len(piece) >= sample && at >= 0 {
			return at
		}
	}
	return -1
}

func checkNoCopy(t *testing.T, chip *model.Chip, name string, versions ...[]byte) {
	t.Helper()
	dump := rawRead(t, chip)
	for i, version := range versions {
		if at := findCopy(dump, version); at >= 0 {
			t.Fatalf("version %d of %d of the read-locked %s can be read at %#x", i+1, len(versions), name, at)
		}
	}
}
