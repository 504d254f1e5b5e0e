package ftl

import (
	"cmp"
	"errors"
	"log/slog"

	"github.com/flashfs/flashfs/ftl/internal/head"
	"github.com/flashfs/flashfs/ftl/internal/index"
	"github.com/flashfs/flashfs/ftl/internal/locked"
	"github.com/flashfs/flashfs/ftl/internal/move"
	"github.com/flashfs/flashfs/ftl/internal/policy"
	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/shape"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/stream"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media"
)

// Limits, and the version of the format that this package writes.
const (
	FormatVersion = wire.Version
	MaxMeta       = wire.MaxMeta       // bytes of an object's metadata
	MaxSize       = wire.MaxObjectSize // bytes of an object's stream, holes included
	MinSectors    = wire.MinSegments   // of the smallest volume
)

// Options adjust how a log is opened. The zero value is right for most uses.
type Options struct {
	// ReadOnly promises that nothing is programmed or erased, not even to recover from a power cut.
	ReadOnly bool
	// Logger hears of corrected bits, damage and retired segments.
	Logger *slog.Logger
	// Unwritable and Unreadable are locked ranges of the chip, which the log works around.
	Unwritable, Unreadable []layout.Range
	// DynamicLevelingOnly leaves data that never changes where it is, so that its segments take no
	// share of the wear. It exists to show what static levelling is worth.
	DynamicLevelingOnly bool
	// MCUPreset makes [Format] give a volume that firmware can read with a buffer of 4 KiB, at a small
	// cost in compression. The volume remembers that, and [Open] ignores this field.
	MCUPreset bool
}

// A Log is an open volume's store of objects.
type Log struct {
	// Volume is what the labels say, for callers to read. The log itself goes by its chip's shape.
	wire.Volume

	options Options

	chip    *segments.Chip
	index   *index.Index
	stage   *stage.Stage
	reader  *stream.Reader
	source  *move.Source
	blocks  locked.Blocks
	planner *policy.Planner
	joiner  *policy.Joiner
	head    *head.Head

	lastTime   int64  // of the latest change, in microseconds
	moveBudget int    // bytes that the current commit may spend on moving data
	commitSize int    // about how many bytes it writes, which sets its slice of erasing
	records    []byte // a buffer that commits share

	wasClean bool
	doubted  []*index.Object // whose doubt is not yet stored
	stopped  error           // see refusal
}

// Open opens the log that fills window. Unless the log is read-only, it also recovers from a power
// cut, so that every later Open finds what this one did.
func Open(device media.Device, window layout.Range, options Options) (*Log, error) {
	edges := segments.Edges{}
	volume, err := identify(device, window, options.Unreadable, edges)
	if err != nil {
		return nil, err
	}
	if !options.ReadOnly {
		if err := shape.CheckErasable(device.Geometry(), window, volume); err != nil {
			return nil, err
		}
	}
	return newLog(device, window, volume, options).open(edges)
}

func newLog(device media.Device, window layout.Range, volume wire.Volume, options Options) *Log {
	table := segments.NewTable(shape.Of(volume, window), segments.Locks{Unwritable: options.Unwritable, Unreadable: options.Unreadable}, options.Logger)
	l := &Log{Volume: volume, options: options, chip: segments.NewChip(device, table), index: index.New(table.Shape, table.CanPointInto)}
	l.stage = stage.New(l.index)
	l.reader = stream.NewReader(l.chip.Reader, l.index)
	l.source = move.NewSource(l.chip.Table, l.index, l.reader)
	l.blocks = locked.NewBlocks(l.chip, l.index)
	l.planner = policy.NewPlanner(policy.NewSpace(table, l.index), !options.DynamicLevelingOnly)
	l.joiner = policy.NewJoiner(l.planner.Space)
	if options.ReadOnly {
		l.stopped = ErrReadOnly
	}
	return l
}

// refusal returns why the log takes no more changes, or nil. Unless it is errWornOut, the chip is left alone.
func (l *Log) refusal() error {
	if errors.Is(l.stopped, errClosed) {
		return errClosed
	}
	return cmp.Or(l.chip.Failure(), l.stopped)
}

// Window returns the range of the chip that the log occupies.
func (l *Log) Window() layout.Range { return l.chip.Window }

// ReadOnly reports whether the log refuses changes: it was opened so, or the chip has failed.
func (l *Log) ReadOnly() bool { return l.refusal() != nil }

// Close commits what is staged, held objects too, and marks the log as having ended cleanly.
func (l *Log) Close() error {
	if errors.Is(l.stopped, errClosed) {
		return errClosed
	}
	defer func() { l.stopped = errClosed }()
	if l.options.ReadOnly {
		return nil
	}
	l.stage.UnholdAll()
	err := l.Commit()
	if l.refusal() == nil {
		err = errors.Join(err, ifThereIsRoom(l.finishMaintenance))
	}
	if refusal := l.refusal(); refusal == nil || errors.Is(refusal, errWornOut) {
		err = errors.Join(err, ifThereIsRoom(l.closeHead))
	}
	return err
}

// closeHead leaves the head so that the next Open can go on in it.
func (l *Log) closeHead() error {
	if l.head.Position().Closed && !l.chip.RosterStale() {
		return nil
	}
	if !l.head.CanEnd() {
		if err := l.roll(0); err != nil {
			return err
		}
	}
	return l.head.Close()
}
