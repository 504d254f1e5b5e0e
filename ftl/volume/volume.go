package volume

import (
	"errors"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// Options adjust a volume. The zero value is ready for use.
type Options struct {
	// ReadOnly promises that nothing is programmed or erased, not even to recover from a power cut.
	ReadOnly bool
	// Logger is told of damaged files, and of commits that fail with no caller to tell.
	Logger *slog.Logger
	// Clock is the system's if nil.
	Clock Clock
	// Owner owns the root of a new volume, and what is created by path.
	Owner Owner
	// Serial tells a new volume from the remains of older ones. Zero picks one at random.
	Serial uint32
	// Unwritable and Unreadable are locked blocks that the volume must work around.
	Unwritable, Unreadable []layout.Range
	// EraseWhenIdle has a timer erase spare segments while no commits come, if the device can do so in
	// the background. The device must then be left to the volume until it is closed, even after a Sync.
	EraseWhenIdle bool
	// DynamicLevelingOnly leaves data that never changes where it is, however uneven the wear.
	DynamicLevelingOnly bool
	// MCUPreset makes a new volume one that the reader in ftl/firmware can read in 10 KiB of RAM, at a
	// small cost in compression. The volume remembers that, and [Open] ignores this field.
	MCUPreset bool
}

func (o Options) forLog() ftl.Options {
	return ftl.Options{
		ReadOnly:            o.ReadOnly,
		Logger:              o.Logger,
		Unwritable:          o.Unwritable,
		Unreadable:          o.Unreadable,
		DynamicLevelingOnly: o.DynamicLevelingOnly,
		MCUPreset:           o.MCUPreset,
	}
}

// A Volume is an open file system in a window of a device.
type Volume struct {
	logger *slog.Logger
	clock  Clock
	owner  Owner
	root   *Node
	// limbo is a directory that no path leads to. It holds the names that damage has cut off from
	// the root, until Repair moves them to lost+found.
	limbo *Node

	mu       sync.Mutex // guards what follows, the device, and every Node and File
	log      *ftl.Log
	nodes    map[ftl.ID]*Node
	deadEnds map[ftl.ID]deadEnd
	rootLost bool    // its Meta, to damage
	untidy   *loader // what loading has yet to write
	schedule schedule
	idler    idler
	closed   bool
}

// Format makes an empty volume in window, whatever was there, and opens it.
func Format(device media.Device, window layout.Range, o Options) (*Volume, error) {
	for o.Serial == 0 {
		o.Serial = rand.Uint32()
	}
	log, err := ftl.Format(device, window, o.Serial, o.forLog())
	if err != nil {
		return nil, err
	}
	return open(log, o)
}

// Open opens the volume in window, which [ftl.Locate] can find, and recovers from a power cut if
// there was one. It fails with the errors of [ftl.Open].
func Open(device media.Device, window layout.Range, o Options) (*Volume, error) {
	log, err := ftl.Open(device, window, o.forLog())
	if err != nil {
		return nil, err
	}
	return open(log, o)
}

// OpenDump opens, read-only, a volume that [ftl.LocateInDump] found in dump.
func OpenDump(dump []byte, found ftl.Found, o Options) (*Volume, error) {
	log, err := ftl.OpenDump(dump, found, o.forLog())
	if err != nil {
		return nil, err
	}
	return open(log, o)
}

func open(log *ftl.Log, o Options) (*Volume, error) {
	v := &Volume{logger: o.Logger, clock: o.Clock, owner: o.Owner, log: log, nodes: map[ftl.ID]*Node{}}
	v.idler.enabled = o.EraseWhenIdle
	if v.logger == nil {
		v.logger = slog.New(slog.DiscardHandler)
	}
	if v.clock == nil {
		v.clock = systemClock{}
	}
	v.mu.Lock() // the first change starts the timer
	defer v.mu.Unlock()
	if err := v.load(); err != nil {
		v.shutDown()
		return nil, err
	}
	return v, nil
}

// Close commits all changes and ends the use of the volume and its files. The device stays open.
func (v *Volume) Close() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.closed {
		return fs.ErrClosed
	}
	v.shutDown()
	return errors.Join(v.schedule.takeFailure(), v.log.Close())
}

func (v *Volume) shutDown() {
	v.closed = true
	if v.schedule.stopTimer != nil {
		v.schedule.stopTimer()
	}
	if v.idler.stopTimer != nil {
		v.idler.stopTimer()
	}
}

// Root returns the top directory.
func (v *Volume) Root() *Node { return v.root }

// Now returns the time that a change would get. It is in whole microseconds, which take less room
// on the chip than nanoseconds.
func (v *Volume) Now() time.Time { return v.clock.Now().Truncate(time.Microsecond) }

func (v *Volume) now() int64 { return nanoseconds(v.Now()) }

// ReadOnly reports whether the volume was opened read-only, or has become so through wear or a
// failure of the device.
func (v *Volume) ReadOnly() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.log.ReadOnly()
}

// Window returns the range of the device that the volume occupies.
func (v *Volume) Window() layout.Range {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.log.Window()
}

func (v *Volume) checkOpen() error {
	if v.closed {
		return fs.ErrClosed
	}
	return nil
}

func (v *Volume) checkWritable() error {
	if !v.closed && v.log.ReadOnly() {
		return ErrReadOnly
	}
	return v.checkOpen()
}
