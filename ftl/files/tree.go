package files

import (
	"cmp"
	"io/fs"
	"log/slog"
	"path"
	"slices"
	"sync"
	"time"

	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump/edit"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// Options adjust an edited volume. The zero value is ready for use.
type Options struct {
	// ReadOnly promises that the store is only read.
	ReadOnly bool
	// Logger is told of failures, and of keys that are dropped with no caller to tell.
	Logger *slog.Logger
	// Clock is the system's if nil.
	Clock volume.Clock
	// Owner owns every file, where the format keeps no owners.
	Owner volume.Owner
}

// Edit returns a system that reads and changes the files of a store, which nothing else may use until
// the system is closed. A directory is read when it is first needed.
//
// Writes are staged in memory, after the store has said that they fit. There is a commit in
// [System.Sync] and [File.Sync], when a file that was written is closed, one second after a change,
// and in [System.Close]. A new file reaches the store with its first contents. A file that is opened
// with O_TRUNC keeps its old contents there until it is closed or synced, while there is room for
// both. A key is stored only when it is closed or synced, and its value may be refused then.
//
// What the format cannot store is treated as by Linux's vfat: links, special files and other owners
// are refused with [fs.ErrPermission], and permissions are dropped. A time shows until the system is
// closed. No store can exchange two names in one step, so [volume.RenameExchange] is [fs.ErrInvalid].
//
// After [ErrFailed] the system is read-only, and every commit returns that error.
func Edit(store edit.Store, o Options) (System, error) {
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.Clock == nil {
		o.Clock = systemClock{}
	}
	_, links := store.(edit.Linker)
	t := &tree{
		store: store, options: o, nodes: map[edit.ID]*node{},
		traits: Traits{Traits: store.Traits(), HardLinks: links, WholeRewrites: true},
	}
	info, err := store.Stat(edit.Root)
	if err != nil {
		return nil, err
	}
	t.root = t.newNode(edit.Root, info)
	return t, nil
}

type systemClock struct{}

func (systemClock) Now() time.Time { return time.Now() }

func (systemClock) AfterFunc(d time.Duration, f func()) func() bool { return time.AfterFunc(d, f).Stop }

// A tree puts what POSIX needs on top of a store.
type tree struct {
	traits  Traits
	options Options
	root    *node

	mutex     sync.Mutex // guards what follows, and every node and file
	store     edit.Store
	nodes     map[edit.ID]*node
	lastInode uint64
	capacity  int64 // 0 until it is needed

	staged    []*node     // those with a draft and a name, oldest first
	unsynced  bool        // the store has been changed since its last Sync
	stopTimer func() bool // nil unless a commit is due
	inBatch   bool

	failure   error
	abandoned bool // a batch has failed
	closed    bool
}

func (t *tree) Traits() Traits { return t.traits }
func (t *tree) Root() Node     { return t.root }
func (t *tree) Now() time.Time { return t.options.Clock.Now() }

// Damage lists nothing, since a damaged volume does not open as a store.
func (*tree) Damage() []fsinfo.Damage { return nil }

func (t *tree) ReadOnly() bool {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.options.ReadOnly || t.abandoned || t.failure != nil
}

// Usage leaves the count of files at 0, as vfat does: no format here has a table of them to fill.
func (t *tree) Usage() (volume.Usage, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if err := t.checkOpen(); err != nil {
		return volume.Usage{}, err
	}
	if err := t.applyAll((*node).settled); err != nil { // Only the store knows what they take.
		return volume.Usage{}, err
	}
	usage, err := t.store.Usage()
	if err != nil {
		return volume.Usage{}, t.fail(err)
	}
	for _, n := range t.staged {
		usage.Free -= n.info.Size - n.draft.keep
	}
	return volume.Usage{Capacity: usage.Capacity, Free: max(usage.Free, 0)}, nil
}

func (t *tree) Path(of Node) (string, bool) {
	n, err := t.own(of)
	if err != nil {
		return "", false
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	var elements []string
	for ; n.home != nil; n = n.home.dir {
		elements = append(elements, n.home.shown)
	}
	slices.Reverse(elements)
	return cmp.Or(path.Join(elements...), "."), n == t.root
}

func (t *tree) own(n Node) (*node, error) {
	if own, ok := n.(*node); ok && own.tree == t {
		return own, nil
	}
	return nil, errOtherSystem
}

func (t *tree) Sync() error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if err := t.checkOpen(); err != nil {
		return err
	}
	return t.commit(func(n *node) bool { return !n.unfinished() })
}

func (t *tree) Close() error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if err := t.checkOpen(); err != nil {
		return err
	}
	t.closed = true
	err := t.commit(func(n *node) bool { return !n.isKey() || !n.unfinished() })
	for _, n := range t.staged {
		t.options.Logger.Warn("a key was still being written, and stays as it was", "name", n.home.shown)
	}
	t.reportTemporaries()
	return err
}

// Batch runs work as one change, as far as s can: closing a file does not commit, and neither does
// the passing of time. [System.Sync] or [System.Close] must follow. If work fails, an edited volume
// drops what it has not committed, and takes no more changes.
func Batch(s System, work func() error) (err error) {
	t, ok := s.(*tree)
	if !ok {
		return work()
	}
	t.mutex.Lock()
	outer := t.inBatch
	t.inBatch = true
	t.mutex.Unlock()

	err = work()

	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.inBatch = outer; err != nil {
		t.abandoned = true
		t.stopWriting()
	}
	return err
}

func (t *tree) checkOpen() error {
	if t.closed {
		return fs.ErrClosed
	}
	return nil
}

func (t *tree) checkWritable() error {
	if !t.closed && (t.options.ReadOnly || t.abandoned || t.failure != nil) {
		return volume.ErrReadOnly
	}
	return t.checkOpen()
}
