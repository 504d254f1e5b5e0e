package ftl

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flashfs/flashfs/ftl/internal/segments"
	"github.com/flashfs/flashfs/ftl/internal/stage"
	"github.com/flashfs/flashfs/ftl/internal/wire"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/media"
	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

var seed = flag.Uint64("seed", 1, "seed of the random tests")

// A rig is a log on a strict model, and what the log should hold.
type rig struct {
	testing.TB
	*Log
	chip    *model.Chip
	device  *faultyDevice // that the log was last formatted on, or reopened on after a crash
	options Options
	rng     *rand.Rand
	want    state
	now     int64
}

// state is the contents of a log. Its slices are never changed in place.
type state map[ID]stored

type stored struct {
	meta, data       []byte
	written, changed int64
}

func (s state) equal(other state) bool {
	return maps.EqualFunc(s, other, func(a, b stored) bool {
		return bytes.Equal(a.meta, b.meta) && bytes.Equal(a.data, b.data) && a.written == b.written && a.changed == b.changed
	})
}

func newRig(t testing.TB, partName string) *rig {
	t.Helper()
	return newRigOn(t, model.New(must(parts.ByName(partName)), model.Options{Strict: true, Seed: *seed}), Options{})
}

func newRigOn(t testing.TB, chip *model.Chip, options Options) *rig {
	t.Helper()
	r := &rig{TB: t, chip: chip, options: options, rng: rand.New(rand.NewPCG(*seed, 0)), want: state{}, now: 1.7e18}
	r.device = &faultyDevice{Device: drive(chip)}
	r.Log = must(Format(r.device, r.device.Geometry().Whole(), 7, options))
	t.Cleanup(func() {
		for _, complaint := range chip.Complaints() {
			t.Error(complaint)
		}
		if t.Failed() {
			t.Logf("replay with -seed %d", *seed)
		}
	})
	return r
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// drive returns the chip behind its driver, unlocked.
func drive(chip *model.Chip) media.Device {
	driver := must(nor.Open(chip, nor.Options{Part: new(chip.Part())}))
	must(protect.Open(driver, driver.Geometry().Whole(), protect.ReadWrite))
	return driver
}

func openChip(chip *model.Chip, options Options) (*Log, error) {
	device := drive(chip)
	return Open(device, device.Geometry().Whole(), options)
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// reopen closes the log, cycles the power, and checks what a new Open finds.
func (r *rig) reopen() {
	r.Helper()
	r.check(r.Close())
	r.crash()
}

// crash is reopen without the Close.
func (r *rig) crash() {
	r.Helper()
	r.chip.PowerCycle()
	var err error
	r.device = &faultyDevice{Device: drive(r.chip)}
	r.Log, err = Open(r.device, r.device.Geometry().Whole(), r.options)
	r.check(err)
	r.verify()
}

func (r *rig) verify() {
	r.Helper()
	got, err := stateOf(r.Log)
	r.check(err)
	if !got.equal(r.want) {
		r.Fatal(difference(got, r.want))
	}
	r.check(checkBooks(r.Log))
}

func stateOf(l *Log) (state, error) {
	if l.Lost() {
		return nil, fmt.Errorf("commits are reported lost: %v", must(l.Audit()))
	}
	s := state{}
	for o := range l.Objects() {
		data, err := readAll(l, o.ID)
		if err != nil {
			return nil, fmt.Errorf("object %d: %w", o.ID, err)
		}
		s[o.ID] = stored{o.Meta, data, o.Written, o.Changed}
	}
	return s, nil
}

// readAll reads even a read-locked object.
func readAll(l *Log, id ID) ([]byte, error) {
	v, exists := l.stage.View(uint64(id))
	if !exists {
		return nil, fs.ErrNotExist
	}
	data := make([]byte, v.Stat.Size)
	if _, err := l.reader.ReadAt(v, data, 0); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return data, nil
}

func difference(got, want state) string {
	for _, id := range slices.Concat(slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want))) {
		if g, w := got[id], want[id]; !(state{id: g}).equal(state{id: w}) {
			return fmt.Sprintf("object %d has %d bytes, meta %.20q and time %d; want %d, %.20q and %d",
				id, len(g.data), g.meta, g.changed, len(w.data), w.meta, w.changed)
		}
	}
	return "no difference"
}

// checkBooks adds up each segment's footprint afresh, and checks that the segment may have that much.
func checkBooks(l *Log) error {
	for _, s := range l.chip.All() {
		footprint := l.index.Footprint(s.Index)
		if s.InLog() && l.index.Headroom(s.Index) < 0 || footprint > 0 && !s.InLog() && s.Role() != wire.Aside {
			return fmt.Errorf("segment %d, role %d, has a footprint of %d, of %d", s.Index, s.Role(), footprint, l.chip.Usable)
		}
	}
	return l.index.Check()
}

func (r *rig) table() *segments.Table { return r.Log.chip.Table }

func (r *rig) segment(i int) *segments.Segment { return r.table().All()[i] }

// lastRecord returns the address of the head's last commit or summary.
func (r *rig) lastRecord() int64 { return r.head.Segment().Address(r.head.Position().LastRecord) }

// headEnd returns the address after the head's last record.
func (r *rig) headEnd() int64 { return r.head.Segment().Address(r.head.Segment().End()) }

// change applies c to the log, and if it is accepted, to what the log should hold.
func (r *rig) change(c Change) error {
	if r.now += 1000 * r.rng.Int64N(5000); !c.Remove {
		c.SetTimes, c.Written, c.Changed = true, r.now, r.now
		if r.rng.IntN(16) == 0 {
			c.Written = r.rng.Int64() - r.rng.Int64()
		}
	}
	after := r.want.with(c)
	err := r.Apply(c)
	if err == nil {
		r.want = after
	}
	return err
}

func (s state) with(c Change) state {
	s = maps.Clone(s)
	if c.Remove {
		delete(s, c.ID)
		return s
	}
	o := s[c.ID]
	if c.Meta != nil {
		o.meta = c.Meta
	}
	if c.Resize || len(c.Data) > 0 {
		size := int64(len(o.data))
		if c.Resize {
			size = c.Size
		}
		old := o.data[:min(size, int64(len(o.data)))]
		if len(c.Data) > 0 {
			size = max(size, c.Offset+int64(len(c.Data)))
		}
		o.data = make([]byte, size)
		copy(o.data, old)
		copy(o.data[min(size, c.Offset):], c.Data)
	}
	o.written, o.changed = c.Written, c.Changed
	s[c.ID] = o
	return s
}

// create commits a new object.
func (r *rig) create(data []byte) ID {
	r.Helper()
	id, err := r.tryCreate(data)
	r.check(err)
	return id
}

func (r *rig) tryCreate(data []byte) (ID, error) {
	id := r.NewID()
	err := r.change(Change{ID: id, Meta: []byte(fmt.Sprint("object ", id))})
	for at := 0; at < len(data) && err == nil; at += stage.MaxChange {
		err = r.change(Change{ID: id, Offset: int64(at), Data: data[at:min(len(data), at+stage.MaxChange)]})
	}
	return id, errors.Join(err, r.Commit())
}

func (r *rig) write(id ID, offset int, data []byte) {
	r.Helper()
	r.check(r.change(Change{ID: id, Offset: int64(offset), Data: data}))
	r.check(r.Commit())
}

func (r *rig) remove(id ID) {
	r.Helper()
	r.check(r.change(Change{ID: id, Remove: true}))
	r.check(r.Commit())
}

func (r *rig) noise(n int) []byte {
	b := make([]byte, n)
	var key [32]byte
	key[0], key[1], key[2], key[3] = byte(r.rng.Uint32()), byte(r.rng.Uint32()), byte(r.rng.Uint32()), byte(r.rng.Uint32())
	_, _ = rand.NewChaCha8(key).Read(b) // never fails
	return b
}

// text compresses about threefold.
func (r *rig) text(n int) []byte {
	var b []byte
	for len(b) < n {
		b = fmt.Appendf(b, "sensor %d reads %d\n", r.rng.IntN(8), r.rng.IntN(1000))
	}
	return b[:n]
}

// randomChange returns a change of any kind, with up to scale bytes.
func (r *rig) randomChange(scale int) Change {
	data := r.noise
	if r.rng.IntN(3) == 0 {
		data = r.text
	}
	size := 1 + r.rng.IntN(max(1, scale>>r.rng.IntN(10)))
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(r.want)), func(id ID) bool {
		o, _ := r.Object(id)
		return o.Lock != 0
	})
	choice := r.rng.IntN(20)
	if len(ids) == 0 || choice < 3 {
		return Change{ID: r.NewID(), Meta: r.noise(1 + r.rng.IntN(MaxMeta>>r.rng.IntN(6))), Data: data(size)}
	}
	id := ids[r.rng.IntN(len(ids))]
	length := int64(len(r.want[id].data))
	switch {
	case choice < 5:
		return Change{ID: id, Remove: true}
	case choice < 7:
		return Change{ID: id, Resize: true, Size: r.rng.Int64N(length + length/4 + 1)}
	case choice < 8:
		return Change{ID: id, Meta: r.noise(1 + r.rng.IntN(40))}
	case choice < 12:
		return Change{ID: id, Offset: length, Data: data(size)}
	}
	return Change{ID: id, Offset: r.rng.Int64N(length + 100), Data: data(size)}
}

// churn makes random changes until they have written that many bytes. A full volume is part of it.
func (r *rig) churn(bytes int64, scale int) {
	r.Helper()
	for bytes > 0 {
		c := r.randomChange(scale)
		err := r.change(c)
		if errors.Is(err, ErrNoSpace) && !c.Remove {
			continue
		}
		r.check(err)
		if bytes -= int64(len(c.Data)); r.rng.IntN(3) > 0 {
			r.check(r.Commit())
		}
	}
	r.check(r.Commit())
}

func (r *rig) overwrite(where layout.Range, with []byte) {
	r.Helper()
	r.check(r.chip.Poke(where.Start, with[:where.Size()]))
}
